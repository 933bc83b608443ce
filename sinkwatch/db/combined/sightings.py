"""The events behind the radar's alerts. Each is kept as the alert that its track alone would be."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, insert, select, true, update

from sinkwatch.db import locks
from sinkwatch.db.alerts import OPEN_STATES, Alert, as_row
from sinkwatch.db.combined.tables import sighting as table
from sinkwatch.db.rows import as_fields


@dataclass(frozen=True)
class Sighting:
    id: int
    alert: int
    seen: Alert


def add_sighting(connection: Connection, alert_id: int, seen: Alert) -> None:
    locks.hold_until_commit(connection, locks.NEW_IDS)
    last_id = connection.scalar(select(func.max(table.c.id))) or 0
    connection.execute(insert(table).values(id=last_id + 1, alert=alert_id, **_row(seen)))


def update_sighting(connection: Connection, sighting_id: int, seen: Alert) -> None:
    connection.execute(update(table).where(table.c.id == sighting_id).values(_row(seen)))


def move_sightings(connection: Connection, from_alert: int, to_alert: int) -> None:
    connection.execute(update(table).where(table.c.alert == from_alert).values(alert=to_alert))


def of_alerts(connection: Connection, alert_ids: Collection[int]) -> list[Sighting]:
    return _read(connection, table.c.alert.in_(alert_ids))


def still_open(connection: Connection) -> list[Sighting]:
    return _read(connection, table.c.state.in_(OPEN_STATES))


def lasting_until(connection: Connection, time: datetime | None) -> list[Sighting]:
    """Those that are open, or were closed no earlier than `time`. Without one, all."""
    recent = true() if time is None else table.c.updated >= time
    return _read(connection, table.c.state.in_(OPEN_STATES) | recent)


def _read(connection: Connection, which: ColumnElement[bool]) -> list[Sighting]:
    """Oldest first."""
    found = []
    for row in connection.execute(select(table).where(which).order_by(table.c.id)):
        values = as_fields(row)
        ids = values.pop("id"), values.pop("alert")
        found.append(Sighting(*ids, Alert(asset=next(iter(values["assets"]), None), **values)))
    return found


def _row(seen: Alert) -> dict[str, Any]:
    return {name: value for name, value in as_row(seen).items() if name in table.c}
