"""The loops along a series that NumPy cannot run at once.

They stand apart, and are imported where they are used, because numba takes long to import.
"""

import numpy as np
from numba import njit

from sinkwatch.values import Floats


@njit(nogil=True, cache=True)
def fill_previous(values: Floats, before: Floats) -> None:
    """Both are (series, times). `before` gets the last known value ahead of each."""
    for row in range(values.shape[0]):
        last = np.nan
        for k in range(values.shape[1]):
            before[row, k] = last
            if np.isfinite(values[row, k]):
                last = values[row, k]


@njit(nogil=True, cache=True, error_model="numpy")
def add_whitened_gram(
    gap_years: Floats,
    values_mm: Floats,
    std_mm: Floats,
    design: Floats,
    model: Floats,
    wander: Floats,
    break_std: float,
    gram: Floats,
) -> None:
    """Normal equations of [design, value], each column passed through a walk's Kalman filter.

    Where a value is more than `break_std` from what `model` expects, the walk is let loose.
    """
    last = design.shape[1]
    level, surprise = np.empty(last + 1), np.empty(last + 1)
    for row in range(values_mm.shape[0]):
        variance = 1e12
        for i in range(last + 1):
            level[i] = 0.0
        for k in range(values_mm.shape[1]):
            variance += wander[row] * gap_years[k]
            if not np.isfinite(values_mm[row, k]):
                continue
            misfit = surprise[last] = values_mm[row, k] - level[last]
            for i in range(last):
                surprise[i] = design[k, i] - level[i]
                misfit -= surprise[i] * model[row, i]
            noise = std_mm[row, k] * std_mm[row, k]
            if misfit * misfit > break_std * break_std * (variance + noise):
                variance += misfit * misfit * break_std * break_std
            weight = 1 / (variance + noise)
            for i in range(last + 1):
                level[i] += variance * weight * surprise[i]
                for j in range(last + 1):
                    gram[row, i, j] += weight * surprise[i] * surprise[j]
            variance *= weight * noise
