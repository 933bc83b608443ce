"""One sensor against the points of one track around it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from sinkwatch.assessment.days import time_of
from sinkwatch.assessment.layout import (
    FOLLOW_SHARE,
    POSITION_ERROR_M,
    SURROUNDING_RADII,
    USUAL_TROUGH_M,
    felt_share,
)
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.daily import Daily
from sinkwatch.assessment.motion.radar import HISTORY_DAYS, ZERO_VALUES, PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.sensors.jumps import MIN_JUMP_MM, WITNESS_STD, usual_rate_mm_day
from sinkwatch.values import YEAR_DAYS, Floats, Ints, Mask

Verdict = Literal[
    "agrees",
    "disagrees",
    "sensor_jumped",
    "inconclusive",
    "not_independent",
    "no_points",
    "too_few_dates",
]

# Three dates for the zero and three for the present.
MIN_DATES = 2 * ZERO_VALUES
# A reading this close to a pass stands for it.
NEAR_PASS_DAYS = 3.0
# Readings are interpolated across no longer gap: quarterly levelling still counts.
MAX_GAP_DAYS = 100.0
# The radar's datum, the season and sideways motion leave this much even where all is well.
AGREEMENT_MM = 3.0
# A trough's steepest flank would lose the whole depth over this distance; a narrow one is allowed.
FLANK_M = 0.8 * USUAL_TROUGH_M / 0.61
# With fewer points around, nobody knows how uneven the ground is.
MIN_SURROUNDING_POINTS = 3
# Once they disagree, the difference must fall by this much, so that the verdict does not flap.
RELEASE_SHARE = 0.6
# A neighbour within this share of a sensor's difference from the radar takes its side.
BACKING_SHARE = 0.5

_AMBIGUOUS = "the points' count of whole cycles is in doubt"
_BACKED = "a sensor nearby shows the same, so the radar may be off by a cycle"
_UNEVEN = "the points are too few or too far away for ground that moves this unevenly"


@dataclass(frozen=True)
class Comparison:
    """Along the line of sight; differences are radar minus sensor. NaN where there is none."""

    track: str
    verdict: Verdict
    reason: str = ""  # why it is inconclusive
    points: tuple[int, ...] = ()  # those compared
    distance_m: float = np.nan  # to the nearest of them
    bias_mm: float = np.nan
    rms_mm: float = np.nan
    velocity_difference_mm_yr: float = np.nan
    difference_mm: float = np.nan  # at present
    points_ambiguous: int = 0  # left out at present
    points_decided_by_sensor: int = 0  # in the figures, but not in the verdict
    horizontal: Literal["unknown", "used", "detrended"] = "unknown"
    times: tuple[datetime, ...] = ()  # the dates compared, and both series on them
    radar_mm: Floats = field(default_factory=lambda: np.empty(0), compare=False)
    sensor_mm: Floats = field(default_factory=lambda: np.empty(0), compare=False)
    disagrees_since: datetime | None = None


def compare(
    sensor: SensorMotion, others: Sequence[SensorMotion], track: PointMotion, radius_m: float
) -> Comparison:
    """Over the last two years. `others` are the sensors around it."""
    around, distance_m = track.around(sensor.position_m, SURROUNDING_RADII * radius_m)
    kept = ~_outcast(track, around, sensor)
    around, distance_m = around[kept], distance_m[kept]
    recent = track.days >= track.days[-1] - HISTORY_DAYS
    near = (distance_m <= radius_m) & np.isfinite(track.up_mm[around][:, recent]).any(1)
    if not near.any():
        return Comparison(track.track, "no_points")
    up_mm, std_mm = at_passes(sensor.daily, sensor.daily.up_mm, track.days)
    dates = recent & np.isfinite(up_mm) & np.isfinite(track.up_mm[around[near]]).any(0)
    if dates.sum() < MIN_DATES:
        ids, nearest_m = track.point[around[near]], distance_m[near].min()
        return Comparison(track.track, "too_few_dates", "", tuple(ids.tolist()), float(nearest_m))

    # Everything is worked out as if vertical, and turned to the line of sight at the end.
    days, cells = track.days[dates], np.ix_(around, dates)
    look = track.to_satellite[around[near]].mean(0)
    ambiguous, lent = track.ambiguous[cells], track.by_sensor[cells]
    raw_mm = track.up_mm[cells]
    weight = near / (distance_m**2 + POSITION_ERROR_M**2)
    sensor_mm, horizontal = _seen_from(look, sensor.daily, days, up_mm[dates], raw_mm, weight)
    gaps_mm = _gaps_mm(raw_mm, sensor_mm)
    noise_mm = np.hypot(track.noise_mm[cells], std_mm[dates])

    sure_mm = np.where(ambiguous, np.nan, gaps_mm)
    # Where every value is in doubt, the figures still show what the radar made of it.
    difference_mm = _weighted(sure_mm, weight)
    difference_mm = np.where(np.isnan(difference_mm), _weighted(gaps_mm, weight), difference_mm)
    evidence_mm = _smoothed(np.where(lent, np.nan, sure_mm))
    apart = _apart(evidence_mm, noise_mm, distance_m, near)
    present = series.last_values(np.ones(len(days), bool), ZERO_VALUES)
    present_mm = float(series.median_of(difference_mm, present))
    in_doubt, helped = (int((near & flags[:, present].any(1)).sum()) for flags in (ambiguous, lent))

    verdict: Verdict = "inconclusive"
    reason = ""
    if not np.isfinite(evidence_mm[near, -1]).any():
        verdict, reason = ("not_independent", "") if helped else (verdict, _AMBIGUOUS)
    elif apart[-1] and _backed(sensor_mm, others, days, present_mm):
        reason = _BACKED
    elif apart[-1]:
        verdict = "disagrees"
    elif _agrees(evidence_mm[near, -1], noise_mm[near, -1]):
        verdict = "agrees"
    elif helped:
        verdict = "not_independent"
    else:
        reason = _AMBIGUOUS if in_doubt else _UNEVEN

    compared = near & np.isfinite(gaps_mm).any(1)
    difference_mm = difference_mm * look[2]
    return Comparison(
        track=track.track,
        verdict=verdict,
        reason=reason,
        points=tuple(track.point[around[compared]].tolist()),
        distance_m=float(distance_m[compared].min()),
        bias_mm=float(difference_mm.mean()),
        rms_mm=float(np.sqrt(np.mean(difference_mm**2))),
        velocity_difference_mm_yr=float(
            np.polyfit(days - days[0], difference_mm, 1)[0] * YEAR_DAYS
        ),
        difference_mm=float(present_mm * look[2]),
        points_ambiguous=in_doubt,
        points_decided_by_sensor=helped,
        horizontal=horizontal,
        times=tuple(map(time_of, days)),
        radar_mm=sensor_mm * look[2] + difference_mm,
        sensor_mm=sensor_mm * look[2],
        disagrees_since=(
            time_of(series.run_starts(days, apart)[-1]) if verdict == "disagrees" else None
        ),
    )


def at_passes(daily: Daily, values_mm: Floats, days: Floats) -> tuple[Floats, Floats]:
    """One of a sensor's daily series on the given days, and its error; NaN far from a reading."""
    known = np.isfinite(values_mm)
    if not known.any():
        return np.full(len(days), np.nan), np.full(len(days), np.nan)
    own, noise_mm = daily.days[known], daily.noise_mm[known]
    values_mm = series.despiked(values_mm[known], noise_mm)
    after = np.minimum(np.searchsorted(own, days), len(own) - 1)
    before = np.maximum(np.searchsorted(own, days, "right") - 1, 0)
    closest = np.where(days - own[before] <= own[after] - days, before, after)
    bridged = (after > before) & (own[after] - own[before] <= MAX_GAP_DAYS)
    close = np.abs(own[closest] - days) <= NEAR_PASS_DAYS
    value_mm = np.where(close, values_mm[closest], np.nan)
    # Whatever happened between two readings may have happened on either side of the pass.
    doubt_mm = bridged * np.abs(values_mm[after] - values_mm[before]) / 3
    return (
        np.where(bridged, np.interp(days, own, values_mm), value_mm),
        np.hypot(noise_mm[closest], doubt_mm),
    )


def _outcast(track: PointMotion, around: Ints, sensor: SensorMotion) -> Mask:
    """Points that neither their neighbours nor the sensor bear out: wrong by a cycle, mostly."""
    gap_mm = np.abs(track.now_mm[around] - sensor.up_mm[-1])
    return np.asarray(
        track.settlement.lone[around] & (gap_mm > FOLLOW_SHARE * np.abs(track.now_mm[around]))
    )


def _seen_from(
    look: Floats, daily: Daily, days: Floats, up_mm: Floats, points_mm: Floats, weight: Floats
) -> tuple[Floats, Literal["unknown", "used", "detrended"]]:
    """The sensor's motion as the radar would take it for vertical, from the first dates."""

    def zeroed(values_mm: Floats) -> Floats:
        return values_mm - series.median(values_mm[:ZERO_VALUES])

    def misfit_mm(values_mm: Floats) -> float:
        return float(np.mean(np.abs(_weighted(_gaps_mm(points_mm, values_mm), weight))))

    sideways_mm = np.zeros(len(days))
    for values_mm, share in zip((daily.east_mm, daily.north_mm), look[:2] / look[2], strict=True):
        part_mm = at_passes(daily, values_mm, days)[0]
        if (known := np.isfinite(part_mm)).any():
            sideways_mm += share * zeroed(np.interp(days, days[known], part_mm[known]))
    if not sideways_mm.any():
        return zeroed(up_mm), "unknown"
    # GNSS positions hold the plate's drift, which the radar's stable ground shares.
    whole_mm = zeroed(up_mm + sideways_mm)
    local_mm = zeroed(whole_mm - usual_rate_mm_day(days, sideways_mm) * (days - days[0]))
    if misfit_mm(whole_mm) > misfit_mm(local_mm) + AGREEMENT_MM / 3:
        return local_mm, "detrended"
    return whole_mm, "used"


def _gaps_mm(points_mm: Floats, sensor_mm: Floats) -> Floats:
    """Each point minus the sensor, from the first dates that the two have in common."""
    gaps_mm = points_mm - sensor_mm
    first = series.first_values(np.isfinite(gaps_mm), ZERO_VALUES)
    return gaps_mm - series.median_of(gaps_mm, first)[:, None]


def _weighted(values_mm: Floats, weight: Floats) -> Floats:
    total = weight @ np.isfinite(values_mm)
    return np.asarray(weight @ np.nan_to_num(values_mm) / np.where(total > 0, total, np.nan))


def _smoothed(gaps_mm: Floats) -> Floats:
    """The median of each date and the two before it, where two of them are known."""
    window = series.trailing(gaps_mm, ZERO_VALUES)
    return np.where(np.isfinite(window).sum(-1) >= 2, series.median(window), np.nan)


def _agrees(gaps_mm: Floats, noise_mm: Floats) -> bool:
    """The sensor lies among the points, give or take their noise."""
    slack_mm = np.hypot(AGREEMENT_MM, 2 * noise_mm)
    return bool((gaps_mm <= slack_mm).any() and (gaps_mm >= -slack_mm).any())


def _apart(gaps_mm: Floats, noise_mm: Floats, distance_m: Floats, near: Mask) -> Mask:
    """On each date, whether the sensor differs by more than noise and uneven ground explain."""
    known = np.isfinite(gaps_mm)
    # A point that started late has missed some of the difference, and would hide it.
    known &= series.first_values(known, 1).argmax(1)[:, None] <= known[near].any(0).argmax() + 2
    low_mm = np.where(known, gaps_mm + noise_mm, np.inf).min(0)
    high_mm = np.where(known, gaps_mm - noise_mm, -np.inf).max(0)
    uneven_mm = np.maximum(high_mm - low_mm, 0) * np.minimum(distance_m / FLANK_M, 1)[:, None]
    slack_mm = np.maximum(MIN_JUMP_MM, WITNESS_STD * noise_mm) + uneven_mm
    known_near = known & near[:, None]
    side = np.sign(series.median_of(gaps_mm.T, known_near.T))
    around_mm = side * series.median_of(gaps_mm.T, known.T)
    gaps_mm = np.where(known_near, side * gaps_mm, 0)
    # Could the points have seen it, had the ground under the sensor really moved that much?
    power = ((gaps_mm * felt_share(distance_m)[:, None] / noise_mm) ** 2).sum(0, where=known_near)

    def beyond(share: float) -> Mask:
        outside = np.all(gaps_mm > share * AGREEMENT_MM, 0, where=known_near)
        # One point can be wrong: a second must bear it out, or else the ground all around.
        enough = np.where((known_near.sum(0) == 1) & (around_mm > share * MIN_JUMP_MM), 1, 2)
        clear = (gaps_mm > share * slack_mm).sum(0) >= enough
        return np.asarray(outside & clear & (power >= (share * WITNESS_STD) ** 2))

    starts, holds = beyond(1) & (known.sum(0) >= MIN_SURROUNDING_POINTS), beyond(RELEASE_SHARE)
    apart = np.zeros(len(starts), bool)
    for date in range(len(apart)):
        apart[date] = starts[date] or (date > 0 and apart[date - 1] and holds[date])
    return apart


def _backed(
    sensor_mm: Floats, others: Sequence[SensorMotion], days: Floats, difference_mm: float
) -> bool:
    """Whether the sensor moved, and another moved more like it than like the radar."""
    own_mm = series.median(sensor_mm[-ZERO_VALUES:])
    for other in others:
        theirs_mm = at_passes(other.daily, other.daily.up_mm, days)[0]
        moved_mm = series.median(theirs_mm[-ZERO_VALUES:]) - series.median(theirs_mm[:ZERO_VALUES])
        if (moved_mm - own_mm) / difference_mm < BACKING_SHARE:
            return True
    return False
