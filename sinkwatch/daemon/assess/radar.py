"""Reads of a track only what assets, sensors and the site's levels need."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import compress

import numpy as np
import shapely
from sqlalchemy import Connection

from sinkwatch.assessment import (
    SCREEN_DAYS,
    Layout,
    PointMotion,
    RadarSeries,
    passes_needed,
    point_motion,
    points_needed,
    site_points,
    zero_pass,
)
from sinkwatch.assessment.layout import MIN_REACH_M, areas_needed, ring_reach_m, with_neighbours
from sinkwatch.assessment.motion.radar import ZERO_VALUES
from sinkwatch.assessment.motion.series import median
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.db.assessed.series import (
    Pass,
    Positions,
    SeriesReader,
    read_passes,
    read_places,
    read_positions,
)
from sinkwatch.db.estimates.read import block_bounds, count_active
from sinkwatch.values import YEAR_DAYS, Ints, Mask

# Where the points' spacing asks for less than this share of the least reach, it stays below it
# until their number changes by the second share.
DENSE_SHARE, RECOUNT_SHARE = 0.85, 0.1
# With fewer points, their spacing is quickly found anew.
MANY_POINTS = 10_000


@dataclass(frozen=True)
class TrackView:
    """A track as of its newest results."""

    passes: Sequence[Pass]
    motion: dict[datetime | None, PointMotion]  # by baseline; empty if no point is needed


class TrackReader:
    """Keeps the series that it has read, so that a new pass costs only its own values."""

    def __init__(self, track: str, rules: Rules) -> None:
        self._track, self._rules = track, rules
        self._series, self._screened = SeriesReader(track), SeriesReader(track)
        self._areas: tuple[Layout, float, shapely.STRtree] | None = None

    def view(
        self, connection: Connection, layout: Layout, watched: Sequence[int], dense: dict[str, int]
    ) -> TrackView:
        """`watched` are the points of the open alerts on the site's levels.

        `dense` is the ledger's, and is kept up to date.
        """
        track, rules = self._track, self._rules
        passes = read_passes(connection, track)
        if not (passes and (layout.assets or layout.sensors or rules.has_site_levels)):
            return TrackView(passes, {})
        reach_m = self._reach_m(connection, layout, dense)
        blocks = None if rules.has_site_levels else self._blocks(connection, layout, reach_m)
        near = read_positions(connection, track, blocks)
        needed = points_needed(layout, near.lon, near.lat, reach_m)
        if rules.has_site_levels:
            if watched:
                position_m = layout.to_metres(near.lon, near.lat)
                needed |= with_neighbours(position_m, np.isin(near.point, watched), reach_m)
            needed |= self._near_site_levels(connection, layout, near, passes, reach_m)
        if not needed.any():
            return TrackView(passes, {})

        places = read_places(connection, track, near.point[needed], blocks)
        times = [one.time for one in passes]
        wanted = {baseline: passes_needed(times, baseline) for baseline in rules.baselines}
        read = np.any(list(wanted.values()), 0)
        values = self._series.read(connection, places.point, list(compress(passes, read)), blocks)
        temperature_c = np.array([one.temperature_c for one in passes], float)
        motion = {}
        for baseline, own in wanted.items():
            radar = RadarSeries(
                track=track,
                times=list(compress(times, own)),
                temperature_c=temperature_c[own],
                reach_m=reach_m,
                baseline=baseline,
                **{name: column for name, column in vars(places).items() if name != "active"},
                **{name: table.compress(own[read], 1) for name, table in vars(values).items()},
            )
            motion[baseline] = point_motion(layout, radar)
        return TrackView(passes, motion)

    def _reach_m(self, connection: Connection, layout: Layout, dense: dict[str, int]) -> float:
        """It rests on all the points, so it is not worked out again while it cannot change."""
        count, before = count_active(connection, self._track), dense.get(self._track)
        if before is not None and abs(count - before) < RECOUNT_SHARE * before:
            return MIN_REACH_M
        every = read_positions(connection, self._track)
        reach_m = ring_reach_m(layout, every.lon[every.active], every.lat[every.active])
        dense.pop(self._track, None)
        if reach_m < DENSE_SHARE * MIN_REACH_M and count >= MANY_POINTS:
            dense[self._track] = count
        return max(reach_m, MIN_REACH_M)

    def _blocks(self, connection: Connection, layout: Layout, reach_m: float) -> Ints:
        """Those that may hold a point that is needed."""
        if self._areas is None or self._areas[0] is not layout or self._areas[1] < reach_m:
            self._areas = layout, reach_m, shapely.STRtree(areas_needed(layout, reach_m))
        blocks, bounds = block_bounds(connection, self._track)
        # A hair wider, since a block of one point has no area.
        boxes = shapely.box(*(bounds[:2] - 1e-7), *(bounds[2:] + 1e-7))
        return blocks.take(np.unique(self._areas[2].query(boxes, "intersects")[0]))

    def _near_site_levels(
        self,
        connection: Connection,
        layout: Layout,
        every: Positions,
        passes: Sequence[Pass],
        reach_m: float,
    ) -> Mask:
        """Screens all points on three groups of passes: the zero, a season ago and the present."""
        usable = [one for one in passes if one.weight]
        times = [one.time for one in usable]
        zero, now = zero_pass(times, self._rules.baseline), len(usable)
        earlier = max(bisect_right(times, times[-1] - timedelta(SCREEN_DAYS)), 1)
        ends = zero + ZERO_VALUES, earlier, now
        groups = [np.arange(max(end - ZERO_VALUES, 0), min(end, now)) for end in ends]
        read = np.unique(np.concatenate(groups))
        los_mm = self._screened.read(connection, every.point, [usable[i] for i in read]).los_mm
        zero_mm, earlier_mm, now_mm = (los_mm[:, np.searchsorted(read, own)] for own in groups)
        # The newest value itself, so that a step counts on its first pass.
        newest_mm = np.where(np.isfinite(now_mm[:, -1]), now_mm[:, -1], median(now_mm))
        # A point that started later is at 0 then.
        displacement_mm = newest_mm - np.nan_to_num(median(zero_mm))
        years = max((times[-1] - times[earlier - 1]) / timedelta(1), SCREEN_DAYS) / YEAR_DAYS
        velocity_mm_yr = (newest_mm - np.nan_to_num(median(earlier_mm))) / years
        place, limits = (every.lon, every.lat), self._rules.limits
        return site_points(layout, limits, place, displacement_mm, velocity_mm_yr, reach_m)
