"""Statistics that a few wild or missing values do not upset."""

import numpy as np

from sinkwatch.values import Floats


def robust_std(values: Floats, axis: int | None = None) -> Floats:
    """Standard deviation about zero, from the median size."""
    return np.asarray(1.4826 * np.median(np.abs(values), axis=axis))


def known_median(values: Floats) -> Floats:
    """Along the second axis, of the values that are not NaN. NaN, without a warning, for none."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis=1) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high)[:, 0] / 2)
