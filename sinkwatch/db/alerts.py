"""Alerts as they stand, and how they got there. Times are those of the data, not of the clock."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from sinkwatch.db import locks, tables
from sinkwatch.values import AlertKind, AlertLevel, AlertState

OPEN_STATES = ("provisional", "confirmed")


@dataclass(frozen=True)
class Alert:
    """An unknown number may be given as NaN or None, and is read back as None."""

    track: str | None
    event_key: int | None  # the estimator's `Event.key`
    kind: AlertKind
    state: AlertState
    level: AlertLevel
    onset: datetime
    raised: datetime
    updated: datetime
    lon: float | None
    lat: float | None
    size_mm: float | None
    asset: str | None = None
    sensors: tuple[str, ...] = ()
    points: tuple[int, ...] = ()  # lasting ids
    size_std_mm: float | None = None
    alternatives_mm: tuple[float, ...] = ()  # other sizes, likeliest first, while it is ambiguous


@dataclass(frozen=True)
class AlertChange:
    time: datetime
    state: AlertState
    level: AlertLevel
    size_mm: float | None
    reason: str | None


def add_alert(connection: Connection, alert: Alert) -> int:
    """Store a new alert and return its id."""
    # Not a sequence: a scene that is done again after a crash must give the same ids.
    locks.hold_until_commit(connection, locks.NEW_IDS)
    alert_id: int = (connection.scalar(select(func.max(tables.alert.c.id))) or 0) + 1
    connection.execute(insert(tables.alert).values(id=alert_id, **_row(alert)))
    _record_change(connection, alert_id, alert, None)
    return alert_id


def update_alert(
    connection: Connection, alert_id: int, alert: Alert, reason: str | None = None
) -> bool:
    """Replace an alert. Return whether its state or level changed, which enters its history."""
    table = tables.alert
    this = table.c.id == alert_id
    before = connection.execute(select(table.c.state, table.c.level).where(this)).one()
    connection.execute(update(table).where(this).values(_row(alert)))
    changed = tuple(before) != (alert.state, alert.level)
    if changed:
        _record_change(connection, alert_id, alert, reason)
    return changed


def read_alerts(
    connection: Connection, track: str | None = None, *, only_open: bool = False
) -> dict[int, Alert]:
    """Alerts by id, oldest first: those of one track, or all of the site's."""
    table = tables.alert
    query = select(table).order_by(table.c.id)
    if track is not None:
        query = query.where(table.c.track == track)
    if only_open:
        query = query.where(table.c.state.in_(OPEN_STATES))
    alerts = {}
    for row in connection.execute(query):
        values = {k: tuple(v) if isinstance(v, list) else v for k, v in row._asdict().items()}
        alert_id = values.pop("id")
        alerts[alert_id] = Alert(**values)
    return alerts


def read_history(connection: Connection, alert_id: int) -> list[AlertChange]:
    table = tables.alert_change
    query = tables.select_fields(table, AlertChange).where(table.c.alert == alert_id)
    return [AlertChange(*row) for row in connection.execute(query.order_by(table.c.position))]


def _row(alert: Alert) -> dict[str, Any]:
    return vars(alert) | {
        "lon": _known(alert.lon),
        "lat": _known(alert.lat),
        "size_mm": _known(alert.size_mm),
        "size_std_mm": _known(alert.size_std_mm),
        "alternatives_mm": [float(size_mm) for size_mm in alert.alternatives_mm],
        "sensors": list(alert.sensors),
        "points": [int(point) for point in alert.points],
    }


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)


def _record_change(connection: Connection, alert_id: int, alert: Alert, reason: str | None) -> None:
    change = AlertChange(alert.updated, alert.state, alert.level, _known(alert.size_mm), reason)
    connection.execute(insert(tables.alert_change).values(alert=alert_id, **vars(change)))
