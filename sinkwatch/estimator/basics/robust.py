"""Statistics that a few wild or missing values do not upset."""

import numpy as np

from sinkwatch.values import Floats


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile` of values without NaN, which is far slower: it selects several ranks."""
    if not len(values):
        return np.nan
    rank, part = divmod(share * (len(values) - 1), 1)
    ordered = np.partition(values, int(rank))
    low = float(ordered[int(rank)])
    return low + part * (float(ordered[int(rank) + 1 :].min()) - low) if part else low


def median(values: Floats) -> float:
    return quantile(values, 0.5)


def robust_std(values: Floats, axis: int | None = None) -> Floats:
    """Standard deviation about zero, from the median size."""
    sizes = np.abs(values)
    return np.asarray(1.4826 * (median(sizes.ravel()) if axis is None else np.median(sizes, axis)))


def or_zero(values: Floats) -> Floats:
    """0 in place of NaN."""
    return np.where(np.isnan(values), 0, values)


def known_median(values: Floats) -> Floats:
    """Along the second axis, of the values that are not NaN. NaN, without a warning, for none."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis=1) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high)[:, 0] / 2)
