"""Gives each point its lasting id, and its lasting slot in the blocks."""

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, func, select, update

from sinkwatch.db import bulk, locks
from sinkwatch.db.estimates import tables
from sinkwatch.values import Floats, Ints, Points

# A batch's records are in the order of their key, which is made of row, column and generation.
_RECORD = np.dtype([("key", "<i8"), ("id", "<i4"), ("slot", "<i4")])
_KEY_LIMITS = (2**28, 2**22, 2**12)
_CURVE_BITS = 16


def assign(connection: Connection, track: str, points: Points) -> tuple[Ints, Ints]:
    """Ids and slots, in the order of `points`. Those that the track has not had are added."""
    keys = np.ravel_multi_index((points.row, points.col, points.generation), _KEY_LIMITS)
    stored = _read_records(connection, track)
    found = np.zeros(len(keys), _RECORD)
    if len(stored):
        found = stored.take(np.searchsorted(stored["key"], keys), mode="clip")
    ids, slots = found["id"].astype(np.int64), found["slot"].astype(np.int64)
    new = np.flatnonzero((found["key"] != keys) | (ids == 0))
    if len(new):
        ids[new], slots[new] = _add(connection, track, points, new, keys[new])
    return ids, slots


def id_ranges(connection: Connection, track: str) -> list[tuple[int, int]]:
    """First and last of each run of the track's ids."""
    batch, ranges = tables.point_batch.c, list[tuple[int, int]]()
    query = select(batch.first_id, batch.last_id).where(batch.track == track)
    for first, last in connection.execute(query.order_by(batch.first_id)):
        joins = ranges and ranges[-1][1] + 1 == first
        ranges.append((ranges.pop()[0] if joins else first, last))
    return ranges


def shift_points(connection: Connection, track: str, rows: int, cols: int) -> None:
    """For a grid that is counted from another corner. Points may come to lie off it."""
    point, batch = tables.point, tables.point_batch
    moved = {"row": point.c.row + rows, "col": point.c.col + cols}
    connection.execute(update(point).where(point.c.track == track).values(moved))
    query = select(batch.c.first_id, batch.c.records).where(batch.c.track == track)
    for first, packed in connection.execute(query).all():
        records = np.frombuffer(packed, _RECORD).copy()
        records["key"] += (rows * _KEY_LIMITS[1] + cols) * _KEY_LIMITS[2]
        this = update(batch).where(batch.c.first_id == first)
        connection.execute(this.values(records=records.tobytes()))


def _read_records(connection: Connection, track: str) -> NDArray[np.void]:
    query = "SELECT records FROM sinkwatch.point_batch WHERE track = %s"
    rows = bulk.driver(connection).execute(query, [track], binary=True).fetchall()
    records = np.frombuffer(b"".join(packed for (packed,) in rows), _RECORD)
    # A stable sort only has to merge the batches.
    return records.take(np.argsort(records["key"], kind="stable")) if len(rows) > 1 else records


def _add(
    connection: Connection, track: str, points: Points, new: Ints, keys: Ints
) -> tuple[Ints, Ints]:
    # Not a sequence: a rolled-back scene would leave a gap, and ids would depend on crashes.
    locks.hold_until_commit(connection, locks.NEW_IDS)
    first = (connection.scalar(select(func.max(tables.point_batch.c.last_id))) or 0) + 1
    ids, slots = first + np.arange(len(new)), np.empty(len(new), np.int64)
    slots[_neighbours_together(points.lon[new], points.lat[new])] = ids
    columns = {name: getattr(points, name)[new] for name in ("row", "col", "generation")}
    bulk.copy_in(connection, tables.point, {"id": ids, "slot": slots, "track": track, **columns})

    records, order = np.empty(len(new), _RECORD), np.argsort(keys)
    records["key"], records["id"], records["slot"] = keys[order], ids[order], slots[order]
    bulk.driver(connection).execute(
        "INSERT INTO sinkwatch.point_batch VALUES (%s, %s, %s, %b)",
        [first, int(ids[-1]), track, records.tobytes()],
    )
    return ids, slots


def _neighbours_together(lon: Floats, lat: Floats) -> Ints:
    """The order along a Hilbert curve, on which any run of points covers a compact patch."""
    last = 2**_CURVE_BITS - 1
    x, y = (np.nan_to_num(axis - np.fmin.reduce(axis)) for axis in (lon, lat))
    x, y = ((axis * (last / (axis.max() or 1))).astype(np.uint16) for axis in (x, y))
    distance = np.zeros(len(x), np.uint32)
    for bit in reversed(range(_CURVE_BITS)):
        right, up = (x >> bit) & 1, (y >> bit) & 1
        distance = distance << 2 | (3 * right) ^ up
        # The curve runs transposed through the lower quarters, and backwards through the right one.
        flip, swap = (right & ~up) * last, (x ^ y) * (1 - up)
        x, y = x ^ swap ^ flip, y ^ swap ^ flip
    return np.argsort(distance, kind="stable")
