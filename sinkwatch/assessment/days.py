"""Times as days since 1970, which is how this package computes with them."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from sinkwatch.values import Floats

DAY_S = 86400


def day_of(time: datetime) -> float:
    return time.timestamp() / DAY_S


def days_of(time: NDArray[np.datetime64]) -> Floats:
    return time.astype("datetime64[s]").astype(np.int64) / DAY_S


def time_of(day: float) -> datetime:
    return datetime.fromtimestamp(float(day) * DAY_S, UTC)
