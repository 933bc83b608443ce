"""Cells' velocities, and what their series are worked out from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, insert, select

from sinkwatch.db import bulk
from sinkwatch.db.combined import tables
from sinkwatch.db.estimates import read
from sinkwatch.db.tables import scene
from sinkwatch.values import Floats, Ints


@dataclass(frozen=True)
class Combination:
    digest: str  # of the results and settings that it was made from
    cell_m: float
    since: datetime | None = None  # None if the tracks do not combine
    until: datetime | None = None
    datum: str | None = None


@dataclass(frozen=True)
class Cells:
    id: Ints
    lon: Floats
    lat: Floats
    up_mm_yr: Floats
    up_std_mm_yr: Floats
    east_mm_yr: Floats
    east_std_mm_yr: Floats
    correlation: Floats


@dataclass(frozen=True)
class Share:
    """What one track contributes to one cell. The fields are the table's columns, in order."""

    cell: int
    track: str
    points: list[int]
    zeros_mm: list[float]
    up_gain: float
    east_gain: float
    datum_mm_yr: float
    spread_mm_yr: float
    drift_mm_yr: float
    shared_mm: float


def read_digest(connection: Connection) -> str | None:
    digest: str | None = connection.scalar(select(tables.combination.c.digest))
    return digest


def clear(connection: Connection, combination: Combination) -> None:
    """Forget all cells, and note what any that are added next were made from."""
    for table in (tables.combination, tables.cell, tables.cell_share):
        connection.execute(delete(table))
    connection.execute(insert(tables.combination).values(vars(combination)))


def add(connection: Connection, cells: Cells, shares: Iterable[Share]) -> None:
    _copy(
        connection,
        tables.cell.fullname,
        zip(*(c.tolist() for c in vars(cells).values()), strict=True),
    )
    _copy(connection, tables.cell_share.fullname, (tuple(vars(one).values()) for one in shares))


def read_velocities(connection: Connection, points: Ints) -> tuple[Floats, Floats]:
    """With their errors. `points` are ids in ascending order."""
    names = ("velocity_mm_yr", "velocity_std_mm_yr")
    fields = read.of_points(connection, points, names)
    return fields[names[0]].astype(float), fields[names[1]].astype(float)


def read_atmosphere_mm(connection: Connection, track: str, times: Sequence[datetime]) -> Floats:
    query = select(scene.c.time, scene.c.atmosphere_std_mm).where(scene.c.track == track)
    by_time = {row.time: row.atmosphere_std_mm for row in connection.execute(query)}
    return np.array([by_time[time] for time in times], float)


def _copy(connection: Connection, table: str, rows: Iterable[Sequence[Any]]) -> None:
    statement = f"COPY {table} FROM STDIN".encode()
    with bulk.driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row(row)
