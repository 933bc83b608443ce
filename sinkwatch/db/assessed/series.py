"""A track's points and series as arrays. An unknown number is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, select

from sinkwatch.db import bulk, tables
from sinkwatch.values import Floats, Ints, Mask


@dataclass(frozen=True)
class Pass:
    time: datetime
    temperature_c: float | None
    weight: float
    terms: Sequence[float]


@dataclass(frozen=True)
class Places:
    """Points that have a position, by id."""

    point: Ints
    active: Mask
    lon: Floats
    lat: Floats
    incidence_deg: Floats
    heading_deg: Floats
    dem_error_m: Floats
    detectable_step_mm: Floats

    def part(self, chosen: Mask) -> "Places":
        return Places(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Values:
    """(points, passes)"""

    los_mm: Floats
    std_mm: Floats
    decided_by: Ints  # position in DECIDED_BY


_ESTIMATES = ("incidence_deg", "heading_deg", "dem_error_m", "detectable_step_mm")
_ID = {"point": ("point", "int4")}
_AMONG = "point = ANY(%b::integer[])"


def read_versions(connection: Connection) -> dict[str, int]:
    """By track. Each grows whenever that track's results change."""
    query = select(tables.track.c.name, tables.track.c.results_version)
    return {row.name: row.results_version for row in connection.execute(query)}


def read_passes(connection: Connection, track: str) -> list[Pass]:
    """Those that have results, in order."""
    scene = tables.scene.c
    query = tables.select_fields(tables.scene, Pass).order_by(scene.time)
    return [
        Pass(*row)
        for row in connection.execute(query.where(scene.track == track, scene.terms.is_not(None)))
    ]


def read_places(connection: Connection, track: str, only: Sequence[int] | None = None) -> Places:
    columns = _ID | {
        "active": ("active", "int4"),
        "lon": ("lon", "float8"),
        "lat": ("lat", "float8"),
    }
    columns |= {name: (name, "float4") for name in _ESTIMATES}
    source = "sinkwatch.estimate WHERE track = %s AND lon <> 'NaN' AND lat <> 'NaN'"
    if only is None:
        rows = bulk.read_records(connection, columns, source, [track])
    else:
        rows = bulk.read_records(connection, columns, f"{source} AND {_AMONG}", [track, list(only)])
    rows = rows[np.argsort(rows["point"])]
    numbers = (rows[name].astype(float) for name in ("lon", "lat", *_ESTIMATES))
    return Places(rows["point"].astype(np.int64), rows["active"] != 0, *numbers)


def read_values(connection: Connection, points: Ints, passes: Sequence[Pass]) -> Values:
    """As the `series` view gives them. `points` are ids in ascending order.

    One scene at a time follows the index, even before the planner has any statistics.
    """
    ids, shape = points.tolist(), (len(points), len(passes))
    columns = _ID | {name: (name, "float4") for name in tables.CORRECTIONS}
    rows = bulk.read_records(connection, columns, f"sinkwatch.estimate WHERE {_AMONG}", [ids])
    correction = np.column_stack([rows[name] for name in tables.CORRECTIONS])
    correction = correction[np.argsort(rows["point"])].astype(float)

    values = Values(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int16))
    columns = _ID | {name: (name, "float4") for name in ("measured_mm", "std_mm")}
    columns["decided_by"] = "decided_by", "int2"
    source = f"sinkwatch.measurement WHERE time = %s AND {_AMONG}"
    for column, one in enumerate(passes):
        rows = bulk.read_records(connection, columns, source, [one.time, ids])
        row = np.searchsorted(points, rows["point"])
        values.los_mm[row, column] = rows["measured_mm"] + correction[row] @ np.array(one.terms)
        values.std_mm[row, column] = rows["std_mm"]
        values.decided_by[row, column] = rows["decided_by"]
    return values
