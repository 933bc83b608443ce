"""The sensors as they stood at each of a track's passes."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.ground import passes
from sinkwatch.db.ground.sensors import StoredSensor, read_sensors
from sinkwatch.ground import Sensor
from sinkwatch.ingest.store.files import digest_of
from sinkwatch.values import SensorValues

# About a metre. A station's position wavers by less from file to file, and that is no correction.
POSITION_DECIMALS = 5


class SensorHistory:
    """It holds the placed sensors, by name, and changes only in `refresh`."""

    def __init__(self, track: str, enabled: bool) -> None:
        self._track, self._enabled = track, enabled
        self._passes: dict[datetime, passes.PassValues] = {}
        self._sensors: dict[int, Sensor] = {}
        self._motion_mm = np.zeros((3, 0, 0))  # up, east and north; sensors; scenes
        self.digests: tuple[str, ...] = ()  # of each scene's values, with their sensors' positions

    def refresh(self, connection: Connection, times: Sequence[datetime]) -> None:
        """`times` are those of the track's scenes. Only new and outdated passes are read."""
        sensors, outdated = {}, set()
        if self._enabled:
            sensors = placed_sensors(read_sensors(connection))
            outdated = set(passes.bring_up_to_date(connection, self._track))
        unread = [time for time in times if time in outdated or time not in self._passes]
        if not unread and sensors == self._sensors and len(times) == len(self._passes):
            return
        known = self._passes | passes.read_values(connection, self._track, unread)
        self._passes, self._sensors = {time: known[time] for time in times}, sensors
        self._tabulate()

    def up_to(self, scenes: int) -> SensorValues | None:
        """The first scenes, without a trace of sensors that start later. None without values."""
        motion_mm = self._motion_mm[:, :, :scenes]
        started = np.isfinite(motion_mm[0]).any(1)
        sensors = [s for s, has in zip(self._sensors.values(), started, strict=True) if has]
        if not sensors:
            return None
        lon, lat = np.array([(sensor.lon, sensor.lat) for sensor in sensors]).T
        return SensorValues([sensor.name for sensor in sensors], lon, lat, *motion_mm[:, started])

    def knows(self, name: str) -> bool:
        return any(sensor.name == name for sensor in self._sensors.values())

    def digest_of_sensor(self, name: str | None, scenes: int) -> str | None:
        """Of one sensor's position and its values in the first scenes."""
        for row, sensor in enumerate(self._sensors.values()):
            if sensor.name == name:
                return digest_of([sensor.lon, sensor.lat], [self._motion_mm[:, row, :scenes]])
        return None

    def _tabulate(self) -> None:
        ids, sensors = np.array(list(self._sensors), int), self._sensors.values()
        motion_mm = np.full((3, len(ids), len(self._passes)), np.nan)
        names = np.array([sensor.name for sensor in sensors], object)
        places = np.array([(sensor.lon, sensor.lat) for sensor in sensors])
        digests = []
        for scene, values in enumerate(self._passes.values()):
            _, rows, found = np.intersect1d(ids, values.sensor, True, return_indices=True)
            motion_mm[:, rows, scene] = values.motion_mm[found].T
            rows.sort()  # by name: ids follow the order of arrival
            arrays = [places[rows], motion_mm[:, rows, scene]] if len(rows) else []
            digests.append(digest_of(names[rows].tolist(), arrays))
        self._motion_mm, self.digests = motion_mm, tuple(digests)


def placed_sensors(sensors: Sequence[StoredSensor]) -> dict[int, Sensor]:
    """Those that have a position, by id."""
    return {
        s.id: Sensor(s.name, round(s.lon, POSITION_DECIMALS), round(s.lat, POSITION_DECIMALS))
        for s in sensors
        if s.lon is not None and s.lat is not None
    }
