"""The earlier checkpoints that a track keeps, and how its series get back to one of them.

A step is the number of scenes processed once an update is stored. An update's own scene needs no
record, since all after a checkpoint's last scene is deleted. What it does to earlier scenes does.
"""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection, delete, insert, select

from sinkwatch.db import bulk, tables
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.values import Ints

_DELETE = f"DELETE FROM sinkwatch.measurement WHERE time = %s AND point {bulk.AMONG}"
_DELETE_AND_NOTE = f"""
    WITH gone AS ({_DELETE} RETURNING *)
    INSERT INTO sinkwatch.undo
    SELECT %s, %s, false, time,
        array_agg(point), array_agg(measured_mm), array_agg(std_mm), array_agg(decided_by)
    FROM gone GROUP BY time
"""
# Backwards: an update deletes before it adds.
_RECORDS = """
    SELECT step, added, time, array_send(points) FROM sinkwatch.undo
    WHERE track = %s AND step > %s AND time <= %s ORDER BY step DESC, added DESC, time
"""
_RESTORE = """
    INSERT INTO sinkwatch.measurement (time, point, measured_mm, std_mm, decided_by)
    SELECT time, v.* FROM sinkwatch.undo, unnest(points, measured_mm, std_mm, decided_by) v
    WHERE track = %s AND step = %s AND NOT added AND time = %s
"""


def read_kept(connection: Connection, track: str) -> dict[int, Checkpoint]:
    """By step, newest first."""
    table = tables.kept_checkpoint
    query = select(table).where(table.c.track == track).order_by(table.c.scenes.desc())
    return {row.scenes: Checkpoint(row.name, row.sha256) for row in connection.execute(query)}


def keep(connection: Connection, track: str, step: int, checkpoint: Checkpoint) -> None:
    """Every later update must be stored with `undoable`."""
    kept = tables.kept_checkpoint
    connection.execute(delete(kept).where(kept.c.track == track, kept.c.scenes == step))
    connection.execute(insert(kept).values(track=track, scenes=step, **vars(checkpoint)))


def keep_only(connection: Connection, track: str, steps: Collection[int]) -> None:
    """Forget the other checkpoints, and the undo records that only they needed."""
    kept, undo = tables.kept_checkpoint, tables.undo
    connection.execute(delete(kept).where(kept.c.track == track, kept.c.scenes.not_in(steps)))
    unneeded = [undo.c.step <= min(steps)] if steps else []
    connection.execute(delete(undo).where(undo.c.track == track, *unneeded))


def delete_values(
    connection: Connection, track: str, time: datetime, points: Ints, step: int | None
) -> None:
    """With a step, it can be undone. One scene at a time follows the index, within one chunk."""
    statement, more = (_DELETE, []) if step is None else (_DELETE_AND_NOTE, [track, step])
    values = [time, bulk.Integers(points), *more]
    bulk.driver(connection).execute(statement.encode(), values, prepare=False)


def note_added(connection: Connection, track: str, step: int, time: datetime, points: Ints) -> None:
    statement = "INSERT INTO sinkwatch.undo VALUES (%s, %s, true, %s, %b)"
    bulk.driver(connection).execute(statement, [track, step, time, bulk.Integers(points)])


def undo_after(connection: Connection, track: str, step: int, last: datetime) -> None:
    """Put the values up to `last`, the time of the step's own scene, back as they were then."""
    driver = bulk.driver(connection)
    for later, added, time, points in driver.execute(_RECORDS, [track, step, last], binary=True):
        if added:
            delete_values(connection, track, time, bulk.unpack(points, "int4"), None)
        else:
            driver.execute(_RESTORE, [track, later, time])
    kept, undo = tables.kept_checkpoint, tables.undo
    connection.execute(delete(undo).where(undo.c.track == track, undo.c.step > step))
    connection.execute(delete(kept).where(kept.c.track == track, kept.c.scenes > step))
