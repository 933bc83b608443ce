"""What each sensor showed at each of its readings, judged by that reading and earlier ones only."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from sinkwatch.assessment.days import day_of, days_of
from sinkwatch.assessment.layout import FOLLOW_SHARE, Layout, distances_m
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.daily import (
    CYCLE_DAYS,
    Daily,
    by_sensor,
    daily_values,
    day_numbers,
    group_medians,
)
from sinkwatch.assessment.motion.season import WANDER_MM2_YR, fit_season, yearly_terms
from sinkwatch.ground import Readings
from sinkwatch.values import YEAR_DAYS, Floats, Ints, Mask

# A sensor's zero is the median of its first days: long enough to outvote one bad day.
ZERO_DAYS = 3
# Where the next reading is due this soon, waiting for it costs less than a false alarm.
LOGGER_INTERVAL_DAYS = 0.25
# A reading this far from the two before it may be a spike.
LEAP_STD = 3.0
# Daily values this noisy, as from GNSS, spike too often for one of them to count alone.
NOISY_MM = 2.0
# A sensor silent for this long, and for several of its intervals, has been given up.
STALE_DAYS, STALE_INTERVALS = 90.0, 3.0
# Errors of daily values, GNSS above all, stay alike for about this long.
CORRELATED_DAYS = 15.0
# The season is fitted anew each quarter, on means of ten days of the last three years.
_REFIT_DAYS, _BIN_DAYS, _SEASON_BINS = 90, 10, 108
# A yearly swing is taken out only once it has repeated, so that values are otherwise as read.
MIN_SEASON_DAYS, MIN_SEASON_MM = 1.25 * YEAR_DAYS, 1.0
# A sensor may sit on a tall structure.
_SEASON_STD_MM = 5.0


@dataclass(frozen=True)
class SensorMotion:
    """Arrays have an entry for each reading. Motion is positive up."""

    name: str
    position_m: Floats
    daily: Daily  # from the sensor's own zero, free of the season as last fitted
    days: Floats
    interval_days: Floats  # since the reading before
    read_mm: Floats  # as it was read
    up_mm: Floats  # since its first days; a logger's unrepeated leap is held back
    std_mm: Floats
    velocity_mm_yr: Floats  # NaN until there are enough readings
    velocity_std_mm_yr: Floats
    velocity_from_day: Floats

    @cached_property
    def stale_day(self) -> Floats:
        """Until when each reading stands if no other follows."""
        return np.asarray(self.days + np.fmax(STALE_DAYS, STALE_INTERVALS * self.interval_days))

    def latest(self, days: Floats) -> tuple[Ints, Mask]:
        """The reading that stood at each of `days`, and whether there was one."""
        index = np.searchsorted(self.days, days, "right") - 1
        return index, (index >= 0) & (days <= self.stale_day[index])


def sensor_motion(layout: Layout, readings: Readings, now: datetime) -> list[SensorMotion]:
    """For the sensors that have a position and a reading up to `now`, by name."""
    places = {s.name: place for s, place in zip(layout.sensors, layout.sensors_m, strict=True)}
    all_days, found = days_of(readings.time), []
    for name, part in by_sensor(readings):
        count = int(np.searchsorted(all_days[part], day_of(now), "right"))
        if count and name in places:
            part = slice(part.start, part.start + count)
            days, up_mm = all_days[part], readings.up_mm[part]
            daily = daily_values(days, up_mm, readings.east_mm[part], readings.north_mm[part])
            found.append((name, days, up_mm, daily))
    seasons = _seasons([daily for *_, daily in found])
    noises_mm = [_reading_noise_mm(days, up_mm, daily) for _, days, up_mm, daily in found]
    position_m = np.array([places[name] for name, *_ in found]).reshape(-1, 2)
    held = _hold_back_leaps([f[1:3] for f in found], noises_mm, position_m, layout.radius_m)
    motions = [
        _motion(name, places[name], days, (read_mm, up_mm), noise_mm, daily, season)
        for (name, days, read_mm, daily), up_mm, noise_mm, season in zip(
            found, held, noises_mm, seasons, strict=True
        )
    ]
    return sorted(motions, key=lambda sensor: sensor.name)


def from_baseline(readings: Readings, baseline: datetime) -> Readings:
    """Without those before each sensor's zero: its last days before the baseline, if recent."""
    days, start_day = days_of(readings.time), day_of(baseline)
    kept = days >= start_day
    for _, part in by_sensor(readings):
        last_day = np.floor(days[part][~kept[part]].max(initial=-np.inf))
        if start_day - last_day <= STALE_DAYS:
            kept[part] = days[part] >= last_day + 1 - ZERO_DAYS
    return Readings(*(column[kept] for column in vars(readings).values()))


def _reading_noise_mm(days: Floats, up_mm: Floats, daily: Daily) -> Floats:
    """The noise from day to day, and for a logger the swing within a day."""
    day = day_numbers(days)
    swing_mm = series.MAD_TO_STD * group_medians(day, np.abs(up_mm - daily.up_mm[day]))
    usual_mm = series.median(series.trailing(swing_mm, CYCLE_DAYS + 1)[:, :-1])
    return np.asarray(np.hypot(daily.noise_mm, np.nan_to_num(usual_mm))[day])


def _hold_back_leaps(
    readings: Sequence[tuple[Floats, Floats]],
    noises_mm: Sequence[Floats],
    position_m: Floats,
    radius_m: float,
) -> list[Floats]:
    """A logger's leap counts once it is repeated, or at once if a sensor nearby leapt with it."""
    middles_mm = [_middles_mm(up_mm) for _, up_mm in readings]
    leaps = []
    for (days, up_mm), middle_mm, noise_mm in zip(readings, middles_mm, noises_mm, strict=True):
        leap = np.flatnonzero(np.abs(up_mm - middle_mm) > LEAP_STD * noise_mm)
        leaps.append((leap, days[leap], (up_mm - middle_mm)[leap]))
    held = []
    for me, (days, up_mm) in enumerate(readings):
        leap, when, size_mm = leaps[me]
        interval = when - days[leap - 1]
        doubtful = interval <= LOGGER_INTERVAL_DAYS
        near = np.flatnonzero(distances_m(position_m, position_m[me]) <= radius_m)
        for _, their_days, their_mm in (leaps[i] for i in near if i != me and doubtful.any()):
            if len(their_days):
                last = np.searchsorted(their_days, when, "right") - 1
                together = (last >= 0) & (when - their_days[last] < interval)
                doubtful &= ~(together & (their_mm[last] / size_mm >= FOLLOW_SHARE))
        daily = np.rint(np.diff(days, prepend=-np.inf)) == 1
        wait = daily & (noises_mm[me] >= NOISY_MM)
        wait[leap[doubtful]] = True
        held.append(np.where(wait, middles_mm[me], up_mm))
    return held


def _middles_mm(up_mm: Floats) -> Floats:
    """The median of each reading and the two before it; until there are three, the first."""
    middles_mm = series.median(series.trailing(up_mm, 3))
    middles_mm[:2] = up_mm[0]
    return middles_mm


def _seasons(dailies: Sequence[Daily]) -> list[Floats]:
    """For each sensor and day, the yearly terms' coefficients as of the start of that quarter."""
    seasons: list[Floats] = [np.zeros((len(daily.days), 2)) for daily in dailies]
    quarters = [(daily.days // _REFIT_DAYS).astype(int) for daily in dailies]
    due: dict[int, list[int]] = {}
    for sensor, (daily, quarter) in enumerate(zip(dailies, quarters, strict=True)):
        for number in np.unique(quarter[quarter * _REFIT_DAYS - daily.days[0] >= MIN_SEASON_DAYS]):
            due.setdefault(int(number), []).append(sensor)
    if not due:
        return seasons
    first_day = min(due) * _REFIT_DAYS - _SEASON_BINS * _BIN_DAYS
    edges = np.arange(first_day, max(due) * _REFIT_DAYS + 1.0, _BIN_DAYS)
    binned = np.stack([_binned(daily, edges) for daily in dailies], 1)
    for number, sensors in due.items():
        end = int(np.searchsorted(edges, number * _REFIT_DAYS))
        bins = slice(end - _SEASON_BINS, end)
        days, (values_mm, std_mm) = edges[bins] + _BIN_DAYS / 2, binned[:, sensors, bins]
        prior = np.zeros((len(sensors), 2)), np.full((len(sensors), 2), _SEASON_STD_MM)
        model, covariance = fit_season(days, values_mm, std_mm, yearly_terms(days), prior)
        error_mm = np.sqrt(np.trace(covariance, axis1=1, axis2=2) / 2)
        clear = np.hypot(*model.T) >= np.maximum(MIN_SEASON_MM, series.SIGNIFICANT_STD * error_mm)
        for sensor, coefficients in zip(sensors, model * clear[:, None], strict=True):
            seasons[sensor][quarters[sensor] == number] = coefficients
    return seasons


def _binned(daily: Daily, edges: Floats) -> Floats:
    """(2, bins): the mean of the daily values, and their noise."""
    inside = slice(*np.searchsorted(daily.days, edges[[0, -1]]))
    where = np.searchsorted(edges, daily.days[inside], "right") - 1
    count, up_mm, noise_mm = (
        np.bincount(where, weights, len(edges) - 1)
        for weights in (None, daily.up_mm[inside], daily.noise_mm[inside])
    )
    return np.stack([up_mm, noise_mm]) / np.where(count, count, np.nan)


def _motion(
    name: str,
    position_m: Floats,
    days: Floats,
    read_and_held_mm: tuple[Floats, Floats],
    noise_mm: Floats,
    daily: Daily,
    season: Floats,
) -> SensorMotion:
    day, (read_mm, up_mm) = day_numbers(days), read_and_held_mm
    first = daily.up_mm[np.floor(daily.days) < np.floor(days[0]) + ZERO_DAYS]
    zeros_mm = series.median(series.trailing(first, ZERO_DAYS))
    zero_mm = zeros_mm[np.clip(day - 1, 0, len(first) - 1)]
    # On the first day only the readings so far can give the zero.
    opening_mm = _middles_mm(read_mm[:3])
    zero_mm[day == 0] = opening_mm[np.minimum(np.flatnonzero(day == 0), 2)]
    zero_std_mm = daily.noise_mm[day] / np.sqrt(np.clip(day, 1, len(first)))

    terms, daily_terms = yearly_terms(days), yearly_terms(daily.days)
    swing_mm = ((terms - daily_terms[0]) * season[day]).sum(1)
    # Columns: the motion, and the two yearly terms, whose slopes are taken out of its slope.
    past = np.column_stack([daily.up_mm - daily.up_mm[0], daily_terms])
    present = np.column_stack([up_mm - daily.up_mm[0], terms])
    rate, rate_std, rate_from = series.steadiest(
        _rates(daily, past, days, present, noise_mm, season[day])
    )
    steady_mm = daily.up_mm - zeros_mm[-1] - (daily_terms - daily_terms[0]) @ season[-1]
    return SensorMotion(
        name=name,
        position_m=position_m,
        daily=replace(daily, up_mm=steady_mm),
        days=days,
        interval_days=np.diff(days, prepend=np.nan),
        read_mm=read_mm,
        up_mm=up_mm - zero_mm - swing_mm,
        std_mm=np.hypot(noise_mm, zero_std_mm),
        velocity_mm_yr=rate,
        velocity_std_mm_yr=rate_std,
        velocity_from_day=rate_from,
    )


def _rates(
    daily: Daily, past: Floats, days: Floats, present: Floats, noise_mm: Floats, season: Floats
) -> list[tuple[Floats, Floats, Floats]]:
    """For each window, the slope through each reading and the daily values before it."""
    day = day_numbers(days)
    past_years, years = ((d - daily.days[0]) / YEAR_DAYS for d in (daily.days, days))
    clean = past.copy()
    clean[:, 0] = series.despiked(past[:, 0], daily.noise_mm)
    # Yesterday is judged against this reading, since today's median is not yet known.
    last = day - 1
    before = series.previous(past[:, 0])[last]
    judged = series.without_spike(before, past[last, 0], present[:, 0], daily.noise_mm[last])

    def summands(years: Floats, values: Floats) -> Floats:
        return np.vstack([years, years**2, values.T, years * values.T])

    running = np.cumsum(np.insert(summands(past_years, clean), 0, 0, 1), 1)
    so_far, own, rates = running.take(day, 1), summands(years, present), []
    for window in series.VELOCITY_WINDOWS_DAYS:
        start = np.minimum(np.searchsorted(daily.days, days - window), day)
        total = so_far - running.take(start, 1) + own
        count, span_days = day - start + 1, days - daily.days[start]
        mean_years = total[0] / count
        enough = (count >= series.MIN_VELOCITY_VALUES) & (span_days >= series.MIN_VELOCITY_DAYS)
        spread = np.where(enough, total[1] - count * mean_years**2, np.nan)
        motion, *yearly = total[5:] - mean_years * total[2:5]
        motion += (judged - clean[last, 0]) * (past_years[last] - mean_years)

        rate = (motion - (yearly * season.T).sum(0)) / spread
        span_days = np.maximum(span_days, 1)
        repeats = np.maximum(count * CORRELATED_DAYS / span_days, 1)
        variance = (daily.noise_mm[day] ** 2 * repeats + noise_mm**2 / count) / spread
        std = np.sqrt(variance + WANDER_MM2_YR * YEAR_DAYS / span_days)
        rates.append((rate, std, daily.days[start]))
    return rates
