"""Whether the sensors bear out a change that the radar has seen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from sinkwatch.assessment.days import day_of, time_of
from sinkwatch.assessment.layout import FOLLOW_SHARE, Layout, distances_m, felt_share
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.radar import to_satellite
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.sensors.compare import MAX_GAP_DAYS, NEAR_PASS_DAYS, at_passes
from sinkwatch.assessment.sensors.jumps import SIDE_VALUES, usual_rate_mm_day
from sinkwatch.values import Floats

# Less than this a marker may move in a dry week.
MIN_CHANGE_MM = 2.0
# A sensor may stand deeper in the trough than any point, but not by more than this factor.
MAX_RATIO = 4.0
# The sensor's steady rate, which confirms no change, comes from the year before.
TREND_DAYS = 365.0

Says = Literal["follows", "calm", "other_motion", "cannot_tell", "no_reading"]


@dataclass(frozen=True)
class Claim:
    """A radar alert. Sizes are along the line of sight."""

    lon: Floats  # of its points
    lat: Floats
    incidence_deg: float
    heading_deg: float
    before: datetime  # the last pass before the onset
    onset: datetime
    size_mm: float
    alternatives_mm: tuple[float, ...] = ()
    decided_by_sensor: bool = False  # a sensor settled the cycles of most of its points


@dataclass(frozen=True)
class Statement:
    """What one sensor did since the last calm pass, beyond its steady rate."""

    sensor: str
    distance_m: float  # to the alert's nearest point
    says: Says
    time: datetime  # of its newest reading
    up_mm: float = np.nan
    los_mm: float = np.nan
    std_mm: float = np.nan


@dataclass(frozen=True)
class Testimony:
    verdict: Literal["confirm", "contradict", "undecided", "no_sensors"]
    statements: tuple[Statement, ...] = ()  # those that follow first, then by distance
    favoured_mm: float | None = None  # the size or alternative that fits the sensors best


def consult(
    layout: Layout, claim: Claim, sensors: Sequence[SensorMotion], distrusted: Collection[str] = ()
) -> Testimony:
    """Only `confirm` changes an alert: calm sensors may stand on other foundations."""
    points_m = layout.to_metres(claim.lon, claim.lat)
    statements = []
    for sensor in sensors:
        distance_m = float(distances_m(points_m, sensor.position_m).min(initial=np.inf))
        if distance_m <= layout.radius_m and sensor.name not in distrusted:
            statements.append(_statement(claim, sensor, distance_m))
    if not statements:
        return Testimony("no_sensors")
    statements.sort(key=lambda s: (s.says != "follows", s.distance_m, s.sensor))
    following = [statement.los_mm for statement in statements if statement.says == "follows"]
    # The sensor that set the radar's cycle cannot also be the one that vouches for it.
    if len(following) > claim.decided_by_sensor:
        largest_mm = max(following, key=abs)
        sizes_mm = (claim.size_mm, *claim.alternatives_mm)
        favoured_mm = min(sizes_mm, key=lambda size_mm: abs(size_mm - largest_mm))
        return Testimony("confirm", tuple(statements), favoured_mm)
    calm = not following and any(statement.says == "calm" for statement in statements)
    return Testimony("contradict" if calm else "undecided", tuple(statements))


def _statement(claim: Claim, sensor: SensorMotion, distance_m: float) -> Statement:
    daily, before, newest = sensor.daily, day_of(claim.before), sensor.days[-1]
    past = (daily.days <= before) & (daily.days >= before - TREND_DAYS)
    base = series.last_values(past & (daily.days >= before - MAX_GAP_DAYS), SIDE_VALUES)
    if not base.any() or newest <= before:
        return Statement(sensor.name, distance_m, "no_reading", time_of(newest))

    def change_mm(values_mm: Floats, now_mm: float) -> float:
        rate_mm_day = usual_rate_mm_day(daily.days[past], values_mm[past])
        level_mm = values_mm - rate_mm_day * (daily.days - newest)
        return float(np.nan_to_num(now_mm - series.median_of(level_mm, base)))

    look = to_satellite(np.array(claim.incidence_deg), np.array(claim.heading_deg))
    # The newest reading itself, not its day's median, which lags by half a day.
    up_mm = change_mm(daily.up_mm, sensor.up_mm[-1])
    los_mm = look[2] * up_mm
    for values_mm, share in zip((daily.east_mm, daily.north_mm), look[:2], strict=True):
        los_mm += share * change_mm(values_mm, at_passes(daily, values_mm, sensor.days[-1:])[0][0])
    std_mm = float(sensor.std_mm[-1])

    least_mm = max(MIN_CHANGE_MM, series.SIGNIFICANT_STD * std_mm * look[2])
    ratios = [los_mm / size_mm for size_mm in (claim.size_mm, *claim.alternatives_mm) if size_mm]
    expected_mm = abs(claim.size_mm) * felt_share(np.array(distance_m))
    says: Says = "cannot_tell"
    if abs(los_mm) >= least_mm:
        fits = any(FOLLOW_SHARE <= ratio <= MAX_RATIO for ratio in ratios)
        says = "follows" if fits else "other_motion"
    elif newest < day_of(claim.onset) - min(NEAR_PASS_DAYS, (day_of(claim.onset) - before) / 4):
        says = "no_reading"  # the ground may have moved since
    elif expected_mm >= 2 * least_mm:
        says = "calm"
    return Statement(sensor.name, distance_m, says, time_of(newest), up_mm, float(los_mm), std_mm)
