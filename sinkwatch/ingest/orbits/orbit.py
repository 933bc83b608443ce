"""A satellite's path, interpolated between its state vectors."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly, make_interp_spline

from sinkwatch.values import Floats

# A cubic through vectors 10 s apart is good to millimetres; fewer points give metres.
MIN_VECTORS = 4
# Leaves well under a millimetre even between vectors 60 s apart.
SPLINE_DEGREE = 7
# From below the ground to beyond geostationary orbit; outside, the unit is not metres.
MIN_RADIUS_M, MAX_RADIUS_M = 6.3e6, 5e7
# As a share of the speed. Velocities in a frame that does not turn miss by up to 0.07.
MAX_VELOCITY_MISS = 0.1


class Orbit:
    """Earth-fixed state vectors, (n, 3), at seconds from `epoch`. Bad ones raise ValueError."""

    def __init__(
        self, epoch: datetime, time_s: ArrayLike, position_m: ArrayLike, velocity_m_s: ArrayLike
    ) -> None:
        times, positions, velocities = (
            np.asarray(values, np.float64) for values in (time_s, position_m, velocity_m_s)
        )
        if times.ndim != 1 or not positions.shape == velocities.shape == (times.size, 3):
            raise ValueError("its orbit lacks a position and a velocity for each time")
        if not all(np.isfinite(values).all() for values in (times, positions, velocities)):
            raise ValueError("its orbit holds values that are not numbers")
        self.epoch = epoch
        # Joined orbits repeat vectors.
        self.time_s, kept = np.unique(times, return_index=True)
        self.position_m, self.velocity_m_s = positions[kept], velocities[kept]
        if kept.size < MIN_VECTORS:
            raise ValueError(f"its orbit has {kept.size} state vectors and needs {MIN_VECTORS}")
        radius_m = np.linalg.norm(positions, axis=1)
        if radius_m.min() < MIN_RADIUS_M or radius_m.max() > MAX_RADIUS_M:
            raise ValueError("its orbit's positions are not metres from the Earth's centre")
        self._position = _spline(self.time_s, self.position_m)
        self._velocity = _spline(self.time_s, self.velocity_m_s)
        speed_m_s = np.median(np.linalg.norm(self.velocity_m_s, axis=1))
        miss_m_s = np.linalg.norm(self._position(self.time_s, 1) - self.velocity_m_s, axis=1)
        if not miss_m_s.max() < MAX_VELOCITY_MISS * speed_m_s:
            raise ValueError("its orbit's positions and velocities do not agree")

    @classmethod
    def from_times(
        cls, times: Sequence[datetime], position_m: ArrayLike, velocity_m_s: ArrayLike
    ) -> "Orbit":
        if not times:
            raise ValueError("its orbit has no state vectors")
        seconds = [(time - times[0]).total_seconds() for time in times]
        return cls(times[0], seconds, position_m, velocity_m_s)

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any]) -> "Orbit":
        return cls(datetime.fromisoformat(notes["epoch"]), *notes["vectors"])

    def notes(self) -> dict[str, Any]:
        """As plain JSON."""
        vectors = (self.time_s, self.position_m, self.velocity_m_s)
        return {"epoch": self.epoch.isoformat(), "vectors": [part.tolist() for part in vectors]}

    def seconds(self, time: datetime) -> float:
        return (time - self.epoch).total_seconds()

    def time(self, seconds: float) -> datetime:
        return self.epoch + timedelta(seconds=float(seconds))

    def covers(self, time_s: ArrayLike) -> bool:
        times = np.asarray(time_s)
        return bool(((times >= self.time_s[0]) & (times <= self.time_s[-1])).all())

    def position(self, time_s: ArrayLike) -> Floats:
        return np.asarray(self._position(time_s))

    def velocity(self, time_s: ArrayLike) -> Floats:
        return np.asarray(self._velocity(time_s))

    def acceleration(self, time_s: ArrayLike) -> Floats:
        return np.asarray(self._velocity(time_s, 1))


def _spline(time_s: Floats, vectors: Floats) -> PPoly:
    """As piecewise polynomials, which evaluate several times faster than B-splines."""
    degree = min(SPLINE_DEGREE, time_s.size - 1)
    spline = make_interp_spline(time_s, vectors, k=degree)
    breaks = np.unique(spline.t)
    factorials = np.cumprod([1, *range(1, degree + 1)])
    terms = [spline(breaks[:-1], power) / factorials[power] for power in range(degree, -1, -1)]
    return PPoly(np.array(terms), breaks)
