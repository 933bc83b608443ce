"""Statistics that a few wild or missing values do not upset."""

import numpy as np

from sinkwatch.values import Floats

# From the median absolute deviation of normal values to their standard deviation.
MAD_TO_STD = 1.4826


def median(values: Floats, axis: int = -1) -> Floats:
    """Like `nanmedian`, but quick on short rows, and silent on empty ones."""
    ordered = np.sort(values if axis == -1 else np.moveaxis(values, axis, -1))
    *shape, length = ordered.shape
    if not length:
        return np.full(shape, np.nan)
    ordered = ordered.reshape(-1, length)
    count, rows = np.isfinite(ordered).sum(1), np.arange(len(ordered))
    low, high = ordered[rows, np.maximum(count - 1, 0) // 2], ordered[rows, count // 2]
    return np.asarray((low + high) / 2).reshape(shape)


def robust_std(values: Floats) -> float:
    return float(MAD_TO_STD * np.median(np.abs(values - np.median(values))))
