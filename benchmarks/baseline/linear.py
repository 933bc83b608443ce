"""Classic PSI: one velocity and one DEM error for each point, fitted to wrapped phase."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from benchmarks.baseline.phases import Phases
from benchmarks.scoring import Solution
from sinkwatch.values import Complexes, Floats, Ints

MIN_COHERENCE = 0.7
VELOCITY_RANGE_MM_YR = (-80.0, 80.0)
HEIGHT_RANGE_M = (-20.0, 90.0)
# RMS phase between neighbouring nodes of the search: fine enough for least squares to finish.
NODE_RAD = 0.5
CHUNK_POINTS = 2000


@dataclass(frozen=True)
class Fit:
    """The candidates that passed the coherence threshold."""

    candidate: Ints
    model: Floats  # (points, 2): velocity and DEM error
    velocity_std_mm_yr: Floats
    noise_mm: Floats
    series_mm: Floats  # (points, usable scenes): the line plus the wrapped residual


def fit_lines(phases: Phases, usable: int | None = None) -> Fit:
    """From the first `usable` of the usable scenes, or all."""
    years, phasor = phases.years[:usable], phases.phasor[:, :usable]
    design_rad = phases.rad_per_mm * np.column_stack([years, phases.height_mm_m[:usable]])
    design_rad -= design_rad.mean(0)
    inverse = np.linalg.pinv(design_rad)
    model = _periodogram(phasor, design_rad)
    model += _residual_rad(phasor, model @ design_rad.T) @ inverse.T
    residual_rad = _residual_rad(phasor, model @ design_rad.T)

    kept = np.flatnonzero(np.cos(residual_rad).mean(1) >= MIN_COHERENCE)
    model, residual_rad = model[kept], residual_rad[kept]
    noise_rad = residual_rad.std(1, ddof=3)
    return Fit(
        candidate=kept,
        model=model,
        velocity_std_mm_yr=noise_rad * np.linalg.norm(inverse[0]),
        noise_mm=noise_rad / phases.rad_per_mm,
        series_mm=np.outer(model[:, 0], years) + residual_rad / phases.rad_per_mm,
    )


def ground_lon_lat(phases: Phases, fit: Fit) -> tuple[Floats, Floats]:
    """Corrected for height."""
    geometry, pixel = phases.geometry, (phases.row[fit.candidate], phases.col[fit.candidate])
    away_m = fit.model[:, 1] / np.tan(np.radians(geometry.incidence_deg[pixel]))
    look_deg = geometry.heading_deg[pixel] + 90
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        geometry.lon[pixel], geometry.lat[pixel], look_deg, away_m
    )
    return lon, lat


def solve(phases: Phases) -> Solution:
    fit = fit_lines(phases)
    los_mm = np.full((len(fit.candidate), phases.scenes), np.nan)
    los_mm[:, phases.scene] = fit.series_mm
    lon, lat = ground_lon_lat(phases, fit)
    return Solution(
        row=phases.row[fit.candidate],
        col=phases.col[fit.candidate],
        lon=lon,
        lat=lat,
        dem_error_m=fit.model[:, 1],
        velocity_mm_yr=fit.model[:, 0],
        velocity_std_mm_yr=fit.velocity_std_mm_yr,
        los_mm=los_mm,
        std_mm=np.broadcast_to(fit.noise_mm[:, None], los_mm.shape),
        ambiguous=np.zeros(los_mm.shape, bool),
    )


def _periodogram(phasor: Complexes, design_rad: Floats) -> Floats:
    """For each point, the node of the search with the highest temporal coherence."""
    axes = [
        np.linspace(least, most, int((most - least) * spread / NODE_RAD) + 2) if spread else [0.0]
        for (least, most), spread in zip(
            (VELOCITY_RANGE_MM_YR, HEIGHT_RANGE_M), design_rad.std(0), strict=True
        )
    ]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    steering = np.exp(-1j * design_rad @ nodes.T).astype(np.complex64)
    chunks = np.array_split(phasor, len(phasor) // CHUNK_POINTS + 1)
    return nodes[np.concatenate([np.abs(chunk @ steering).argmax(1) for chunk in chunks])]


def _residual_rad(phasor: Complexes, model_rad: Floats) -> Floats:
    """Wrapped, about its own circular mean."""
    model_rad = model_rad.astype(np.float32)
    residual = phasor * (np.cos(model_rad) - 1j * np.sin(model_rad))
    return np.angle(residual * residual.sum(1, keepdims=True).conj())
