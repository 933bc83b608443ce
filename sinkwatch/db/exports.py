"""The views, streamed for a file: as CSV, as rows, as a grid, or as a table of dates."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from psycopg import sql
from sqlalchemy import Connection, Engine

from sinkwatch.db import bulk
from sinkwatch.db.api import subjects
from sinkwatch.db.api.subjects import Column, Subject

SUBJECTS = {
    "points": subjects.POINTS,
    "series": subjects.SERIES,
    "alerts": subjects.ALERTS,
    "sensors": subjects.SENSORS,
    "assets": subjects.ASSETS,
    "tunnels": subjects.TUNNELS,
    "cells": subjects.CELLS,
    "cell_series": subjects.CELL_SERIES,
}
# Some tens of megabytes as Python objects.
BATCH_VALUES = 2**19

Rows = list[tuple[Any, ...]]

_MAPPED = "v.track = %(track)s AND v.status = 'active' AND v.lon + v.lat IS NOT NULL"


@dataclass(frozen=True)
class Grid:
    """North up, in degrees from its outer north-west corner."""

    west: float
    north: float
    cell_lon: float
    cell_lat: float


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """All that is read in it shows the database at one moment."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        # A cursor is otherwise planned to give its first rows soon, and not its last.
        connection.exec_driver_sql("SET LOCAL cursor_tuple_fraction = 1")
        yield connection


def write_csv(connection: Connection, subject: Subject, track: str | None, file: BinaryIO) -> int:
    """UTF-8 with a header, formatted by the server. Returns the number of rows."""
    cells = [f'{_as_cell(column)} AS "{column.name}"' for column in subject.columns]
    statement = sql.SQL("COPY ({}) TO STDOUT (FORMAT csv, HEADER)")
    with bulk.driver(connection).cursor() as cursor:
        with cursor.copy(statement.format(_query(subject, cells, track))) as copy:
            file.writelines(copy)
        return cursor.rowcount


def read_rows(
    connection: Connection, subject: Subject, track: str | None, *, lists_as_text: bool
) -> Generator[Rows]:
    """The subject's columns as Python's values, a batch at a time."""
    cells = [(lists_as_text and _joined(column)) or column.typed for column in subject.columns]
    return _batches(connection, _query(subject, cells, track), None, BATCH_VALUES // len(cells))


def read_wavelengths_m(connection: Connection) -> dict[str, float]:
    """By track."""
    query = "SELECT name, wavelength_m FROM sinkwatch.track ORDER BY name"
    return dict(bulk.driver(connection).execute(query).fetchall())


def read_bounds(connection: Connection, track: str) -> tuple[float, float, float, float] | None:
    """West, south, east and north of the track's active points, if it has any."""
    query = f"SELECT min(lon), min(lat), max(lon), max(lat) FROM public.points v WHERE {_MAPPED}"
    ((west, south, east, north),) = bulk.driver(connection).execute(query, {"track": track})
    return None if west is None else (west, south, east, north)


def read_cells(
    connection: Connection, track: str, grid: Grid, means: Sequence[str], tile: int
) -> Iterator[Rows]:
    """Row, column, the `means` and the count of the active points in each cell, tile by tile."""
    query = f"""
        SELECT * FROM (
            SELECT floor((%(north)s - lat) / %(cell_lat)s)::int AS y,
                floor((lon - %(west)s) / %(cell_lon)s)::int AS x,
                {", ".join(f"avg({name})" for name in means)}, count(*)
            FROM public.points v WHERE {_MAPPED} GROUP BY 1, 2
        ) cells ORDER BY y / {tile:d}, x / {tile:d}"""
    values = vars(grid) | {"track": track}
    return _batches(connection, sql.SQL(query), values, BATCH_VALUES // (len(means) + 3))


def read_table(
    connection: Connection, track: str, names: Sequence[str], times: Sequence[datetime]
) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Batches of placed points by id: `point` and the columns named, and `los_mm` at the times."""
    query = f"""
        SELECT point, {", ".join(f'"{name}"' for name in names)} FROM public.points
        WHERE track = %s AND lon + lat IS NOT NULL ORDER BY point"""
    seconds = np.array([time.timestamp() for time in times])
    fields = {
        "point": ("point", "int4"),
        "seconds": ("date_part('epoch', time)", "float8"),
        "los_mm": ("los_mm", "float8"),
    }
    source = """public.series WHERE track = %s AND point BETWEEN %s AND %s
        AND point = ANY(%s::int[]) AND time = ANY(%s::timestamptz[])"""
    size = max(BATCH_VALUES // (len(names) + len(times)), 1)
    for rows in _batches(connection, sql.SQL(query), [track], size):
        ids = [row[0] for row in rows]
        found = bulk.read_records(connection, fields, source, [track, ids[0], ids[-1], ids, times])
        los_mm = np.full((len(ids), len(times)), np.nan)
        # Half a second keeps rounding from pointing at the next pass.
        at = np.searchsorted(ids, found["point"]), np.searchsorted(seconds, found["seconds"] - 0.5)
        los_mm[at] = found["los_mm"]
        yield np.array(rows, float), los_mm


def _batches(
    connection: Connection, query: sql.SQL | sql.Composed, values: Any, size: int
) -> Generator[Rows]:
    # A cursor with a name is on the server, which then sends only what is fetched.
    with bulk.driver(connection).cursor("export", binary=True) as cursor:
        cursor.execute(query, values)
        while rows := cursor.fetchmany(size):
            yield rows


def _query(subject: Subject, cells: Sequence[str], track: str | None) -> sql.Composed:
    where = sql.SQL("true") if track is None else sql.SQL("v.track = {}").format(track)
    select = sql.SQL(f"SELECT {', '.join(cells)} FROM {subject.view} v WHERE ")
    return select + where + sql.SQL(f" ORDER BY {subject.order}")


def _joined(column: Column) -> str | None:
    """SQL for a list as one text, or None if the column is no list."""
    if column.kind not in ("texts", "integers", "numbers"):
        return None
    items = column.rounded if column.kind == "numbers" else column.stored
    return f"nullif(array_to_string({items}, '{';' if column.kind == 'texts' else ' '}'), '')"


def _as_cell(column: Column) -> str:
    match column.kind:
        case "number":
            return column.rounded
        case "time":
            # JSON's form is ISO 8601, with a fraction of a second only where there is one.
            return f"(to_json({column.stored} AT TIME ZONE 'UTC') #>> '{{}}') || 'Z'"
        case "flag":
            return f"{column.stored}::text"
        case "text" | "texts":
            return _inert(_joined(column) or column.stored)
        case _:
            return _joined(column) or column.stored


def _inert(expression: str) -> str:
    """Users' text, with an apostrophe before whatever a spreadsheet would take for a formula.

    In many locales a spreadsheet also starts a new cell at a semicolon.
    """
    formula = r"""'(^|[;\t\r\n])(?=[\s"]*[-=+@])'"""
    return rf"nullif(regexp_replace({expression}, {formula}, '\1''', 'g'), '')"
