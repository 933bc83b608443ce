"""One number for each of a track's active points, as whole arrays."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db import bulk, tables
from sinkwatch.db.assessed.series import Pass
from sinkwatch.values import Floats, Ints

COLUMNS = ("velocity_mm_yr", "dem_error_m", "coherence")


@dataclass(frozen=True)
class Layer:
    """In no particular order. Points without a position or a value are left out."""

    point: Ints
    lon: Floats
    lat: Floats
    coherence: Floats
    value: Floats


def read_column(connection: Connection, track: str, column: str) -> Layer:
    if column not in COLUMNS:
        raise ValueError(f"{column!r} cannot be mapped")
    return _known(_estimates(connection, track, column))


def read_motion(connection: Connection, track: str, first: Pass, last: Pass) -> Layer:
    """Millimetres from one pass to another: the difference of two values of the `series` view."""
    changes = np.subtract(last.terms, first.terms).tolist()
    terms = zip(tables.CORRECTIONS, changes, strict=True)
    layer = _estimates(connection, track, " + ".join(f"{name} * {by!r}" for name, by in terms))
    columns = {"point": ("point", "int4"), "mm": ("measured_mm", "float4")}
    for sign, one in ((-1, first), (1, last)):
        rows = bulk.read_records(
            connection, columns, "sinkwatch.measurement WHERE time = %s", [one.time]
        )
        by_id = np.full(max(layer.point.max(initial=0), rows["point"].max(initial=0)) + 1, np.nan)
        by_id[rows["point"]] = rows["mm"]
        layer.value[:] += sign * by_id[layer.point]
    return _known(layer)


def _estimates(connection: Connection, track: str, value: str) -> Layer:
    columns = {
        "point": ("point", "int4"),
        "lon": ("lon", "float8"),
        "lat": ("lat", "float8"),
        "coherence": ("coherence", "float4"),
        "value": (value, "float4"),
    }
    source = "sinkwatch.estimate WHERE track = %s AND active"
    rows = bulk.read_records(connection, columns, source, [track])
    return Layer(*(rows[name].astype(rows.dtype[name].newbyteorder("=")) for name in columns))


def _known(layer: Layer) -> Layer:
    known = np.isfinite(layer.value + layer.lon + layer.lat)
    return layer if known.all() else Layer(*(column[known] for column in vars(layer).values()))
