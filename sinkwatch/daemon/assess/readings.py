"""The placed sensors' readings in memory. Days that have been assessed shrink to their medians."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from sinkwatch.assessment import condense
from sinkwatch.db.ground.sensors import ChangedSensor, read_readings, read_sensors
from sinkwatch.ground import Readings, Sensor, no_readings


class ReadingStore:
    def __init__(self) -> None:
        self.sensors: tuple[Sensor, ...] = ()  # by name
        self.version = 0  # grows whenever it reads anything
        self._readings: dict[str, Readings] = {}
        self._unread: dict[str, datetime] = {}  # from when a sensor's must be added

    def note(self, changed: Sequence[ChangedSensor]) -> None:
        for sensor in changed:
            if sensor.since is None or sensor.name not in self._readings:
                continue
            if (self._readings[sensor.name].time >= _plain(sensor.since)).any():
                del self._readings[sensor.name]
            else:
                self._unread[sensor.name] = min(
                    sensor.since, self._unread.get(sensor.name, sensor.since)
                )

    def refresh(self, connection: Connection, assessed: datetime | None) -> None:
        stored = read_sensors(connection)
        # Not rounded as for the estimator: a tilt's base may be only a few metres.
        placed = {
            s.id: Sensor(s.name, s.lon, s.lat)
            for s in stored
            if s.lon is not None and s.lat is not None
        }
        readings = {}
        for sensor in (sensor for sensor in stored if sensor.id in placed):
            own = self._readings.get(sensor.name)
            if own is None or sensor.name in self._unread:
                since = None if own is None else self._unread[sensor.name]
                own = _joined([own or no_readings(), read_readings(connection, sensor, since)])
                # One at a time, so that years of loggers' readings never lie in memory together.
                own = condense(own, assessed) if assessed else own
                self.version += 1
            readings[sensor.name] = own
        self.sensors, self._readings, self._unread = tuple(placed.values()), readings, {}

    def up_to(self, now: datetime, assessed: datetime | None) -> Readings:
        parts = [
            Readings(*(column[: _count(own, now)] for column in vars(own).values()))
            for own in self._readings.values()
        ]
        return condense(_joined(parts), assessed) if assessed else _joined(parts)

    def count(self, now: datetime) -> int:
        return sum(_count(own, now) for own in self._readings.values())

    def day_ends(self, after: datetime | None, until: datetime) -> list[datetime]:
        """The last reading's time on each UTC day, of those later than `after` up to `until`."""
        parts: list[NDArray[np.datetime64]] = [
            own.time[_count(own, after) if after else 0 : _count(own, until)]
            for own in (no_readings(), *self._readings.values())
        ]
        times = np.unique(np.concatenate(parts))[::-1]
        _, last = np.unique(times.astype("datetime64[D]"), return_index=True)
        return [time.replace(tzinfo=UTC) for time in times[last].tolist()]


def _plain(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "s")


def _count(readings: Readings, until: datetime) -> int:
    return int(np.searchsorted(readings.time, _plain(until), "right"))


def _joined(parts: Sequence[Readings]) -> Readings:
    columns = zip(*(vars(part).values() for part in (no_readings(), *parts)), strict=True)
    return Readings(*map(np.concatenate, columns))
