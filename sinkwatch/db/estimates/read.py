"""Estimates as whole arrays: of a track, of the blocks in some places, or of given points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from sinkwatch.db import bulk
from sinkwatch.db.estimates import tables
from sinkwatch.values import Floats, Ints

Fields = dict[str, NDArray[Any]]  # by name, and always with "point"

# From this many points on, reading all blocks is quicker than looking each point up.
_MANY_POINTS = 100_000


def of_track(
    connection: Connection, track: str, names: Sequence[str], blocks: Ints | None = None
) -> Fields:
    """In no particular order."""
    if blocks is None:
        return _from_blocks(connection, names, "track = %s", [track])
    among = bulk.Integers(blocks)
    return _from_blocks(connection, names, f"track = %s AND block {bulk.AMONG}", [track, among])


def of_points(
    connection: Connection, points: Ints, names: Sequence[str], blocks: Ints | None = None
) -> Fields:
    """Of those that have estimates, by id. It is quicker if `blocks` are known to hold them all."""
    if blocks is not None:
        fields = _from_blocks(connection, names, f"block {bulk.AMONG}", [bulk.Integers(blocks)])
    elif len(points) >= _MANY_POINTS:
        fields = _from_blocks(connection, names, "true", [])
    else:
        return _looked_up(connection, np.unique(points), names)
    return by_id(part(fields, np.isin(fields["point"], points)))


def by_id(fields: Fields) -> Fields:
    return part(fields, np.argsort(fields["point"]))


def part(fields: Fields, chosen: NDArray[Any]) -> Fields:
    return {name: column[chosen] for name, column in fields.items()}


def block_bounds(connection: Connection, track: str) -> tuple[Ints, Floats]:
    """The track's blocks, and (4, blocks): west, south, east and north."""
    sent = ", ".join(f"array_send({name})" for name in ("blocks", *tables.BOUNDS))
    query = f"SELECT {sent} FROM sinkwatch.estimate_summary WHERE track = %s".encode()
    row = bulk.driver(connection).execute(query, [track], binary=True).fetchone()
    blocks, *bounds = row or [b""] * 5
    return bulk.unpack(blocks, "int4"), np.array([bulk.unpack(one, "float8") for one in bounds])


def count_active(connection: Connection, track: str) -> int:
    summary = tables.summary.c
    return connection.scalar(select(summary.active_points).where(summary.track == track)) or 0


def revised_points(connection: Connection, track: str) -> Ints | None:
    """Those whose earlier values the track's newest version of results changed. None: any."""
    query = "SELECT array_send(revised) FROM sinkwatch.estimate_summary WHERE track = %s"
    (packed,) = bulk.driver(connection).execute(query, [track], binary=True).fetchone() or [None]
    return None if packed is None else bulk.unpack(packed, "int4")


def _looked_up(connection: Connection, points: Ints, names: Sequence[str]) -> Fields:
    columns = {name: (name, bulk.kind_of(tables.block.c[name])) for name in ("point", *names)}
    # OFFSET keeps each lookup on its index, even before the planner has statistics.
    source = """unnest(%b) wanted,
        LATERAL (SELECT * FROM sinkwatch.estimate WHERE point = wanted OFFSET 0) e"""
    rows = bulk.read_records(connection, columns, source, [bulk.Integers(points)])
    return by_id({name: bulk.native(rows[name]) for name in columns})


def _from_blocks(
    connection: Connection, names: Sequence[str], where: str, parameters: Sequence[Any]
) -> Fields:
    kinds = {name: bulk.kind_of(tables.block.c[name]) for name in ("point", *names)}
    source = f"sinkwatch.estimate_block WHERE {where}"
    fields = bulk.read_arrays(connection, kinds, tables.BLOCK_POINTS, source, parameters)
    return part(fields, fields["point"] != 0)
