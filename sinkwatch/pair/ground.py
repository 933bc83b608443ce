"""What a grid's geometry says about distances, and about the phase that a baseline adds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sinkwatch.errors import UserError
from sinkwatch.estimator.places import metres_per_degree, raised_place
from sinkwatch.values import GEOMETRY_LAYERS, Floats, Geometry, Mask

# A radar's rows follow its flight, to within the Earth's turning; a map's are 8° or more off.
MAX_SKEW_DEG = 6.0

Steps = tuple[Floats, Floats]  # of some quantity, from row to row and from column to column


def remapped(geometry: Geometry, remap: Callable[[Floats], Floats], inside: Mask) -> Geometry:
    """With every layer cut, averaged or interpolated alike."""
    layers: dict[str, Any] = {name: remap(getattr(geometry, name)) for name in GEOMETRY_LAYERS}
    return replace(geometry, inside=inside, **layers)


def unbroken(angle_deg: Floats) -> Floats:
    """Longitudes or headings without a jump of 360°, so that they can be averaged."""
    first = angle_deg.flat[np.isfinite(angle_deg).argmax()]
    return np.asarray(angle_deg - 360 * np.rint((angle_deg - first) / 360))


def raised(geometry: Geometry, rise_m: Floats) -> Geometry:
    """The same pixels on higher ground, which at the same range lies further from the radar."""
    angles = geometry.incidence_deg, geometry.heading_deg
    lon, lat = raised_place(geometry.lon, geometry.lat, rise_m, *angles)
    return replace(geometry, lon=unbroken(lon), lat=lat, height_m=geometry.height_m + rise_m)


def east_north_m(lon: Floats, lat: Floats, origin: tuple[float, float]) -> tuple[Floats, Floats]:
    east_m, north_m = metres_per_degree(np.array(origin[1]))
    return ((lon - origin[0] + 180) % 360 - 180) * east_m, (lat - origin[1]) * north_m


def differences(values: Floats) -> Steps:
    return np.diff(values, axis=0), np.diff(values, axis=1)


def at_pixels(steps: Steps) -> Steps:
    """Each pixel's mean of the steps that are known on its two sides."""
    means = []
    for axis, step in enumerate(steps):
        gap = np.full_like(step.take([0], axis), np.nan)
        before, after = np.concatenate([gap, step], axis), np.concatenate([step, gap], axis)
        means.append((np.fmin(before, after) + np.fmax(before, after)) / 2)
    return means[0], means[1]


def ground_steps_m(lon: Floats, lat: Floats) -> tuple[Steps, Steps]:
    """East and north, at each pixel."""
    east_m, north_m = metres_per_degree(lat)
    lon_steps, lat_steps = at_pixels(differences(lon)), at_pixels(differences(lat))
    east = lon_steps[0] * east_m, lon_steps[1] * east_m
    return east, (lat_steps[0] * north_m, lat_steps[1] * north_m)


def solve_steps(total: Floats, parts: Floats) -> Floats:
    """At each pixel, the two factors that make `x[0]·parts[0] + x[1]·parts[1]` the total."""
    (a, b), (c, d) = parts
    area = a * d - b * c
    factors = np.array([total[0] * d - total[1] * c, total[1] * a - total[0] * b])
    return np.asarray(factors / np.where(area != 0, area, np.nan))


def typical(geometry: Geometry, layer: Floats) -> float:
    return float(np.mean(layer, where=geometry.inside, dtype=float))


def spacing_m(geometry: Geometry) -> tuple[float, float]:
    """On the ground, between rows and between columns."""
    down, across = np.hypot(*_mean_steps_m(geometry))
    return float(down), float(across)


def range_step_m(geometry: Geometry) -> float | None:
    """Slant range from a column to the next. None if columns are not range, as on a map."""
    east_m, north_m = _mean_steps_m(geometry)
    heading = np.radians(typical(geometry, geometry.heading_deg))
    away_m = east_m * np.cos(heading) - north_m * np.sin(heading)
    incidence = np.radians(typical(geometry, geometry.incidence_deg))
    rise_m = _mean_steps(geometry, geometry.height_m)
    step_m = away_m * np.sin(incidence) - rise_m * np.cos(incidence)
    skew = abs(step_m[0]) / np.sin(incidence) / np.hypot(east_m[0], north_m[0])
    if not skew < np.sin(np.radians(MAX_SKEW_DEG)):
        return None
    # A geometry may give one range for all its pixels.
    return float(_mean_steps(geometry, geometry.slant_range_m)[1] or step_m[1])


def height_rate(geometry: Geometry) -> Floats:
    """Radians for each metre of height and of baseline: 4π / (λ·R·sin θ)."""
    across_m = geometry.slant_range_m * np.sin(np.radians(geometry.incidence_deg, dtype=float))
    return np.asarray(4 * np.pi / geometry.wavelength_m / across_m)


def geometric_rate(geometry: Geometry, step_m: float) -> Floats:
    """Flat-earth and terrain phase, in radians for each metre of baseline; 0 where unknown."""
    rate = height_rate(geometry)
    per_col = rate * np.cos(np.radians(geometry.incidence_deg)) * step_m
    per_col = np.where(np.isfinite(per_col), per_col, typical(geometry, per_col)).mean(axis=0)
    relief_m = geometry.height_m - typical(geometry, geometry.height_m)
    return np.asarray(np.cumsum(per_col) - per_col / 2 + np.nan_to_num(rate * relief_m))


def _mean_steps_m(geometry: Geometry) -> tuple[Floats, Floats]:
    east_m, north_m = metres_per_degree(np.array(typical(geometry, geometry.lat)))
    lon, lat = _mean_steps(geometry, geometry.lon), _mean_steps(geometry, geometry.lat)
    return lon * east_m, lat * north_m


def _mean_steps(geometry: Geometry, layer: Floats) -> Floats:
    inside = geometry.inside
    known = inside[1:] & inside[:-1], inside[:, 1:] & inside[:, :-1]
    if not all(both.any() for both in known):
        raise UserError("the area is a single row or column of pixels; enlarge it")
    steps = zip(differences(layer), known, strict=True)
    return np.array([np.mean(step, where=both, dtype=float) for step, both in steps])
