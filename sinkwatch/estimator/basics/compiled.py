"""What the compiled loops over all points share.

Their arrays have a row for each quantity and a column for each point. The innermost loop runs
along a row, so each lane of a vector instruction holds one point.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray

# Points worked on at a time: a few dozen rows of them fit the first-level cache.
BLOCK = 128

# Sums may be reordered and a division is not checked, or loops stay scalar. NaN keeps its meaning.
kernel = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


def rows_of(array: NDArray[Any], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """(k, n) from (n, k), in the one type that a kernel takes; no copy of the state's arrays."""
    return np.ascontiguousarray(array.T, dtype)


def product(coefficients: NDArray[Any], terms: NDArray[Any]) -> NDArray[Any]:
    """`coefficients @ terms.T`, laid out as the arrays of `Scatterers` are."""
    return np.asarray(terms @ coefficients.T).T
