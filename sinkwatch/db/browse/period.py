"""What held at an earlier time, and what changed between two."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, text

from sinkwatch.db import tables
from sinkwatch.db.alerts import AlertChange


@dataclass(frozen=True)
class SensorChange:
    """Between two readings, which are the same one if none came in the period."""

    first: datetime
    last: datetime
    up_mm: float


_READING = "SELECT time, up_mm FROM sinkwatch.reading WHERE sensor = s.id AND"
_SENSOR_CHANGES = text(f"""
    SELECT s.name, a.time, b.time, b.up_mm - a.up_mm FROM sinkwatch.sensor s,
    LATERAL ({_READING} time < :end ORDER BY time DESC LIMIT 1) b,
    LATERAL (
        ({_READING} time < :start ORDER BY time DESC LIMIT 1)
        UNION ALL ({_READING} true ORDER BY time LIMIT 1)
        ORDER BY time DESC LIMIT 1
    ) a
""")


def sensor_changes(
    connection: Connection, start: datetime, end: datetime
) -> dict[str, SensorChange]:
    """From the last reading before `start`, or else the first, to the last before `end`.

    A sensor without a reading by then is left out.
    """
    rows = connection.execute(_SENSOR_CHANGES, {"start": start, "end": end})
    return {row[0]: SensorChange(*row[1:]) for row in rows}


def histories(connection: Connection) -> dict[int, list[AlertChange]]:
    """Every alert's, each in the order in which it was written."""
    table = tables.alert_change
    query = tables.select_fields(table, AlertChange).add_columns(table.c.alert)
    found: dict[int, list[AlertChange]] = {}
    for row in connection.execute(query.order_by(table.c.position)):
        found.setdefault(row[-1], []).append(AlertChange(*row[:-1]))
    return found
