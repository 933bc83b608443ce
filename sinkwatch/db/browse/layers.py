"""One number for each of a track's active points, as whole arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db import bulk, tables
from sinkwatch.db.assessed.series import Pass
from sinkwatch.db.estimates import read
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
    return known(_estimates(connection, track, {column: 1.0}))


def read_motion(
    connection: Connection, track: str, first: Pass, last: Pass, *, lost_too: bool = False
) -> Layer:
    """Millimetres from one pass to another: the difference of two values of the `series` view."""
    changes = zip(tables.CORRECTIONS, np.subtract(last.terms, first.terms).tolist(), strict=True)
    layer = _estimates(connection, track, {name: by for name, by in changes if by}, lost_too)
    columns = {"point": ("point", "int4"), "mm": ("measured_mm", "float4")}
    for sign, one in ((-1, first), (1, last)):
        rows = bulk.read_records(
            connection, columns, "sinkwatch.measurement WHERE time = %s", [one.time]
        )
        by_id = np.full(max(layer.point.max(initial=0), rows["point"].max(initial=0)) + 1, np.nan)
        by_id[rows["point"]] = rows["mm"]
        layer.value[:] += sign * by_id[layer.point]
    return known(layer)


def _estimates(
    connection: Connection, track: str, factors: Mapping[str, float], lost_too: bool = False
) -> Layer:
    """Its value is the sum of some fields, each times its factor."""
    fields = read.of_track(connection, track, ["active", "lon", "lat", "coherence", *factors])
    value = np.zeros(len(fields["point"]))
    for name, factor in factors.items():
        value += factor * fields[name].astype(float)
    value = np.where(fields["active"] | lost_too, value, np.nan).astype(np.float32)
    return Layer(fields["point"], fields["lon"], fields["lat"], fields["coherence"], value)


def known(layer: Layer) -> Layer:
    whole = np.isfinite(layer.value + layer.lon + layer.lat)
    return layer if whole.all() else Layer(*(column[whole] for column in vars(layer).values()))
