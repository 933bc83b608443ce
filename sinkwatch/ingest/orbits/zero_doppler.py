"""Between the ground and a radar's zero-Doppler time and slant range. NaN has no solution."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sinkwatch.ingest.orbits.dem import Dem
from sinkwatch.ingest.orbits.earth import above_ellipsoid, dot, to_geodetic, unit
from sinkwatch.ingest.orbits.orbit import Orbit
from sinkwatch.values import Floats

LookSide = Literal["right", "left"]

# Points solved at a time, so that the work stays in the processor's cache.
CHUNK = 16_384
# Newton's method needs two to four; what has not settled by then has no solution.
MAX_STEPS = 12
# A last step this small leaves an error far below a micron.
SETTLED_S = 1e-5
SETTLED_M = 1e-2
# Heights are bracketed this closely, then interpolated.
BRACKET_M = 2.0


def to_radar(orbit: Orbit, points: Floats) -> tuple[Floats, Floats]:
    """Seconds from the orbit's epoch, and slant range, of Earth-fixed points (..., 3).

    NaN for a point that the satellite does not pass between its first and last state vectors.
    """
    flat = np.asarray(points, np.float64).reshape(-1, 3)
    time_s, range_m = np.full((2, len(flat)), np.nan)
    known = np.flatnonzero(np.isfinite(flat).all(axis=1))
    for part in _chunks(known.size):
        time_s[known[part]], range_m[known[part]] = _to_radar(orbit, flat[known[part]])
    return time_s.reshape(points.shape[:-1]), range_m.reshape(points.shape[:-1])


def to_ground(
    orbit: Orbit,
    time_s: ArrayLike,
    range_m: ArrayLike,
    height_m: ArrayLike,
    side: LookSide = "right",
) -> Floats:
    """The Earth-fixed points (..., 3) at that time, range and height. Arguments broadcast."""
    shape, (times, ranges, heights) = _flat(time_s, range_m, height_m)
    points = np.empty((times.size, 3))
    for part in _chunks(times.size):
        points[part] = _Circles(orbit, times[part], ranges[part], side).at(heights[part])
    return points.reshape(*shape, 3)


def to_terrain(
    orbit: Orbit, time_s: ArrayLike, range_m: ArrayLike, dem: Dem, side: LookSide = "right"
) -> Floats:
    """The Earth-fixed points (..., 3) on the DEM; NaN off it. In layover, one of the solutions."""
    shape, (times, ranges) = _flat(time_s, range_m)
    points = np.empty((times.size, 3))
    for part in _chunks(times.size):
        circles = _Circles(orbit, times[part], ranges[part], side)
        points[part] = circles.at(_terrain_height(circles, dem))
    return points.reshape(*shape, 3)


def _to_radar(orbit: Orbit, points: Floats) -> tuple[Floats, Floats]:
    away = orbit.position_m - points[len(points) // 2]
    time_s = orbit.time_s[[np.argmin(dot(away, away))]]
    for _ in range(MAX_STEPS):
        sight, velocity = points - orbit.position(time_s), orbit.velocity(time_s)
        slope = dot(velocity, velocity) - dot(sight, orbit.acceleration(time_s))
        step = dot(sight, velocity) / slope
        before, time_s = time_s, np.clip(time_s + step, orbit.time_s[0], orbit.time_s[-1])
        if np.abs(time_s - before).max() < SETTLED_S:
            break
    # The range is at its minimum, so the last step changes it by nanometres.
    solved = np.abs(step) < SETTLED_S
    return np.where(solved, time_s, np.nan), np.where(solved, np.sqrt(dot(sight, sight)), np.nan)


class _Circles:
    """The points of one time and range lie on a circle around the satellite."""

    def __init__(self, orbit: Orbit, time_s: Floats, range_m: Floats, side: LookSide) -> None:
        self._range_m = range_m
        self._centre = orbit.position(time_s)
        forward = unit(orbit.velocity(time_s))
        right = unit(np.cross(forward, self._centre))
        self._down = np.cross(forward, right)
        self._side = right if side == "right" else -right
        self._radius_m = np.sqrt(dot(self._centre, self._centre))
        self._earth_m = self._radius_m - above_ellipsoid(self._centre)[1]

    def at(self, height_m: Floats | float) -> Floats:
        orbit_m, range_m = self._radius_m, self._range_m
        with np.errstate(invalid="ignore", divide="ignore"):
            cosine = orbit_m**2 + range_m**2 - (self._earth_m + height_m) ** 2
            look = np.arccos(cosine / (2 * orbit_m * range_m))
            for _ in range(MAX_STEPS):
                down_m, side_m = (
                    (range_m * np.cos(look))[:, None],
                    (range_m * np.sin(look))[:, None],
                )
                points = self._centre + down_m * self._down + side_m * self._side
                tangent = down_m * self._side - side_m * self._down
                up, found_m = above_ellipsoid(points)
                step = (height_m - found_m) / dot(tangent, up)
                look += step
                unsettled = np.abs(step * range_m) > SETTLED_M
                if not unsettled.any():
                    break
        step[unsettled] = np.nan
        return np.asarray(points + step[:, None] * tangent)


def _terrain_height(circles: _Circles, dem: Dem) -> Floats | float:
    """By bisection, since stepping to the DEM's height diverges on steep slopes."""
    low_m, high_m = dem.span_m
    if dem.is_level:
        return low_m
    middle_m, reach_m = (low_m + high_m) / 2, (high_m - low_m) / 2 + BRACKET_M
    # Over a DEM's heights, a circle's track across it is a parabola to a fraction of a pixel.
    below, centre, above = (
        dem.pixel(*to_geodetic(circles.at(middle_m + share * reach_m))[:2]) for share in (-1, 0, 1)
    )
    slope, bend = (above - below) / 2, (above + below) / 2 - centre

    def clearance_m(share: Floats) -> Floats:
        return middle_m + share * reach_m - dem.sample(centre + share * (slope + share * bend))

    low, width = np.full(centre.shape[1], -1.0), 2.0
    while width * reach_m > BRACKET_M:
        width /= 2
        low += width * (clearance_m(low + width) < 0)
    under, over = clearance_m(low), clearance_m(low + width)
    share = low + width * under / np.minimum(under - over, -np.finfo(float).tiny)
    known = dem.knows(centre + share * (slope + share * bend))
    return np.where(known, middle_m + share * reach_m, np.nan)


def _flat(*values: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    arrays = np.broadcast_arrays(*(np.asarray(value, np.float64) for value in values))
    return arrays[0].shape, [array.ravel() for array in arrays]


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + CHUNK) for first in range(0, count, CHUNK))
