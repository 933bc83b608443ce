"""The earlier checkpoints that a track keeps, and how its series get back to one of them.

A step is the number of scenes processed once an update is stored. An update's own scene needs no
record, since all after a checkpoint's last scene is deleted. What it does to earlier scenes does.
"""

from collections.abc import Collection
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, delete, insert, select, text

from sinkwatch.db import bulk, tables
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.values import Ints

_DELETE = "DELETE FROM sinkwatch.measurement WHERE time = %s AND point = ANY(%b::integer[])"
_DELETE_AND_NOTE = f"""
    WITH gone AS ({_DELETE} RETURNING *)
    INSERT INTO sinkwatch.undo
    SELECT time, point, %s, measured_mm, std_mm, decided_by, %s FROM gone
"""
_TOUCHED = text("""
    SELECT time, array_agg(DISTINCT point) FROM sinkwatch.undo
    WHERE track = :track AND step > :step AND time <= :last GROUP BY time
""")
# The first thing that happened to a value tells what it was: an update deletes before it adds.
_RESTORE = text("""
    INSERT INTO sinkwatch.measurement (time, point, measured_mm, std_mm, decided_by)
    SELECT * FROM (
        SELECT DISTINCT ON (time, point) time, point, measured_mm, std_mm, decided_by
        FROM sinkwatch.undo WHERE track = :track AND step > :step AND time <= :last
        ORDER BY time, point, step, measured_mm IS NULL
    ) first WHERE measured_mm IS NOT NULL
""")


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
    connection: Connection, track: str, time: datetime, points: list[int], step: int | None
) -> None:
    """With a step, it can be undone. One scene at a time follows the index, within one chunk."""
    statement, more = (_DELETE, []) if step is None else (_DELETE_AND_NOTE, [step, track])
    bulk.driver(connection).execute(statement, [time, points, *more], prepare=False)


def note_added(connection: Connection, track: str, step: int, time: Ints, point: Ints) -> None:
    """`time` is as `bulk.wire_times` gives it."""
    columns = {"time": time, "point": point, "step": np.full(len(point), step)}
    bulk.copy_in(connection, tables.undo, {**columns, "track": track})


def undo_after(connection: Connection, track: str, step: int, last: datetime) -> None:
    """Put the values up to `last`, the time of the step's own scene, back as they were then."""
    since = {"track": track, "step": step, "last": last}
    for time, points in connection.execute(_TOUCHED, since).all():
        delete_values(connection, track, time, points, None)
    connection.execute(_RESTORE, since)
    kept, undo = tables.kept_checkpoint, tables.undo
    connection.execute(delete(undo).where(undo.c.track == track, undo.c.step > step))
    connection.execute(delete(kept).where(kept.c.track == track, kept.c.scenes > step))
