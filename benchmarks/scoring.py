"""Compares a method's points and series with the truth of a simulated world."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from benchmarks.replay import Run, Story
from sinkwatch.simulation import World
from sinkwatch.values import Floats, Ints, Mask

# A scatterer 8 dB above all else in its pixel should be found.
GOOD_CLARITY = 10**0.8
# Below this, a pixel is more clutter than scatterer, and a point there is a ghost.
GHOST_CLARITY = 0.5
# Scatterers this near the image's edge have lost part of their echo.
EDGE_PIXELS = 2
# Ground that events move by less than this is calm.
CALM_MM = 0.5
# Values averaged before and after a change, so that noise does not pass for a wrong cycle.
BEFORE_VALUES, AFTER_VALUES = 5, 3


@dataclass(frozen=True)
class Solution:
    """What any method must give to be scored: its points that are still active."""

    row: Ints
    col: Ints
    lon: Floats
    lat: Floats
    dem_error_m: Floats
    velocity_mm_yr: Floats
    velocity_std_mm_yr: Floats
    los_mm: Floats  # (points, scenes); NaN if absent
    std_mm: Floats
    ambiguous: Mask

    @classmethod
    def of(cls, run: Run) -> Self:
        points = run.points
        columns = (points.row, points.col, points.lon, points.lat, points.dem_error_m)
        velocity = (points.velocity_mm_yr, points.velocity_std_mm_yr)
        series = (run.los_mm, run.std_mm, run.ambiguous)
        return cls(*(values[points.active] for values in (*columns, *velocity, *series)))


@dataclass(frozen=True)
class Share:
    """A count out of a total. Shares add up across worlds."""

    count: int = 0
    total: int = 0

    @classmethod
    def of(cls, flags: Mask | Sequence[bool]) -> Self:
        return cls(int(np.count_nonzero(flags)), int(np.size(flags)))

    @property
    def rate(self) -> float:
        return self.count / self.total if self.total else np.nan

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, self.total + other.total)


@dataclass(frozen=True)
class Calm:
    """How well still or steadily moving scatterers are measured. Errors are one entry a point."""

    recall: Share  # of the good scatterers
    ghosts: Share  # of the points
    velocity_error_mm_yr: Floats
    dem_error_m: Floats  # less the median, since heights are relative
    position_error_m: Floats
    series_error_mm: Floats  # one entry a value, less its series' mean
    velocity_within_2_sigma: Share
    series_within_2_sigma: Share


@dataclass(frozen=True)
class Moved:
    """What became of good scatterers that moved. The last three are shares of those kept."""

    kept: Share
    right: Share  # and not flagged
    ambiguous: Share  # flagged, whether right or wrong
    silently_wrong: Share


def good_scatterers(world: World) -> Mask:
    """Those that any method should find: clear, inside the image, and there throughout."""
    truth, (rows, cols) = world.truth, world.shape
    edge = np.min([truth.row, rows - 1 - truth.row, truth.col, cols - 1 - truth.col], axis=0)
    lasting = (truth.first_scene == 0) & (truth.last_scene == len(world.years) - 1)
    return (truth.clarity >= GOOD_CLARITY) & (edge > EDGE_PIXELS) & lasting


def scatterer_of(world: World, row: Ints, col: Ints) -> Ints:
    """For each point, the scatterer that dominates its pixel; -1 for a ghost."""
    owners = world.owners
    return np.where(owners.clarity[row, col] >= GHOST_CLARITY, owners.scatterer[row, col], -1)


def point_of(world: World, row: Ints, col: Ints) -> Ints:
    """For each scatterer, the point on its clearest pixel; -1 if it has none."""
    point = np.full(len(world.truth.row), -1)
    scatterer = scatterer_of(world, row, col)
    order = np.argsort(world.owners.clarity[row, col])
    order = order[scatterer[order] >= 0]
    point[scatterer[order]] = order
    return point


def series_error_mm(world: World, solution: Solution) -> Floats:
    """(scatterers, scenes): measured less true. NaN without a value, and in snow."""
    point, scenes = point_of(world, solution.row, solution.col), solution.los_mm.shape[1]
    error_mm = np.full((len(point), scenes), np.nan)
    found = point >= 0
    error_mm[found] = solution.los_mm[point[found]] - world.truth.series_mm[found, :scenes]
    error_mm[:, [scene for scene in world.scenario.snow if scene < scenes]] = np.nan
    return error_mm


def score_calm(world: World, solution: Solution) -> Calm:
    truth, point = world.truth, point_of(world, solution.row, solution.col)
    calm = good_scatterers(world) & (np.abs(truth.events_mm).sum(0).max(1) < CALM_MM)
    found = calm & (point >= 0)
    recall, point = Share.of(found[calm]), point[found]
    velocity_error = solution.velocity_mm_yr[point] - truth.velocity_mm_yr[found]
    dem_error_m = solution.dem_error_m[point] - truth.dem_error_m[found]
    east_m, north_m = world.east_north(solution.lon[point], solution.lat[point])
    error_mm = series_error_mm(world, solution)[found]
    error_mm -= _mean(error_mm)[:, None]
    known = np.isfinite(error_mm)
    return Calm(
        recall=recall,
        ghosts=Share.of(scatterer_of(world, solution.row, solution.col) < 0),
        velocity_error_mm_yr=velocity_error,
        dem_error_m=dem_error_m - np.median(dem_error_m),
        position_error_m=np.hypot(east_m - truth.east_m[found], north_m - truth.north_m[found]),
        series_error_mm=error_mm[known],
        velocity_within_2_sigma=Share.of(
            np.abs(velocity_error) < 2 * solution.velocity_std_mm_yr[point]
        ),
        series_within_2_sigma=Share.of((np.abs(error_mm) < 2 * solution.std_mm[point])[known]),
    )


def total_mm(series_mm: Floats, onset: int | None = None) -> Floats:
    """Each series' last values less those before `onset` or, without one, its first ones."""
    before_mm = series_mm if onset is None else series_mm[:, :onset][:, ::-1]
    before_mm = np.where(np.isfinite(before_mm).cumsum(1) <= BEFORE_VALUES, before_mm, np.nan)
    return _mean(series_mm[:, -AFTER_VALUES:]) - _mean(before_mm)


def score_moved(world: World, solution: Solution, moved: Mask) -> Moved:
    """Over the whole series, for the good ones of the scatterers that `moved` picks."""
    wanted = moved & good_scatterers(world)
    point = point_of(world, solution.row, solution.col)[wanted]
    slip_mm = total_mm(series_error_mm(world, solution)[wanted])
    flagged = solution.ambiguous[point, -AFTER_VALUES:].any(1)
    return judge_totals(slip_mm, flagged, world.radar.wavelength_m)


def judge_totals(slip_mm: Floats, flagged: Mask, wavelength_m: float) -> Moved:
    """`slip_mm` is the measured total less the true one; NaN where the point was not kept."""
    kept = np.isfinite(slip_mm)
    right, flagged = np.abs(slip_mm[kept]) < tolerance_mm(wavelength_m), flagged[kept]
    return Moved(
        Share.of(kept), Share.of(right & ~flagged), Share.of(flagged), Share.of(~right & ~flagged)
    )


def tolerance_mm(wavelength_m: float) -> float:
    """A quarter of a cycle: far above the noise, and far below a wrong count of cycles."""
    return 1e3 * wavelength_m / 8


def stories_on(world: World, stories: Sequence[Story], on: Mask, near_m: float = 50) -> list[Story]:
    """The events that, as last reported, lie near any of the scatterers that `on` picks."""
    places = KDTree(np.column_stack([world.truth.east_m[on], world.truth.north_m[on]]))
    return [
        story
        for story in stories
        if places.query(world.east_north(story.last.lon, story.last.lat))[0] < near_m
    ]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else np.nan


def _mean(values: Floats) -> Floats:
    """Of each row's known values; NaN, without a warning, if it has none."""
    count = np.isfinite(values).sum(1)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)
