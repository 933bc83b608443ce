"""Replaces a track's estimates. Readers see the old ones until the caller commits."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete

from sinkwatch.db import bulk
from sinkwatch.db.estimates import tables
from sinkwatch.db.estimates.tables import BLOCK_POINTS
from sinkwatch.db.tables import CORRECTIONS, ESTIMATES
from sinkwatch.values import Floats, Ints, Points

# Some megabytes on the wire, and few enough to be put together within the processor's cache.
_BLOCKS_AT_ONCE = 256


def forget(connection: Connection, track: str) -> None:
    for table in (tables.block, tables.summary):
        connection.execute(delete(table).where(table.c.track == track))


def replace(
    connection: Connection,
    track: str,
    points: Points,
    assigned: tuple[Ints, Ints],
    times: Sequence[datetime],
    revised: Ints | None,
) -> None:
    """`assigned` are the points' ids and slots, and `revised` is as in `tables.summary`."""
    ids, slots = assigned
    blocks, members = _fill_blocks(slots)
    # A steady point's scene is -1, which picks the entry added last.
    onsets = np.append(bulk.wire_times(times), bulk.NEVER)
    bounds: list[Floats] = [np.empty((4, 0))]

    def pieces() -> Iterator[bulk.Columns]:
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            part = slice(start, start + _BLOCKS_AT_ONCE)
            columns = _columns(points, ids, onsets, members[part])
            bounds.append(_bounds(columns["lon"], columns["lat"]))
            yield {"block": blocks[part], "track": track, **columns}

    forget(connection, track)
    bulk.copy_pieces(connection, tables.block, pieces())
    boxes = np.concatenate(bounds, 1)
    placed, active = np.isfinite(boxes).all(0), int(points.active.sum())
    bulk.driver(connection).execute(
        "INSERT INTO sinkwatch.estimate_summary VALUES (%s, %s, %s, %b, %b, %b, %b, %b, %b)",
        [
            *(track, active, len(ids) - active, bulk.Integers(blocks[placed])),
            *map(bulk.Doubles, boxes[:, placed]),
            None if revised is None else bulk.Integers(revised),
        ],
    )


def _fill_blocks(slots: Ints) -> tuple[Ints, Ints]:
    """The blocks in use, and for each of their slots the position of its point, or -1."""
    members = np.full((slots.max(initial=0) // BLOCK_POINTS + 1, BLOCK_POINTS), -1)
    members.ravel()[slots] = np.arange(len(slots))
    blocks = np.flatnonzero(members.max(1) >= 0)
    return blocks, members[blocks]


def _columns(points: Points, ids: Ints, onsets: Ints, members: Ints) -> dict[str, NDArray[Any]]:
    """An empty slot repeats the numbers of another in its block, which leaves the bounds alone."""
    filled = members >= 0
    members = np.where(filled, members, members.max(1, keepdims=True))
    columns = {"point": ids[members] * filled, "active": points.active[members] & filled}
    for name in ("lon", "lat", "behaviour", *ESTIMATES):
        columns[name] = getattr(points, name)[members]
    columns["change_onset"] = onsets[points.change_scene[members]]
    correction = points.correction.take(members, 0)
    if not np.isfinite(correction).all():
        correction = np.nan_to_num(correction)
    return columns | dict(zip(CORRECTIONS, np.moveaxis(correction, 2, 0), strict=True))


def _bounds(lon: Floats, lat: Floats) -> Floats:
    return np.array([end.reduce(axis, 1) for end in (np.fmin, np.fmax) for axis in (lon, lat)])
