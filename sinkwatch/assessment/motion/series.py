"""Robust arithmetic on series with gaps. Time runs along the last axis; a gap is NaN."""

from collections.abc import Sequence

import numpy as np

from sinkwatch.statistics.robust import MAD_TO_STD as MAD_TO_STD
from sinkwatch.statistics.robust import median as median
from sinkwatch.values import Floats, Mask

# Noise alone reaches this in one of 15,000 values, and a site has many values.
SIGNIFICANT_STD = 4.0
# A season is the shortest span in which passes 12 days apart give a rate; noisy series need more.
VELOCITY_WINDOWS_DAYS = (90.0, 180.0, 360.0)
# A longer window is used only while its rate is within the shorter one's noise.
SAME_RATE_STD = 2.5
# Fewer values, or a shorter span, make a rate out of a single step.
MIN_VELOCITY_VALUES, MIN_VELOCITY_DAYS = 4, 30.0


def first_values(known: Mask, count: int) -> Mask:
    return known & (known.cumsum(-1) <= count)


def last_values(known: Mask, count: int) -> Mask:
    return first_values(known[..., ::-1], count)[..., ::-1]


def median_of(values: Floats, chosen: Mask) -> Floats:
    return median(np.where(chosen, values, np.nan))


def trailing(values: Floats, count: int) -> Floats:
    """A new last axis with each value and the `count` - 1 before it."""
    padding = np.full((*values.shape[:-1], count - 1), np.nan)
    padded = np.concatenate([padding, values], -1)
    strides = (*padded.strides, padded.strides[-1])
    return np.lib.stride_tricks.as_strided(padded, (*values.shape, count), strides, writeable=False)


def previous(values: Floats) -> Floats:
    """The last known value before each one."""
    from sinkwatch.assessment.motion.loops import fill_previous

    before = np.empty(values.shape)
    if values.size:
        rows = np.require(values, float, ["C", "W"]).reshape(-1, values.shape[-1])
        fill_previous(rows, before.reshape(rows.shape))
    return before


def following(values: Floats) -> Floats:
    return previous(values[..., ::-1])[..., ::-1]


def roughness(values: Floats) -> Floats:
    """Each value's departure from its two neighbours, scaled so that its median is the noise."""
    bend = previous(values) - 2 * values + following(values)
    return np.asarray(MAD_TO_STD * np.abs(bend) / np.sqrt(6))


def without_spike(before: Floats, value: Floats, after: Floats, std: Floats) -> Floats:
    """A value far outside both its neighbours gives way to the nearer. Steps stay sharp."""
    middle = np.clip(value, np.minimum(before, after), np.maximum(before, after))
    return np.where(np.abs(value - middle) > SIGNIFICANT_STD * std, middle, value)


def despiked(values: Floats, std: Floats) -> Floats:
    return without_spike(previous(values), values, following(values), std)


def steadiest(rates: Sequence[tuple[Floats, Floats, Floats]]) -> tuple[Floats, Floats, Floats]:
    """Of (rate, std, first day) by growing window, the longest that the shorter ones allow."""
    rate, std, start = rates[0]
    low, high = np.full(rate.shape, -np.inf), np.full(rate.shape, np.inf)
    allowed = np.ones(rate.shape, bool)
    for longer, longer_std, longer_start in rates[1:]:
        low = np.fmax(low, rate - SAME_RATE_STD * std)
        high = np.fmin(high, rate + SAME_RATE_STD * std)
        allowed &= ~((longer < low) | (longer > high))
        take = allowed & np.isfinite(longer)
        rate, std = np.where(take, longer, rate), np.where(take, longer_std, std)
        start = np.where(take, longer_start, start)
    return rate, std, start


def run_starts(days: Floats, holds: Mask) -> Floats:
    """For each entry, the first day of the unbroken run that it ends; its own if it is in none."""
    begins = ~holds | ~np.r_[False, holds[:-1]]
    return days[np.maximum.accumulate(np.where(begins, np.arange(len(days)), 0))]
