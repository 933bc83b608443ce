"""A sensor's readings as one value a day, which is all that its past is needed as."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from sinkwatch.assessment.days import DAY_S, day_of, days_of
from sinkwatch.assessment.motion import series
from sinkwatch.ground import Readings
from sinkwatch.values import Floats, Ints

# The daily cycle of temperature is judged on this many earlier days, so that one step is outvoted.
CYCLE_DAYS = 3
# Those days, the present one, and one for a neighbour that reads a little later.
RAW_DAYS = CYCLE_DAYS + 2
# Two months of daily values give the noise to about a fifth.
NOISE_VALUES = 60
# With fewer values the scatter may be small by chance, so ordinary levelling is assumed.
MIN_NOISE_VALUES, ASSUMED_NOISE_MM = 8, 1.0
# No marker in a street is steadier than this.
MIN_NOISE_MM = 0.3


@dataclass(frozen=True)
class Daily:
    """The median of each UTC day that has readings."""

    days: Floats
    up_mm: Floats
    east_mm: Floats
    north_mm: Floats
    noise_mm: Floats  # of a daily value, judged by the days before it


def by_sensor(readings: Readings) -> Iterator[tuple[str, slice]]:
    starts = np.flatnonzero(readings.sensor[1:] != readings.sensor[:-1]) + 1
    edges = [0, *starts.tolist(), len(readings)] if len(readings) else []
    for start, stop in pairwise(edges):
        yield str(readings.sensor[start]), slice(start, stop)


def day_numbers(days: Floats) -> Ints:
    """For each reading of a sensor, which of its days it belongs to."""
    return np.cumsum(np.diff(np.floor(days), prepend=np.floor(days[0])) > 0)


def group_medians(group: Ints, values: Floats) -> Floats:
    """`group` counts up from 0. NaN is left out."""
    starts = np.searchsorted(group, np.arange(group[-1] + 1))
    count = np.add.reduceat(np.isfinite(values).astype(int), starts)
    if len(starts) == len(values) or not count.any():
        return values[starts]
    ordered = values[np.lexsort((values, group))]
    low, high = starts + np.maximum(count - 1, 0) // 2, starts + count // 2
    return np.asarray((ordered[low] + ordered[high]) / 2)


def daily_values(days: Floats, up_mm: Floats, east_mm: Floats, north_mm: Floats) -> Daily:
    group = day_numbers(days)
    middle = np.floor(group_medians(group, np.rint(days * DAY_S))) / DAY_S
    up_mm, east_mm, north_mm = (group_medians(group, v) for v in (up_mm, east_mm, north_mm))
    # A day's roughness needs the day after it, so it is known two days later.
    rough_mm = series.trailing(series.roughness(up_mm), NOISE_VALUES + 2)[:, :-2]
    count = np.isfinite(rough_mm).sum(1)
    # In a sensor's first readings one real step would pass for its noise.
    noise_mm = np.where(count >= MIN_NOISE_VALUES - 3, series.median(rough_mm), 0)
    floor_mm = np.where(count >= MIN_NOISE_VALUES, MIN_NOISE_MM, ASSUMED_NOISE_MM)
    return Daily(middle, up_mm, east_mm, north_mm, np.maximum(noise_mm, floor_mm))


def condense(readings: Readings, assessed: datetime) -> Readings:
    """Readings that give the same results after `assessed`, with old days as their medians.

    Keep the result and append new readings to it; then a logger's cost grows by one value a day.
    """
    if not len(readings):
        return readings
    days, begins = days_of(readings.time), np.ones(len(readings), bool)
    for _, part in by_sensor(readings):
        group = day_numbers(days[part])
        done = group[days[part] <= day_of(assessed)].max(initial=0)
        begins[part] = (np.diff(group, prepend=-1) > 0) | (group > done - RAW_DAYS)
    group = np.cumsum(begins) - 1
    seconds = np.floor(group_medians(group, np.rint(days * DAY_S))).astype(np.int64)
    up_mm, east_mm, north_mm = (
        group_medians(group, values).astype(float)
        for values in (readings.up_mm, readings.east_mm, readings.north_mm)
    )
    time = seconds.astype("datetime64[s]")
    return Readings(readings.sensor[begins], time, up_mm, east_mm, north_mm)
