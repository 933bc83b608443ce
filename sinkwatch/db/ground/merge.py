"""Merges a file or a post into the stored sensors and readings.

Only the reading that holds is stored, with its source, so a history that is exported again every
day under a new name takes no more room than one copy.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, MetaData, Row, text

from sinkwatch.db import bulk, tables
from sinkwatch.ground import Readings, SensorFile
from sinkwatch.values import Ints

# A file that repeats this share of what its name gave before is a new version of that. One that
# repeats less only reuses the name, as latest.csv does, and takes nothing back.
REVISION_SHARE = 0.5

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class Clash:
    """Readings that another source gives differently."""

    path: str | None  # of the other; None for posts
    readings: int
    other_holds: bool


@dataclass(frozen=True)
class Merged:
    clashes: list[Clash]
    withdrawn: int  # readings of its earlier version that this one lacks


_INCOMING = tables.reading.to_metadata(MetaData(), schema="pg_temp", name="incoming")
_DIFFERS = "(r.up_mm, r.east_mm, r.north_mm) <> (i.up_mm, i.east_mm, i.north_mm)"
_RANK = "(SELECT rank FROM sinkwatch.sensor_file WHERE id = :source)"
# Spelt out in each join, so that it visits only the chunks and index pages of the file's times.
_SAME = "r.sensor = i.sensor AND r.time = i.time AND r.time BETWEEN :first AND :last"

_PLACE = f"""
    UPDATE sinkwatch.sensor s SET lon = p.lon, lat = p.lat, placed_by = :source,
        changed_from = CASE WHEN (s.lon, s.lat) = (p.lon, p.lat) THEN s.changed_from
            ELSE least(s.changed_from, 'infinity') END
    FROM unnest(CAST(:names AS text[]), CAST(:lon AS float8[]), CAST(:lat AS float8[]))
        p (name, lon, lat)
    WHERE s.name = p.name
        AND NOT EXISTS (SELECT FROM sinkwatch.sensor_file WHERE id = s.placed_by AND rank > {_RANK})
"""
_REPEATED = """
    SELECT count(i.sensor), count(*) FROM sinkwatch.reading r
    LEFT JOIN pg_temp.incoming i USING (sensor, time) WHERE r.source = :source AND r.time >= :first
"""
_WITHDRAW = """
    WITH gone AS (
        DELETE FROM sinkwatch.reading r
        WHERE source = :source AND time BETWEEN :since AND coalesce(:until, time) AND NOT EXISTS (
            SELECT FROM pg_temp.incoming i WHERE i.sensor = r.sensor AND i.time = r.time)
        RETURNING sensor, time
    ), marked AS (
        UPDATE sinkwatch.sensor s SET changed_from = least(s.changed_from, g.time)
        FROM (SELECT sensor, min(time) AS time FROM gone GROUP BY sensor) g WHERE s.id = g.sensor
    )
    SELECT count(*), min(time), max(time) FROM gone
"""
_READ_OUTRANKED_AGAIN = f"""
    UPDATE sinkwatch.sensor_file SET signature = NULL
    WHERE rank < {_RANK} AND first_time <= :until AND last_time >= :since
"""
_DROP_UNNAMED = """
    DELETE FROM sinkwatch.sensor s
    WHERE coalesce(placed_by, :source) = :source AND name <> ALL(CAST(:names AS text[]))
        AND NOT EXISTS (SELECT FROM sinkwatch.reading WHERE sensor = s.id)
"""
_CLASHES = f"""
    SELECT f.path, count(*), f.rank > {_RANK}
    FROM pg_temp.incoming i JOIN sinkwatch.reading r ON {_SAME}
    JOIN sinkwatch.sensor_file f ON f.id = r.source
    WHERE r.source <> :source AND {_DIFFERS} GROUP BY f.id ORDER BY f.rank
"""
_DROP_OUTRANKED_AND_KNOWN = f"""
    DELETE FROM pg_temp.incoming i USING sinkwatch.reading r, sinkwatch.sensor_file f
    WHERE {_SAME} AND f.id = r.source
        AND (f.rank > {_RANK} OR (r.source = :source AND NOT {_DIFFERS}))
"""
_MARK_CHANGED = f"""
    UPDATE sinkwatch.sensor s SET changed_from = least(s.changed_from, c.time)
    FROM (
        SELECT i.sensor, min(i.time) AS time
        FROM pg_temp.incoming i LEFT JOIN sinkwatch.reading r ON {_SAME}
        WHERE r.sensor IS NULL OR {_DIFFERS} GROUP BY i.sensor
    ) c WHERE s.id = c.sensor
"""
_STORE = """
    INSERT INTO sinkwatch.reading SELECT * FROM pg_temp.incoming ORDER BY sensor, time
    ON CONFLICT (sensor, time) DO UPDATE SET source = excluded.source, up_mm = excluded.up_mm,
        east_mm = excluded.east_mm, north_mm = excluded.north_mm
"""


def merge(
    connection: Connection,
    source: int,
    found: SensorFile,
    *,
    may_withdraw: bool = False,
    misread: Span | None = None,
) -> Merged:
    """Store what no higher-ranking source gives, and mark the sensors that this changes.

    With `may_withdraw`, a new version of a file takes back the readings that it lacks, from its
    own first time on. `misread` is the span of a version that was read with other options.
    """
    readings = found.readings
    names, which = np.unique(readings.sensor, return_inverse=True)
    named = sorted({*names.tolist(), *(sensor.name for sensor in found.sensors)})
    ids = _sensor_ids(connection, named)
    first, last = span_of(readings) or (None, None)

    def run(statement: str, **more: Any) -> list[Row[*tuple[Any, ...]]]:
        known = {"source": source, "first": first, "last": last}
        result = connection.execute(text(statement), known | more)
        return list(result) if result.returns_rows else []

    placed = found.sensors
    lon, lat = [sensor.lon for sensor in placed], [sensor.lat for sensor in placed]
    run(_PLACE, names=[sensor.name for sensor in placed], lon=lon, lat=lat)
    _stage(connection, source, np.array([ids[name] for name in names], int)[which], readings)

    spans: list[tuple[datetime, datetime | None]] = [misread] if misread else []
    if may_withdraw and first:
        ((repeated, before),) = run(_REPEATED)
        if REVISION_SHARE * before <= repeated < before:
            spans.append((first, None))
    withdrawn = 0
    for since, until in spans:
        ((count, earliest, latest),) = run(_WITHDRAW, since=since, until=until)
        if count:
            withdrawn += count
            run(_READ_OUTRANKED_AGAIN, since=earliest, until=latest)
            run(_DROP_UNNAMED, names=named)

    clashes = [Clash(*row) for row in run(_CLASHES)]
    for statement in (_DROP_OUTRANKED_AND_KNOWN, _MARK_CHANGED, _STORE):
        run(statement)
    return Merged(clashes, withdrawn)


def span_of(readings: Readings) -> Span | None:
    if not len(readings):
        return None
    first, last = readings.time.min().item(), readings.time.max().item()
    return first.replace(tzinfo=UTC), last.replace(tzinfo=UTC)


def _sensor_ids(connection: Connection, names: list[str]) -> dict[str, int]:
    add = """
        INSERT INTO sinkwatch.sensor (name)
        SELECT unnest(CAST(:names AS text[])) EXCEPT SELECT name FROM sinkwatch.sensor"""
    find = "SELECT name, id FROM sinkwatch.sensor WHERE name = ANY(CAST(:names AS text[]))"
    connection.execute(text(add), {"names": names})
    return {row.name: row.id for row in connection.execute(text(find), {"names": names})}


def _stage(connection: Connection, source: int, sensor: Ints, readings: Readings) -> None:
    connection.execute(
        text("""
            CREATE TEMPORARY TABLE IF NOT EXISTS incoming (LIKE sinkwatch.reading)
                ON COMMIT DELETE ROWS;
            DELETE FROM pg_temp.incoming""")
    )
    columns = {name: getattr(readings, name) for name in ("up_mm", "east_mm", "north_mm")}
    columns |= {"sensor": sensor, "time": bulk.wire_numpy_times(readings.time)}
    bulk.copy_in(connection, _INCOMING, {"source": np.full(len(sensor), source), **columns})
    connection.execute(text("ANALYZE pg_temp.incoming"))  # autovacuum never sees it
