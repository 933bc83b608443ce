"""Alerts as they stand, and how they got there.

Times are those of the data; only acknowledgements and gaps in the data take the clock's.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Numeric, Select, func, insert, literal, select, update

from sinkwatch.db import locks, tables
from sinkwatch.db.rows import as_fields, known
from sinkwatch.errors import UserError
from sinkwatch.values import AlertKind, AlertLevel, AlertState

OPEN_STATES = ("provisional", "confirmed")
# Far more than anyone types; they keep a pasted file out of the history.
MAX_NAME_CHARS, MAX_NOTE_CHARS = 200, 5000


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
    assets: tuple[str, ...] = ()  # all that it concerns, `asset` first
    # Of a trigger level, in its kind's unit: the largest since it was raised, and the level.
    value: float | None = None
    value_std: float | None = None
    threshold: float | None = None
    evidence: str | None = None  # sentences on what shows it, and on what the sensors say
    tracks: tuple[str, ...] = ()  # all that see a change or loss; its figures are `track`'s


@dataclass(frozen=True)
class AlertChange:
    time: datetime
    state: AlertState
    level: AlertLevel
    size_mm: float | None
    reason: str | None
    acknowledged_by: str | None = None
    note: str | None = None


def add_alert(connection: Connection, alert: Alert) -> int:
    """Store a new alert and return its id."""
    # Not a sequence: a scene that is done again after a crash must give the same ids.
    locks.hold_until_commit(connection, locks.NEW_IDS)
    alert_id: int = (connection.scalar(select(func.max(tables.alert.c.id))) or 0) + 1
    connection.execute(insert(tables.alert).values(id=alert_id, **as_row(alert)))
    _record_change(connection, alert_id, alert, None)
    return alert_id


def update_alert(
    connection: Connection,
    alert_id: int,
    alert: Alert,
    reason: str | None = None,
    *,
    revised: bool = False,
) -> bool:
    """Replace an alert. Return whether this enters its history.

    It does if its state or level changed, or if the caller says that it was `revised`.
    """
    table = tables.alert
    this = table.c.id == alert_id
    query = select(table.c.state, table.c.level).where(this).with_for_update(key_share=True)
    state, level = connection.execute(query).one()
    row = as_row(alert)
    if alert.state in OPEN_STATES and (
        state not in OPEN_STATES
        or ((level, alert.level) == ("amber", "red") and not _seen_red(connection, alert_id))
    ):
        row["acknowledgement"] = None
    connection.execute(update(table).where(this).values(row))
    changed = revised or (state, level) != (alert.state, alert.level)
    if changed:
        _record_change(connection, alert_id, alert, reason)
    return changed


def acknowledge(
    connection: Connection, alert_id: int, name: str, note: str | None, now: datetime
) -> AlertChange:
    """Record that someone has seen the alert as it stands. It is safe beside a running daemon.

    Raises UserError for an unknown alert, or a name or note that cannot be kept.
    """
    name, note = " ".join(name.split()), (note or "").strip() or None
    if not name or len(name) > MAX_NAME_CHARS:
        raise UserError(f"The name must have 1 to {MAX_NAME_CHARS} characters.")
    if note and len(note) > MAX_NOTE_CHARS:
        raise UserError(f"The note may have {MAX_NOTE_CHARS:,} characters; it has {len(note):,}.")
    table, history = tables.alert, tables.alert_change
    this = table.c.id == literal(alert_id, Numeric)  # any number may be typed
    query = select(table.c.state, table.c.level, table.c.size_mm).where(this)
    seen = connection.execute(query.with_for_update(key_share=True)).first()
    if seen is None:
        raise UserError(f"There is no alert {alert_id}. `sinkwatch status` lists the open ones.")
    change = AlertChange(now, seen.state, seen.level, seen.size_mm, None, name, note)
    entry = insert(history).values(alert=alert_id, **vars(change)).returning(history.c.position)
    connection.execute(update(table).where(this).values(acknowledgement=connection.scalar(entry)))
    return change


def read_acknowledgements(connection: Connection) -> dict[int, AlertChange]:
    """The one that holds, for each alert that has one."""
    query = _acknowledgements().add_columns(tables.alert.c.id)
    return {row[-1]: AlertChange(*row[:-1]) for row in connection.execute(query)}


def read_alerts(
    connection: Connection, track: str | None = None, *, only_open: bool = False
) -> dict[int, Alert]:
    """Alerts by id, oldest first: those of one track, or all of the site's."""
    table = tables.alert
    query = tables.select_fields(table, Alert).add_columns(table.c.id).order_by(table.c.id)
    if track is not None:
        query = query.where(table.c.track == track)
    if only_open:
        query = query.where(table.c.state.in_(OPEN_STATES))
    alerts = {}
    for row in connection.execute(query):
        values = as_fields(row)
        alert_id = values.pop("id")
        alerts[alert_id] = Alert(**values)
    return alerts


def read_alert(connection: Connection, alert_id: int) -> Alert:
    query = tables.select_fields(tables.alert, Alert).where(tables.alert.c.id == alert_id)
    return Alert(**as_fields(connection.execute(query).one()))


def read_history(connection: Connection, alert_id: int) -> list[AlertChange]:
    table = tables.alert_change
    query = tables.select_fields(table, AlertChange).where(table.c.alert == alert_id)
    return [AlertChange(*row) for row in connection.execute(query.order_by(table.c.position))]


def _acknowledgements() -> Select[*tuple[Any, ...]]:
    table, history = tables.alert, tables.alert_change
    holds = (history.c.alert == table.c.id) & (history.c.position == table.c.acknowledgement)
    return tables.select_fields(history, AlertChange).join(table, holds)


def _seen_red(connection: Connection, alert_id: int) -> bool:
    """A size that wavers about the red level does not ask to be acknowledged again and again."""
    seen = connection.execute(_acknowledgements().where(tables.alert.c.id == alert_id)).first()
    return seen is not None and seen.level == "red"


def as_row(alert: Alert) -> dict[str, Any]:
    return vars(alert) | {
        "lon": known(alert.lon),
        "lat": known(alert.lat),
        "size_mm": known(alert.size_mm),
        "size_std_mm": known(alert.size_std_mm),
        "value_std": known(alert.value_std),
        "alternatives_mm": [float(size_mm) for size_mm in alert.alternatives_mm],
        "assets": list(alert.assets),
        "sensors": list(alert.sensors),
        "tracks": list(alert.tracks),
        "points": [int(point) for point in alert.points],
    }


def _record_change(connection: Connection, alert_id: int, alert: Alert, reason: str | None) -> None:
    change = AlertChange(alert.updated, alert.state, alert.level, known(alert.size_mm), reason)
    connection.execute(insert(tables.alert_change).values(alert=alert_id, **vars(change)))
