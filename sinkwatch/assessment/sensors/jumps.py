"""Finds a sensor's jumps, and asks the ground around it whether it went along."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from sinkwatch.assessment.days import time_of
from sinkwatch.assessment.layout import FOLLOW_SHARE, SURROUNDING_RADII, distances_m, felt_share
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.daily import Daily
from sinkwatch.assessment.motion.radar import HISTORY_DAYS, PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.values import Floats, Mask

# Half the usual amber level; a smaller offset misleads nobody.
MIN_JUMP_MM = 5.0
# Every day of every sensor is tested, and real sensors' noise has long tails.
JUMP_STD = 8.0
# The level on either side is the median of this many values, so that a spike is no jump.
SIDE_VALUES = 3
# A jump is over within two readings; what takes longer is a drift.
ABRUPT_SHARE = 0.7
# With readings this far apart, the first one that shows a jump must do.
SPARSE_DAYS = 3.0
# Values further from the jump than this say little about it.
WITNESS_DAYS = 120.0
# The witnesses together must have been able to see the motion by this margin.
WITNESS_STD = 3.0
# They stayed behind if they show less than this share of what a real trough would give them.
CALM_SHARE = 0.4
# One point can be wrong.
MIN_FOLLOWING_POINTS = 2


@dataclass(frozen=True)
class Jump:
    """A jump that neither the radar nor other sensors followed."""

    time: datetime  # of the first reading that shows it
    size_mm: float  # vertical
    std_mm: float
    noticed: datetime  # of the first data that could have followed it
    firm: bool  # more than one pass, or several sensors for days, stayed behind


@dataclass(frozen=True)
class _Step:
    before_day: float
    after_day: float
    size_mm: float
    std_mm: float
    rate_mm_day: float  # the sensor's usual one, which its surroundings share


@dataclass(frozen=True)
class _Witnesses:
    """What series nearby did across a step."""

    distance_m: Floats
    change_mm: Floats
    std_mm: Floats
    values_after: Floats
    first_day: Floats

    def moved(self, step: _Step) -> Mask:
        least_mm = np.maximum(FOLLOW_SHARE * abs(step.size_mm), WITNESS_STD * self.std_mm)
        return np.asarray(np.abs(self.change_mm) >= least_mm)


def lone_jumps(
    sensor: SensorMotion,
    others: Sequence[SensorMotion],
    tracks: Sequence[PointMotion],
    radius_m: float,
) -> tuple[Jump, ...]:
    """Those of the last two years. `others` are the sensors around it."""
    jumps = []
    for step in _steps(sensor.daily):
        if step.after_day < sensor.days[-1] - HISTORY_DAYS:
            continue
        points = _joined([_points(track, sensor, step, radius_m) for track in tracks])
        markers = _joined([_marker(other, sensor, step) for other in others])
        # A point's sign is not asked for: a large motion may have wrapped.
        followed = points.moved(step).sum() >= MIN_FOLLOWING_POINTS
        if followed or (markers.moved(step) & (markers.change_mm * step.size_mm > 0)).any():
            continue
        both = _joined([points, markers])
        near = both.distance_m <= radius_m
        expected = (step.size_mm * felt_share(both.distance_m) / both.std_mm)[near]
        power = expected @ expected
        shown = expected @ (both.change_mm / both.std_mm)[near]
        if power < WITNESS_STD**2 or shown > CALM_SHARE * power:
            continue
        passes = points.values_after[points.distance_m <= radius_m].max(initial=0)
        # One calm sensor may merely stand off the trough.
        lasting = (markers.distance_m <= radius_m) & (markers.values_after >= SIDE_VALUES)
        day = _first_reading_day(sensor, step)
        noticed = time_of(max(day, both.first_day[near].min()))
        firm = bool(passes >= 2 or lasting.sum() >= 2)
        jumps.append(Jump(time_of(day), step.size_mm, step.std_mm, noticed, firm))
    return tuple(jumps)


def restless_days(sensors: Sequence[SensorMotion]) -> set[date]:
    """The days on which a jump can appear or be borne out. On others it is no use to look."""
    days: set[date] = set()
    for daily in (sensor.daily for sensor in sensors):
        recent_mm = series.trailing(daily.up_mm, SIDE_VALUES + 2)
        range_mm = np.fmax.reduce(recent_mm, 1) - np.fmin.reduce(recent_mm, 1)
        least_mm = ABRUPT_SHARE * np.maximum(MIN_JUMP_MM, JUMP_STD * daily.noise_mm)
        days.update(time_of(day).date() for day in daily.days[range_mm >= least_mm])
    return days


def _steps(daily: Daily) -> list[_Step]:
    days = daily.days
    if len(days) <= SIDE_VALUES:
        return []
    rate_mm_day = usual_rate_mm_day(days, daily.up_mm)
    level_mm = series.despiked(daily.up_mm - rate_mm_day * (days - days[0]), daily.noise_mm)
    before_mm = series.median(series.trailing(level_mm, SIDE_VALUES))[:-1]
    after_mm = series.median(series.trailing(level_mm[::-1], SIDE_VALUES))[::-1][1:]
    size_mm, leap_mm, noise_mm = after_mm - before_mm, np.diff(level_mm), daily.noise_mm[1:]
    # A logger knocked at noon leaves half of the jump in that day's median.
    beside_mm = np.stack([np.r_[0, leap_mm[:-1]], np.r_[leap_mm[1:], 0]]) * np.sign(size_mm)
    along_mm = leap_mm * np.sign(size_mm)
    found = (np.abs(size_mm) >= np.maximum(MIN_JUMP_MM, JUMP_STD * noise_mm)) & (
        along_mm + beside_mm.max(0).clip(0) >= ABRUPT_SHARE * np.abs(size_mm)
    )
    found &= (along_mm > beside_mm[0]) & (along_mm >= beside_mm[1])
    found[0] = False  # one value is no level
    found[-1] &= days[-1] - days[-2] > SPARSE_DAYS
    return [
        _Step(days[k], days[k + 1], float(size_mm[k]), float(noise_mm[k]), rate_mm_day)
        for k in np.flatnonzero(found)
    ]


def usual_rate_mm_day(days: Floats, values_mm: Floats) -> float:
    """The median rate over short spans, which a step leaves as it is; 0 for a short series."""
    lag = max(1, len(days) // 8)
    if len(days) < 5:
        return 0.0
    rates = (values_mm[lag:] - values_mm[:-lag]) / (days[lag:] - days[:-lag])
    return float(np.nan_to_num(series.median(rates)))


def _first_reading_day(sensor: SensorMotion, step: _Step) -> float:
    """The daily medians give the day; a logger's own readings give the hour."""
    start, stop = np.searchsorted(sensor.days, [step.before_day, np.floor(step.after_day) + 1])
    before_mm = series.median(sensor.read_mm[max(start + 1 - SIDE_VALUES, 0) : start + 1])
    past = (sensor.read_mm[start:stop] - before_mm) / step.size_mm > 0.5
    return float(sensor.days[start + past.argmax()] if past.any() else step.after_day)


def _points(track: PointMotion, sensor: SensorMotion, step: _Step, radius_m: float) -> _Witnesses:
    near, distance_m = track.around(sensor.position_m, SURROUNDING_RADII * radius_m)
    # A cycle that a sensor decided before the step cancels in the change across it.
    lent = track.by_sensor[near] & ~track.by_sensor[near][:, track.days < step.before_day].any(
        1, keepdims=True
    )
    up_mm = np.where(track.ambiguous[near] | lent, np.nan, track.up_mm[near])
    return _across(step, distance_m, track.days, up_mm, track.noise_mm[near], 0)


def _marker(other: SensorMotion, sensor: SensorMotion, step: _Step) -> _Witnesses:
    daily, distance_m = other.daily, distances_m(other.position_m[None], sensor.position_m)
    # Markers of one survey are read some hours apart.
    slack_days = min(0.5, (step.after_day - step.before_day) / 3)
    return _across(
        step, distance_m, daily.days, daily.up_mm[None], daily.noise_mm[None], slack_days
    )


def _across(
    step: _Step, distance_m: Floats, days: Floats, up_mm: Floats, noise_mm: Floats, slack: float
) -> _Witnesses:
    known = np.isfinite(up_mm) & (days >= step.before_day - WITNESS_DAYS)
    known &= days <= step.after_day + WITNESS_DAYS
    before = series.last_values(known & (days <= step.before_day + slack), SIDE_VALUES)
    after = series.first_values(known & (days >= step.after_day - slack), SIDE_VALUES)
    both = before.any(1) & after.any(1)
    before, after = before[both], after[both]
    level_mm = up_mm[both] - step.rate_mm_day * (days - step.after_day)
    return _Witnesses(
        distance_m[both],
        series.median_of(level_mm, after) - series.median_of(level_mm, before),
        series.median_of(noise_mm[both], before | after)
        * np.sqrt(1 / before.sum(1) + 1 / after.sum(1)),
        after.sum(1).astype(float),
        days[after.argmax(1)],
    )


def _joined(parts: Sequence[_Witnesses]) -> _Witnesses:
    names = _Witnesses.__dataclass_fields__
    return _Witnesses(*(np.concatenate([[], *(getattr(p, n) for p in parts)]) for n in names))
