"""Alerts for lists, maps and their own page."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, text

from sinkwatch.db.alerts import OPEN_STATES
from sinkwatch.values import AlertKind, AlertLevel, AlertState, Floats

# Plenty for an outline.
OUTLINE_POINTS = 400


@dataclass(frozen=True)
class Alert:
    """A row of the `alerts` view, with a count in place of its points."""

    points: int
    alert: int
    track: str | None
    kind: AlertKind
    state: AlertState
    level: AlertLevel
    onset: datetime
    raised: datetime
    updated: datetime
    lon: float | None
    lat: float | None
    size_mm: float | None
    size_std_mm: float | None
    alternatives_mm: list[float]
    asset: str | None
    assets: list[str]
    sensors: list[str]
    value: float | None
    value_std: float | None
    threshold: float | None
    unit: str | None
    evidence: str | None
    acknowledged: datetime | None
    acknowledged_by: str | None
    note: str | None

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES


_ALERTS = "SELECT cardinality(points), " + ", ".join(list(Alert.__dataclass_fields__)[1:])
_ITS_POINTS = """
    FROM sinkwatch.alert a JOIN public.points p ON p.point = ANY(a.points) WHERE a.id = :id"""


def alerts(connection: Connection, *, only_open: bool = True) -> list[Alert]:
    """Open ones first: unacknowledged, then red, then the newest. Closed ones by their end."""
    query = text(f"""
        {_ALERTS} FROM public.alerts, LATERAL (SELECT state = ANY(:open) AS open) o
        WHERE open OR NOT :only_open
        ORDER BY open DESC, open AND acknowledged IS NULL DESC, open AND level = 'red' DESC,
            CASE WHEN NOT open THEN updated END DESC, alert DESC""")
    rows = connection.execute(query, {"open": list(OPEN_STATES), "only_open": only_open})
    return [Alert(*row) for row in rows]


def alert(connection: Connection, alert_id: int) -> Alert | None:
    query = text(f"{_ALERTS} FROM public.alerts WHERE alert = CAST(:id AS bigint)")
    row = connection.execute(query, {"id": alert_id}).first()
    return None if row is None else Alert(*row)


def places(connection: Connection, alert_id: int) -> Floats:
    """A row of lon, lat for each of an alert's points, lost ones included; of many, a sample."""
    query = text("""
        SELECT lon, lat FROM sinkwatch.estimate WHERE lon <> 'NaN' AND point = ANY(ARRAY(
            SELECT point FROM sinkwatch.alert, unnest(points) point WHERE id = :id
            ORDER BY hashint4(point) LIMIT :most))
        ORDER BY point""")
    rows = connection.execute(query, {"id": alert_id, "most": OUTLINE_POINTS})
    return np.array([tuple(row) for row in rows], float).reshape(-1, 2)


def strongest_point(connection: Connection, alert_id: int) -> int | None:
    """The alert's point nearest to where it is strongest.

    That need not be the one that has moved most in all, which may have been sinking for years.
    """
    query = text(f"""
        SELECT p.point {_ITS_POINTS}
        ORDER BY ((p.lon - a.lon) * cosd(a.lat)) ^ 2 + (p.lat - a.lat) ^ 2,
            abs(p.displacement_mm) DESC NULLS LAST, p.point
        LIMIT 1""")
    strongest: int | None = connection.scalar(query, {"id": alert_id})
    return strongest
