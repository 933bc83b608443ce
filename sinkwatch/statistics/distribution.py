"""The shape of a set of values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sinkwatch.statistics.robust import robust_std
from sinkwatch.values import Floats, Ints

MOST_BINS = 60
# A few wild values must not squeeze all the others into one bar.
TAIL_PERCENT = 0.1


@dataclass(frozen=True)
class Distribution:
    count: int
    mean: float
    median: float
    std: float
    robust_std: float  # the same for normal values, but blind to the tails
    skewness: float  # negative if the longer tail is the low one
    kurtosis: float  # in excess of the normal distribution's 3
    lowest: float
    highest: float


def describe(values: Floats) -> Distribution:
    """Of at least one value. Equal values have no skewness or kurtosis."""
    values = values.astype(float)
    mean, std = float(values.mean()), float(values.std())
    scores = (values - mean) / (std if np.ptp(values) else np.nan)
    squares = scores**2
    return Distribution(
        len(values),
        mean,
        float(np.median(values)),
        std,
        robust_std(values),
        float(np.mean(squares * scores)),
        float(np.mean(squares**2) - 3),
        float(values.min()),
        float(values.max()),
    )


def histogram(values: Floats, least_width: float) -> tuple[Floats, Ints]:
    """Round edges, and the counts between them. The outermost bins hold all that lies beyond."""
    low, high = np.percentile(values, [TAIL_PERCENT, 100 - TAIL_PERCENT])
    width = max((high - low) / MOST_BINS, least_width)
    power = 10 ** np.floor(np.log10(width))
    width = next(step * power for step in (1, 2, 5, 10) if step * power >= width)
    edges = width * np.arange(np.floor(low / width), np.floor(high / width) + 2)
    return edges, np.histogram(np.clip(values.astype(float), edges[0], edges[-1]), edges)[0]


def rms(values: ArrayLike) -> float:
    """Of the known values; NaN without any."""
    known = np.asarray(values, float)[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def row_means(values: Floats) -> Floats:
    """Of each row's known values; NaN without any."""
    count = np.isfinite(values).sum(-1)
    return np.asarray(np.nansum(values, -1) / np.where(count, count, np.nan))


def correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's r along the last axis, where both are known. NaN if either is constant."""
    gaps = 0 * (first + second)
    x, y = (one + gaps - row_means(one + gaps)[..., None] for one in (first, second))
    scale = np.sqrt(row_means(x**2) * row_means(y**2))
    return np.asarray(row_means(x * y) / np.where(scale > 0, scale, np.nan))
