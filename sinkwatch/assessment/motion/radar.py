"""Radar series as vertical motion from a common zero, free of the season."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial

import numpy as np
import scipy

from sinkwatch.assessment.days import day_of
from sinkwatch.assessment.layout import Layout, distances_m, nearest, quick_tree
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.pooling import Pooled, neighbours_of, pool
from sinkwatch.assessment.motion.season import WANDER_MM2_YR, fit_season, yearly_terms
from sinkwatch.values import DECIDED_BY, YEAR_DAYS, Floats, Ints, Mask

# The fewest values whose median survives one outlier.
ZERO_VALUES = 3
# A point with a value in the first passes shares the track's zero; later ones borrow theirs.
ZERO_PASSES = 5
# Two summers tell the season from settlement.
HISTORY_DAYS = 2 * YEAR_DAYS
# A point that has missed this many passes no longer describes the present.
FRESH_PASSES = 3
# No value is better than this, whatever its stated error.
MIN_STD_MM = 0.3
# A series' roughest values are put down to real motion, not noise: this share, and this many more.
EVENT_SHARE, EVENT_VALUES = 0.03, 3
# What leaving those out takes from the scatter of normal noise.
TAIL_GAIN = 1.2
# A longer window gives no velocity where the series is this far from a line: an old step is in it.
MAX_LINE_MISFIT = 2.0
# Concrete and steel.
EXPANSION_MM_M_K = 0.01
# Half the yearly range of temperature in a temperate climate.
YEARLY_SWING_K = 10.0
# Assumed where the track gives no heights: a block of flats.
USUAL_HEIGHT_M = 20.0
# Ground swells and shrinks with the year by about this much, at any height.
GROUND_SEASON_MM = 1.0
# So many points' series stay in the processor's cache from one step to the next.
_CHUNK_POINTS = 512


@dataclass(frozen=True)
class RadarSeries:
    """Some of one track's points. Series are (points, passes), NaN where there is no value."""

    track: str
    times: Sequence[datetime]  # ascending; see `passes_needed`
    temperature_c: Floats  # of each pass; NaN where unknown
    reach_m: float  # `ring_reach_m`, and at least MIN_REACH_M
    point: Ints  # lasting ids
    lon: Floats
    lat: Floats
    incidence_deg: Floats
    heading_deg: Floats
    dem_error_m: Floats  # height above the ground; NaN where unknown
    detectable_step_mm: Floats
    los_mm: Floats  # about 0 at each point's first value
    std_mm: Floats
    decided_by: Ints  # position in DECIDED_BY
    baseline: datetime | None = None  # motion counts from the last passes before it


@dataclass(frozen=True)
class PointMotion:
    """A track's points as of its newest pass. All motion is vertical, positive up."""

    track: str
    days: Floats
    reach_m: float
    point: Ints
    position_m: Floats
    to_satellite: Floats  # (points, 3): east, north, up
    up_mm: Floats  # (points, passes)
    noise_mm: Floats  # (points, passes): of each value, the zero's error apart
    ambiguous: Mask  # (points, passes)
    by_sensor: Mask  # (points, passes): a sensor decided this value's cycle or an earlier one's
    newest: Ints  # the pass of each point's last value
    now_mm: Floats  # that value; NaN if it is too old
    now_std_mm: Floats
    settlement: Pooled
    velocity: Pooled
    velocity_from_day: Floats
    detectable_step_mm: Floats

    def around(self, place_m: Floats, reach_m: float) -> tuple[Ints, Floats]:
        """The points within reach of a place, in ascending order, and their distances."""
        near = np.sort(np.array(self._tree.query_ball_point(place_m, reach_m), int))
        return near, distances_m(self.position_m[near], place_m)

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return quick_tree(self.position_m)

    def at_newest(self, flags: Mask) -> Mask:
        return flags[np.arange(len(self.point)), self.newest]


def zero_pass(times: Sequence[datetime], baseline: datetime | None) -> int:
    """The first of the passes that give the zero."""
    return 0 if baseline is None else max(bisect_left(times, baseline) - ZERO_VALUES, 0)


def passes_needed(times: Sequence[datetime], baseline: datetime | None = None) -> Mask:
    """Of all a track's passes up to the present one, those whose values must be read."""
    days = np.array([day_of(time) for time in times])
    recent = np.searchsorted(days, days[-1:] - HISTORY_DAYS) - ZERO_VALUES
    needed, zero = np.arange(len(days)) >= recent, zero_pass(times, baseline)
    needed[zero : zero + ZERO_PASSES] = True
    return np.asarray(needed)


def to_satellite(incidence_deg: Floats, heading_deg: Floats) -> Floats:
    """Unit vectors (east, north, up) from the ground to a right-looking radar.

    Without a heading, east and north are 0: only a sensor's vertical motion can be compared.
    """
    incidence, heading = np.radians(incidence_deg), np.radians(heading_deg)
    flat = np.sin(incidence)
    east, north = np.nan_to_num([-flat * np.cos(heading), flat * np.sin(heading)])
    return np.stack([east, north, np.cos(incidence)], -1)


def point_motion(layout: Layout, radar: RadarSeries) -> PointMotion:
    """Work it out once for each pass; every other function takes the result. Needs a pass."""
    days = np.array([day_of(time) for time in radar.times])
    position_m = layout.to_metres(radar.lon, radar.lat)
    look = to_satellite(radar.incidence_deg, radar.heading_deg)
    raw_mm = radar.los_mm / look[:, 2:]
    known, rows = np.isfinite(raw_mm), np.arange(len(raw_mm))
    stated_mm = np.fmax(radar.std_mm / look[:, 2:], MIN_STD_MM)

    terms, prior = _season_terms(radar, days)
    up_mm, noise_mm, covariance = _in_chunks(
        partial(_free_of_season, days, terms), raw_mm, stated_mm, *prior
    )
    zero = zero_pass(radar.times, radar.baseline)
    first = series.first_values(known & (np.arange(len(days)) >= zero), ZERO_VALUES)
    on = np.s_[:, zero:]
    zero_mm, zero_std_mm = _zero(
        raw_mm[on], up_mm[on], noise_mm[on], first[on], position_m, radar.reach_m
    )
    up_mm = up_mm - zero_mm[:, None]

    newest = np.where(known, np.arange(len(days)), 0).max(1)
    # A pass that gave nobody a value, as under snow, makes no point stale.
    fresh = np.asarray(known[:, np.flatnonzero(known.any(0))[-FRESH_PASSES:]].any(1))
    now_mm = np.where(fresh, up_mm[rows, newest], np.nan)
    swing = terms[newest] - first @ terms / np.maximum(first.sum(1), 1)[:, None]
    variance = noise_mm[rows, newest] ** 2 + zero_std_mm**2 + _variance(swing, covariance)
    earlier_mm, rate, rate_std, rate_from = _in_chunks(
        partial(_lately, days, terms), up_mm, noise_mm, newest, covariance
    )
    neighbours = neighbours_of(position_m, fresh, radar.reach_m)
    by_sensor = known & (radar.decided_by == DECIDED_BY.index("sensor"))
    return PointMotion(
        track=radar.track,
        days=days,
        reach_m=radar.reach_m,
        point=radar.point,
        position_m=position_m,
        to_satellite=look,
        up_mm=up_mm,
        noise_mm=noise_mm,
        ambiguous=known & (radar.decided_by == DECIDED_BY.index("nothing")),
        by_sensor=np.logical_or.accumulate(by_sensor, 1),
        newest=newest,
        now_mm=now_mm,
        now_std_mm=np.sqrt(variance),
        settlement=pool(now_mm, np.sqrt(variance), earlier_mm, neighbours),
        velocity=pool(
            np.where(fresh, rate, np.nan), rate_std, np.full(len(rate), np.nan), neighbours
        ),
        velocity_from_day=rate_from,
        detectable_step_mm=radar.detectable_step_mm / look[:, 2],
    )


def _in_chunks(work: Callable[..., Sequence[Floats]], *arrays: Floats | Ints) -> list[Floats]:
    """`work` takes and gives arrays with a row for each point."""
    starts = range(0, max(len(arrays[0]), 1), _CHUNK_POINTS)
    parts = [work(*(array[start : start + _CHUNK_POINTS] for array in arrays)) for start in starts]
    return [np.concatenate(results) for results in zip(*parts, strict=True)]


def _free_of_season(
    days: Floats, terms: Floats, raw_mm: Floats, stated_mm: Floats, mean: Floats, std: Floats
) -> tuple[Floats, Floats, Floats]:
    """The series without season and spikes, their noise, and the season's covariance."""
    usual_mm = series.median_of(stated_mm, np.isfinite(raw_mm))
    noise_mm = _noise_mm(raw_mm, stated_mm, usual_mm)
    model, covariance = fit_season(days, raw_mm, noise_mm, terms, (mean, std))
    up_mm = raw_mm - model @ terms.T
    noise_mm = _noise_mm(up_mm, stated_mm, usual_mm)
    return series.despiked(up_mm, noise_mm), noise_mm, covariance


def _lately(
    days: Floats, terms: Floats, up_mm: Floats, noise_mm: Floats, newest: Ints, season: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The value before the newest; the present rate, its error and its window's start."""
    before_mm = series.previous(up_mm)
    tame_mm = _tame_newest(up_mm, before_mm, noise_mm, newest)
    windows = series.VELOCITY_WINDOWS_DAYS
    rates = [_rate(days, tame_mm, noise_mm, terms, season, window) for window in windows]
    return before_mm[np.arange(len(newest)), newest], *series.steadiest(rates)


def _noise_mm(values_mm: Floats, stated_mm: Floats, usual_mm: Floats) -> Floats:
    """The stated errors, raised where a point's own scatter belies them."""
    rough_mm = np.sort(series.roughness(values_mm))
    kept = np.isfinite(rough_mm).sum(1) * (1 - EVENT_SHARE) - EVENT_VALUES
    # Real noise has long tails, which a median would not see.
    calm_mm = np.where(np.arange(rough_mm.shape[1]) < kept[:, None], rough_mm, 0)
    tails_mm = np.sqrt((calm_mm**2).sum(1) / np.maximum(kept, 1)) / series.MAD_TO_STD
    excess = np.fmax(np.fmax(series.median(rough_mm), TAIL_GAIN * tails_mm) / usual_mm, 1)
    return np.asarray(stated_mm * excess[:, None])


def _season_terms(radar: RadarSeries, days: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """With the prior of their coefficients: until the data tell, height says what to expect."""
    yearly = yearly_terms(days)
    height_m = np.abs(np.nan_to_num(radar.dem_error_m, nan=USUAL_HEIGHT_M))
    # Half-way between a structure that expands freely and one that does not at all.
    expansion_mm_k = 0.5 * EXPANSION_MM_M_K * height_m
    mean, std = np.zeros((len(height_m), 3)), np.full((len(height_m), 3), GROUND_SEASON_MM)
    mean[:, 2], std[:, 2] = expansion_mm_k, np.hypot(expansion_mm_k, EXPANSION_MM_M_K)

    # A pass without a temperature gets the usual one for its time of year.
    summer_k = YEARLY_SWING_K * yearly[:, 0] * (-1 if radar.lat.sum() < 0 else 1)
    weather_k = radar.temperature_c - summer_k
    terms = np.column_stack(
        [yearly, summer_k + np.nan_to_num(weather_k - series.median(weather_k))]
    )
    return terms, (mean, std)


def _zero(
    raw_mm: Floats, up_mm: Floats, noise_mm: Floats, first: Mask, position_m: Floats, reach_m: float
) -> tuple[Floats, Floats]:
    """What to subtract from each series, and its error."""
    # Mostly the zero lies in the first few passes, and the rest need not be sorted.
    used = np.flatnonzero(first.any(0) | (np.arange(first.shape[1]) < ZERO_PASSES))
    raw_mm, up_mm, noise_mm = (table.take(used, 1) for table in (raw_mm, up_mm, noise_mm))
    first = first.take(used, 1)
    zero_mm = series.median_of(up_mm, first)
    # The median of three is only a third better than one value.
    std_mm = series.median_of(noise_mm, first) * np.where(first.sum(1) < ZERO_VALUES, 1, 2 / 3)
    early = first[:, :ZERO_PASSES].any(1)
    old, late = np.flatnonzero(early), np.flatnonzero(~early)
    # A late point takes over what its neighbours had settled by then; failing that, its own count.
    settled_mm = series.median_of(raw_mm[late], first[late])
    if len(old):
        index, found = nearest(position_m[old], position_m[late], 5, reach_m)
        theirs_mm = series.median_of(up_mm[old[index]], first[late, None]) - zero_mm[old[index]]
        theirs_mm = np.where(found, theirs_mm, np.nan)
        enough = np.isfinite(theirs_mm).sum(1) >= ZERO_VALUES
        usual_mm = series.median(theirs_mm)
        spread_mm = series.MAD_TO_STD * series.median(np.abs(theirs_mm - usual_mm[:, None]))
        settled_mm = np.where(enough, usual_mm, settled_mm)
        std_mm[late] = np.hypot(std_mm[late], np.where(enough, spread_mm, 0))
    zero_mm[late] -= settled_mm
    return zero_mm, std_mm


def _tame_newest(up_mm: Floats, before_mm: Floats, noise_mm: Floats, newest: Ints) -> Floats:
    """No later value can yet expose the newest as a spike, and it has most leverage on a slope."""
    at = np.arange(len(up_mm)), newest
    pace_mm = np.nan_to_num(series.previous(np.abs(up_mm - before_mm))[at])
    room_mm = pace_mm + series.SAME_RATE_STD * noise_mm[at]
    tame_mm = up_mm.copy()
    tame_mm[at] = np.clip(up_mm[at], before_mm[at] - room_mm, before_mm[at] + room_mm)
    return tame_mm


def _rate(
    days: Floats, up_mm: Floats, noise_mm: Floats, terms: Floats, season: Floats, window: float
) -> tuple[Floats, Floats, Floats]:
    """The least-squares slope over the last `window` days, its error, and the window's start."""
    inside = slice(np.searchsorted(days, days[-1] - window), None)
    days, up_mm, noise_mm = days[inside], up_mm[:, inside], noise_mm[:, inside]
    known, years = np.isfinite(up_mm), (days - days[-1]) / YEAR_DAYS
    weight = np.where(known, 1 / noise_mm**2, 0)
    span_days = np.where(known, days, 0).max(1) - days[known.argmax(1)]
    enough = (known.sum(1) >= series.MIN_VELOCITY_VALUES) & (span_days >= series.MIN_VELOCITY_DAYS)
    centred = years - (weight @ years / np.where(enough, weight.sum(1), np.nan))[:, None]
    spread = (weight * centred**2).sum(1)
    gain = weight * centred / spread[:, None]
    wander = WANDER_MM2_YR * YEAR_DAYS / np.maximum(span_days, 1)
    variance = 1 / spread + wander + _variance(gain @ terms[inside], season)
    up_mm = np.where(known, up_mm, 0)
    rate = (gain * up_mm).sum(1)
    if window > series.VELOCITY_WINDOWS_DAYS[0]:
        mean_mm = (weight * up_mm).sum(1) / np.where(enough, weight.sum(1), np.nan)
        squares = (weight * (up_mm - mean_mm[:, None] - rate[:, None] * centred) ** 2).sum(1)
        rate[squares > MAX_LINE_MISFIT**2 * (known.sum(1) - 2)] = np.nan
    return rate, np.sqrt(variance), days[known.argmax(1)]


def _variance(gain: Floats, covariance: Floats) -> Floats:
    return np.asarray(np.einsum("pi,pij,pj->p", gain, covariance, gain))
