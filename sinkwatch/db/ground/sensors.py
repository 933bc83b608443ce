"""The stored sensors and their readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, text

from sinkwatch.db import bulk
from sinkwatch.ground import Readings

# Enough for a pattern of working days to show, and few enough to follow a change of schedule.
RECENT_READINGS = 21


@dataclass(frozen=True)
class StoredSensor:
    id: int
    name: str
    lon: float | None  # None until a file or post places it
    lat: float | None
    last_reading: datetime | None
    interval_days: float | None  # the usual one between its readings


@dataclass(frozen=True)
class ChangedSensor:
    id: int
    name: str
    since: datetime | None  # of its earliest new, corrected or withdrawn reading; None if it moved
    recent: Sequence[datetime]  # the times of its newest readings, oldest first


_SENSORS = text("""
    SELECT id, name, lon, lat,
        CASE WHEN last_reading > :until THEN (
            SELECT max(time) FROM sinkwatch.reading WHERE sensor = s.id AND time <= :until
        ) ELSE last_reading END,
        interval_days
    FROM sinkwatch.sensor s ORDER BY name COLLATE "C"
""")
_CHANGED = text("""
    SELECT id, name, nullif(changed_from, 'infinity'), ARRAY(
        SELECT time FROM (
            SELECT time FROM sinkwatch.reading WHERE sensor = s.id ORDER BY time DESC LIMIT :count
        ) newest ORDER BY time)
    FROM sinkwatch.sensor s WHERE changed_from IS NOT NULL ORDER BY name COLLATE "C"
""")
_REVIEWED = text("""
    UPDATE sinkwatch.sensor s
    SET changed_from = NULL, last_reading = r.last_reading, interval_days = r.interval_days
    FROM unnest(CAST(:ids AS integer[]), CAST(:last AS timestamptz[]), CAST(:days AS float8[]))
        r (id, last_reading, interval_days)
    WHERE s.id = r.id
""")


def read_sensors(connection: Connection, until: datetime | None = None) -> list[StoredSensor]:
    """By name. A reading after `until`, as one with a mistyped year, is not taken for the last."""
    return [StoredSensor(*row) for row in connection.execute(_SENSORS, {"until": until})]


def read_readings(connection: Connection, sensor: StoredSensor, since: datetime | None) -> Readings:
    """One sensor's, from `since` on."""
    rows = bulk.read_records(
        connection,
        {
            "seconds": ("extract(epoch FROM time)", "int8"),
            **{name: (name, "float8") for name in ("up_mm", "east_mm", "north_mm")},
        },
        "sinkwatch.reading WHERE sensor = %s AND time >= coalesce(%s, timestamptz '-infinity')",
        [sensor.id, since],
    )
    rows = rows[np.argsort(rows["seconds"])]
    motion_mm = (rows[name].astype(float) for name in ("up_mm", "east_mm", "north_mm"))
    times = rows["seconds"].astype(np.int64).astype("datetime64[s]")
    return Readings(np.full(len(rows), sensor.name), times, *motion_mm)


def changed_sensors(connection: Connection) -> list[ChangedSensor]:
    """Those whose readings or position changed since `mark_reviewed`, by name."""
    return [ChangedSensor(*row) for row in connection.execute(_CHANGED, {"count": RECENT_READINGS})]


def mark_reviewed(
    connection: Connection, changed: Sequence[ChangedSensor], intervals_days: Sequence[float | None]
) -> None:
    last = [sensor.recent[-1] if sensor.recent else None for sensor in changed]
    ids = [sensor.id for sensor in changed]
    connection.execute(_REVIEWED, {"ids": ids, "last": last, "days": list(intervals_days)})
