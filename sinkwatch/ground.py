"""What is on the ground: sensors, their readings, and the assets being watched.

Positions are WGS 84 degrees. Motion is in millimetres, positive up, east and north.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

AssetKind = Literal["tunnel", "building", "other"]
# (amber, red): positive sizes, amber below red.
Levels = tuple[float, float]


@dataclass(frozen=True)
class Sensor:
    name: str
    lon: float
    lat: float


@dataclass(frozen=True)
class Readings:
    """One array entry for each reading, sorted by sensor and time, with no such pair twice.

    Each sensor has its own zero, which is arbitrary but the same in every file: a height is only
    converted to millimetres. Readings from several files can therefore be joined.
    """

    sensor: NDArray[np.str_]
    time: NDArray[np.datetime64]  # datetime64[s], UTC
    up_mm: NDArray[np.float64]  # never NaN
    east_mm: NDArray[np.float64]  # NaN where unknown
    north_mm: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time)


def no_readings() -> Readings:
    return Readings(
        np.empty(0, np.str_), np.empty(0, "datetime64[s]"), np.empty(0), np.empty(0), np.empty(0)
    )


@dataclass(frozen=True)
class SensorFile:
    """What one file holds. Positions and readings may come in separate files; names join them."""

    sensors: tuple[Sensor, ...] = ()
    readings: Readings = field(default_factory=no_readings)
    notes: tuple[str, ...] = ()  # sentences for the user, such as which rows were skipped


@dataclass(frozen=True)
class Limits:
    """Trigger levels; None is off."""

    settlement_mm: Levels | None = None
    velocity_mm_yr: Levels | None = None
    tilt_mm_m: Levels | None = None


@dataclass(frozen=True)
class Asset:
    name: str
    kind: AssetKind
    shape: BaseGeometry  # in lon/lat; a tunnel's is its axis, a LineString or MultiLineString
    diameter_m: float | None = None
    limits: Limits = Limits()
    baseline: datetime | None = None  # the zero of its levels; None: the first data
