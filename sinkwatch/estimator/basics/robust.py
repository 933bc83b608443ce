"""Statistics that a few wild or missing values do not upset."""

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel
from sinkwatch.statistics import robust
from sinkwatch.values import Floats


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile` of a vector, and several times faster."""
    rank, part = divmod(share * (len(values) - 1), 1)
    if not len(values) or np.isnan(values).any():
        return np.nan
    low, high = _select(values.astype(float), int(rank))
    return low + part * (high - low) if part else low


@kernel
def _select(values: Floats, rank: int) -> tuple[float, float]:
    """The values of this rank and the next, by a quickselect without branches. Spoils `values`."""
    count, following = len(values), np.inf
    while True:
        a, b, c = values[count // 4], values[count // 2], values[3 * count // 4]
        pivot, below, upto, kept = max(min(a, b), min(max(a, b), c)), 0, 0, 0
        for i in range(count):
            below += values[i] < pivot
            upto += values[i] <= pivot
        if below <= rank < upto:
            for i in range(count):
                following = min(following, values[i] if values[i] > pivot else np.inf)
            return pivot, pivot if rank + 1 < upto else following
        side = -1.0 if rank < below else 1.0
        for i in range(count):
            value = values[np.uint64(kept)] = values[i]
            kept += side * value > side * pivot
        count, rank, following = (kept, rank, pivot) if side < 0 else (kept, rank - upto, following)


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
    return robust.median(values, axis=1)
