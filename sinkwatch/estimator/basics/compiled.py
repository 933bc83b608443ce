"""What the compiled loops over all points share.

Their arrays have a row for each quantity and a column for each point. The innermost loop runs
along a row, so each lane of a vector instruction holds one point.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray

from sinkwatch.values import Floats

# Points worked on at a time: enough to repay the start of a loop, and few enough for the cache.
BLOCK = 256

# Sums may be reordered and a division is not checked, or loops stay scalar. NaN keeps its meaning.
kernel = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


@kernel
def add_product(target: Floats, factors: Floats, source: Floats, size: int) -> None:
    """`target += factors @ source`, for the first `size` points of a block.

    It adds four rows of `source` at a time, since storing is the slowest part; their count must
    be a multiple of that.
    """
    for row in range(len(factors)):
        for group in range(len(source) // 4):
            k = 4 * group
            a, b = factors[row, k], factors[row, k + 1]
            c, d = factors[row, k + 2], factors[row, k + 3]
            if a != 0 or b != 0 or c != 0 or d != 0:
                for i in range(size):
                    first = a * source[k, i] + b * source[k + 1, i]
                    target[row, i] += first + c * source[k + 2, i] + d * source[k + 3, i]


def rows_of(array: NDArray[Any], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """(k, n) from (n, k), in the one type that a kernel takes; no copy of the state's arrays."""
    return np.ascontiguousarray(array.T, dtype)


def product(coefficients: NDArray[Any], terms: NDArray[Any]) -> NDArray[Any]:
    """`coefficients @ terms.T`, laid out as the arrays of `Scatterers` are."""
    return np.asarray(terms @ coefficients.T).T
