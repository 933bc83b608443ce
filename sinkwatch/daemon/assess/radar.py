"""Reads of a track only what assets, sensors and the site's levels need."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import compress

import numpy as np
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
    track_reach_m,
    zero_pass,
)
from sinkwatch.assessment.days import YEAR_DAYS
from sinkwatch.assessment.layout import with_neighbours
from sinkwatch.assessment.motion.radar import ZERO_VALUES
from sinkwatch.assessment.motion.series import median
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.db.assessed.series import Pass, Places, read_passes, read_places, read_values
from sinkwatch.values import Mask


@dataclass(frozen=True)
class TrackView:
    """A track as of its newest results."""

    passes: Sequence[Pass]
    motion: dict[datetime | None, PointMotion]  # by baseline; empty if no point is needed


def view_track(
    connection: Connection, track: str, rules: Rules, layout: Layout, watched: Sequence[int]
) -> TrackView:
    """`watched` are the points of the open alerts on the site's levels."""
    passes = read_passes(connection, track)
    if not (passes and (layout.assets or layout.sensors or rules.has_site_levels)):
        return TrackView(passes, {})
    places = read_places(connection, track)
    reach_m = track_reach_m(layout, places.lon[places.active], places.lat[places.active])
    needed = points_needed(layout, places.lon, places.lat, reach_m)
    if rules.has_site_levels:
        position_m = layout.to_metres(places.lon, places.lat)
        needed |= with_neighbours(position_m, np.isin(places.point, watched), reach_m)
        needed |= _near_site_levels(connection, rules, layout, places, passes, reach_m)
    if not needed.any():
        return TrackView(passes, {})

    places, times = places.part(needed), [one.time for one in passes]
    wanted = {baseline: passes_needed(times, baseline) for baseline in rules.baselines}
    read = np.any(list(wanted.values()), 0)
    values = read_values(connection, places.point, list(compress(passes, read)))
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
            **{name: table[:, own[read]] for name, table in vars(values).items()},
        )
        motion[baseline] = point_motion(layout, radar)
    return TrackView(passes, motion)


def _near_site_levels(
    connection: Connection,
    rules: Rules,
    layout: Layout,
    places: Places,
    passes: Sequence[Pass],
    reach_m: float,
) -> Mask:
    """Screens all the points on three groups of passes: the zero, a season ago and the present."""
    usable = [one for one in passes if one.weight]
    times = [one.time for one in usable]
    zero, now = zero_pass(times, rules.baseline), len(usable)
    earlier = max(bisect_right(times, times[-1] - timedelta(SCREEN_DAYS)), 1)
    zero_mm, earlier_mm, now_mm = (
        read_values(connection, places.point, usable[max(end - ZERO_VALUES, 0) : end]).los_mm
        for end in (zero + ZERO_VALUES, earlier, now)
    )
    # The newest value itself, so that a step counts on its first pass.
    newest_mm = np.where(np.isfinite(now_mm[:, -1]), now_mm[:, -1], median(now_mm))
    # A point that started later is at 0 then.
    displacement_mm = newest_mm - np.nan_to_num(median(zero_mm))
    years = max((times[-1] - times[earlier - 1]) / timedelta(1), SCREEN_DAYS) / YEAR_DAYS
    velocity_mm_yr = (newest_mm - np.nan_to_num(median(earlier_mm))) / years
    place = places.lon, places.lat
    return site_points(layout, rules.limits, place, displacement_mm, velocity_mm_yr, reach_m)
