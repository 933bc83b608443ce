"""A zero-Doppler radar grid, and the phase that another orbit adds on it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from sinkwatch.config.fields import MAX_WAVELENGTH_M, MIN_WAVELENGTH_M
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.stacks.layers import Shape, axes_of
from sinkwatch.ingest.formats.stacks.window import spread
from sinkwatch.ingest.formats.tiled.baseline import checked_baseline_m
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import (
    LookSide,
    Orbit,
    geometric_phase,
    perpendicular_baseline,
    to_ground,
)
from sinkwatch.limits import MAX_RASTER_SIDE
from sinkwatch.values import Complexes, Floats

# Geometric phase is so smooth that cubics through this many samples a side leave a milliradian.
PHASE_SAMPLES = 25
# Two cuts of one reference image are whole pixels apart, but for their headers' rounding.
MAX_FRACTION_PX = 0.1
# No image lasts this long, so a grid that starts further away is of another pass.
SAME_PASS_S = 600.0
# Headers round the radar's frequency to eight digits; its modes differ in the third.
SAME_WAVELENGTH = 1e-5


@dataclass(frozen=True)
class Frame:
    orbit: Orbit
    shape: Shape
    start_s: float  # of the first row, from the orbit's epoch
    line_s: float
    near_m: float
    spacing_m: float
    wavelength_m: float
    side: LookSide
    multilooked: bool

    def __post_init__(self) -> None:
        sizes = (*self.shape, self.line_s, self.near_m, self.spacing_m, self.wavelength_m)
        if not all(0 < size < np.inf for size in sizes):
            raise ValueError("its size, spacing, range or frequency is not a positive number")
        if not MIN_WAVELENGTH_M <= self.wavelength_m <= MAX_WAVELENGTH_M:
            raise ValueError(f"no radar has its wavelength of {self.wavelength_m:g} m")
        if not self.orbit.covers(self.time_s([0, self.shape[0] - 1])):
            raise ValueError("its state vectors do not span the time of its lines")

    def time_s(self, row: ArrayLike) -> Floats:
        return self.start_s + np.asarray(row, np.float64) * self.line_s

    def range_m(self, col: ArrayLike) -> Floats:
        return self.near_m + np.asarray(col, np.float64) * self.spacing_m

    def ground(self, rows: ArrayLike, cols: ArrayLike, height_m: ArrayLike) -> Floats:
        """The Earth-fixed points at that height where the rows and columns cross."""
        times_s = self.time_s(rows)[:, None]
        return to_ground(self.orbit, times_s, self.range_m(cols), height_m, self.side)

    def origin_of(self, other: "Frame") -> tuple[int, int] | None:
        """Where another cut of the same reference image starts; None if it is no such cut."""
        later_s = self.orbit.seconds(other.orbit.time(other.start_s)) - self.start_s
        origin = np.array([later_s / self.line_s, (other.near_m - self.near_m) / self.spacing_m])
        drift = (other.line_s / self.line_s - 1) * other.shape[0]
        off_px = np.abs([*(origin - origin.round()), drift]).max()
        is_near = abs(later_s) <= SAME_PASS_S and np.abs(origin).max() <= MAX_RASTER_SIDE
        if not (is_near and off_px <= MAX_FRACTION_PX):
            return None
        return round(origin[0]), round(origin[1])

    def as_notes(self) -> dict[str, Any]:
        return {**vars(self), "orbit": self.orbit.notes()}


def frame_of(grid: Grid) -> Frame:
    notes = dict(grid.notes["frame"])
    return Frame(Orbit.from_notes(notes.pop("orbit")), tuple(notes.pop("shape")), **notes)


def check_wavelength(wavelength_m: float, grid: Grid, path: Path) -> None:
    expected_m = grid.geometry.wavelength_m
    if abs(wavelength_m / expected_m - 1) > SAME_WAVELENGTH:
        cause = f"has a wavelength of {wavelength_m:.6f} m, but the track has {expected_m:.6f} m"
        raise RefusedFileError(path, cause)


@dataclass(frozen=True)
class Pair:
    """What a secondary's orbit adds to `secondary × conj(reference)` in the grid's window."""

    flat_rad: Floats  # on the ellipsoid
    terrain_rad: Floats  # on top of that; NaN without a height
    bperp_m: float


def pair_on(grid: Grid, secondary: Orbit, path: Path) -> Pair:
    """From each pixel's time, range and height: stored positions are too coarse for phase."""
    frame, height_m = frame_of(grid), grid.geometry.height_m.astype(np.float64)
    rows, cols = axes_of(grid)
    down, across = (axis[spread(axis.size, PHASE_SAMPLES)] for axis in (rows, cols))

    def phase_at(level_m: float) -> Floats:
        points = frame.ground(down, across, level_m)
        phase = geometric_phase(frame.orbit, secondary, points, frame.wavelength_m)
        if not np.isfinite(phase).all():
            raise RefusedFileError(path, "has an orbit that does not pass over the area")
        for axis, (nodes, wanted) in enumerate([(down, rows), (across, cols)]):
            phase = make_interp_spline(nodes, phase, min(3, nodes.size - 1), axis=axis)(wanted)
        return phase

    # A parabola in height, through the ellipsoid and two levels that span the terrain.
    half_m = max(float(np.nanmax(np.abs(height_m))), 1.0) / 2
    flat, middle, top = (phase_at(step * half_m) for step in range(3))
    steps = height_m / half_m
    terrain = steps * (middle - flat + (steps - 1) * (top - 2 * middle + flat) / 2)
    centre = frame.ground([rows.mean()], [cols.mean()], np.nanmedian(height_m))
    bperp_m = perpendicular_baseline(frame.orbit, secondary, centre).item()
    return Pair(flat, terrain, checked_baseline_m(bperp_m, path))


def without_phase(pixels: Complexes, phase_rad: Floats) -> Complexes:
    """0 where the phase is unknown."""
    turned = pixels * np.exp(-1j * np.nan_to_num(phase_rad))
    return np.where(np.isfinite(phase_rad), turned, 0).astype(np.complex64)
