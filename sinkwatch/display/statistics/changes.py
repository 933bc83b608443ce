"""How far points and sensors moved between two dates."""

from collections.abc import Iterable
from datetime import UTC

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.browse import points
from sinkwatch.db.browse.period import SensorChange
from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.panel import Cell, Table
from sinkwatch.display.period import Period

NO_VALUE = "No value in this time"


def point_changes(connection: Connection, ids: Iterable[int], period: Period) -> Table:
    """Of those that exist."""
    rows: list[list[str | Cell]] = []
    for point in points.points(connection, list(ids)):
        series = points.series(connection, point.point)
        times = [time.replace(tzinfo=UTC) for time in series.times.tolist()]
        ends, cells = list(period.ends_among(times) or (0, 0)), [NO_VALUE, *[text.UNKNOWN] * 3]
        if ends[0] < ends[1]:
            mm, std_mm = np.diff(series.los_mm[ends]).item(), np.hypot(*series.los_std_mm[ends])
            share = np.cos(np.radians(point.incidence_deg or np.nan))
            doubt = ", ambiguous" * bool(series.ambiguous[ends].any())
            cells = [text.amount(mm, "mm", std_mm) + doubt, text.amount(mm / share, "mm")]
            cells += [text.day(times[end]) for end in ends]
        rows.append([Cell(f"Point {point.point}", link=link(point=(point.point,))), *cells])
    return Table(["Point", "#Line of sight", "#As vertical", "From", "To"], rows)


def sensor_cells(change: SensorChange | None) -> list[str]:
    """Its change, and the dates of the two readings."""
    if change is None or change.first == change.last:
        return [NO_VALUE, text.UNKNOWN, text.UNKNOWN]
    return [text.amount(change.up_mm, "mm"), text.day(change.first), text.day(change.last)]
