"""Store what the estimator makes of each scene."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import Connection, Engine, select, text

from sinkwatch.db import bulk, rollback, tables
from sinkwatch.db.estimates import write as estimates
from sinkwatch.db.estimates.ids import assign, id_ranges
from sinkwatch.db.tracks import set_checkpoint
from sinkwatch.values import Ints, Measurements, Points, Revisions, SceneReport, Update

# Of an update's values, so many are searched at a time. It bounds the memory for masks.
_SEARCHED_VALUES = 2**20


def store_update(
    connection: Connection, track: str, update: Update, *, undoable: bool = False
) -> Ints:
    """Store all but the events, and return the points' lasting ids in the order of `Points`.

    The track's scenes up to the newest one reported must have been added with `save_scene`.
    """
    times = _scene_times(connection, track)
    for report in update.scenes:
        _store_report(connection, track, report, times)
    ids, slots = assign(connection, track, update.points)
    revised = ids[_with_new_past(update)] if len(update.scenes) == 1 else None
    estimates.replace(connection, track, update.points, (ids, slots), times, revised)
    step = update.scenes[-1].scene + 1 if undoable else None
    _delete_revised(connection, track, ids, times, update.revisions, step)
    _append_measurements(connection, track, ids, times, update.measurements, step)
    _announce_change(connection, track)
    return ids


def store_points(connection: Connection, track: str, points: Points) -> Ints:
    """Replace the track's estimates, and return the points' lasting ids."""
    ids, slots = assign(connection, track, points)
    times = _scene_times(connection, track)
    estimates.replace(connection, track, points, (ids, slots), times, revised=None)
    _announce_change(connection, track)
    return ids


def clear_results(connection: Connection, track: str) -> None:
    """Forget a track's estimates, series, scene reports and checkpoints, ahead of a replay.

    Its scenes, input files, point ids, alerts and messages stay.
    """
    _delete_after(connection, track, datetime.min.replace(tzinfo=UTC))
    estimates.forget(connection, track)
    rollback.keep_only(connection, track, ())
    set_checkpoint(connection, track, None, scenes_processed=0)
    _announce_change(connection, track)


def roll_back(connection: Connection, track: str, step: int, points: Points) -> None:
    """Return the results to a kept checkpoint, whose points these are. Alerts stay."""
    last = _scene_times(connection, track)[step - 1]
    _delete_after(connection, track, last)
    rollback.undo_after(connection, track, step, last)
    store_points(connection, track, points)


def tidy(engine: Engine) -> None:
    """Free the estimates that were replaced. Call it after a scene's transaction has committed.

    Autovacuum comes once a minute at best, and an archive's scenes come much faster.
    """
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        replaced = "sinkwatch.estimate_block, sinkwatch.estimate_summary"
        connection.execute(text(f"VACUUM (SKIP_LOCKED) {replaced}"))


def _scene_times(connection: Connection, track: str) -> Sequence[datetime]:
    scene = tables.scene.c
    query = select(scene.time).where(scene.track == track).order_by(scene.time)
    return connection.scalars(query).all()


def _store_report(
    connection: Connection, track: str, report: SceneReport, times: Sequence[datetime]
) -> None:
    if report.scene >= len(times) or times[report.scene] != report.time:
        raise ValueError(f"{report.time} is not stored as scene {report.scene} of {track}")
    connection.execute(
        tables.scene.update()
        .where(tables.scene.c.track == track, tables.scene.c.time == report.time)
        .values(
            terms=np.nan_to_num(report.terms).tolist(),  # an unknown term corrects nothing
            coherence=float(report.coherence),
            weight=float(report.weight),
            atmosphere_std_mm=float(report.atmosphere_std_mm),
        )
    )


def _with_new_past(update: Update) -> Ints:
    """The points that lose or gain values of scenes before the update's only one."""
    changed, values = np.zeros(len(update.points.row), bool), update.measurements
    changed[update.revisions.point] = True
    changed[values.point[values.scene < update.scenes[0].scene]] = True
    return np.flatnonzero(changed)


def _delete_after(connection: Connection, track: str, time: datetime) -> None:
    """One pass and run of ids at a time follows the index, and visits no other track's rows."""
    driver, scene, ranges = bulk.driver(connection), tables.scene.c, id_ranges(connection, track)
    _allow_decompression(connection)
    # Not the times in `scene`: a scene may have been removed before its values.
    following = "SELECT time FROM sinkwatch.measurement WHERE time > %s ORDER BY time LIMIT 1"
    remove = "DELETE FROM sinkwatch.measurement WHERE time = %s AND point BETWEEN %s AND %s"
    row: tuple[datetime] | None = (time,)
    while ranges and (row := driver.execute(following, row, prepare=False).fetchone()):
        for first, last in ranges:
            driver.execute(remove, [*row, first, last], prepare=False)
    connection.execute(
        tables.scene.update()
        .where(scene.track == track, scene.time > time)
        .values(terms=None, coherence=None, weight=None, atmosphere_std_mm=None)
    )


def _delete_revised(
    connection: Connection,
    track: str,
    ids: Ints,
    times: Sequence[datetime],
    revisions: Revisions,
    step: int | None,
) -> None:
    if len(revisions.point) == 0:
        return
    _allow_decompression(connection)
    revised = ids[revisions.point]
    for scene in range(int(revisions.first_scene.min()), step or len(times)):
        points = revised[revisions.first_scene <= scene]
        rollback.delete_values(connection, track, times[scene], points, step)


def _append_measurements(
    connection: Connection,
    track: str,
    ids: Ints,
    times: Sequence[datetime],
    values: Measurements,
    step: int | None,
) -> None:
    """In the order of the index, which then grows at its end."""
    wire_times, added = bulk.wire_times(times), {}

    def pieces() -> Iterator[bulk.Columns]:
        for scene, chosen in _by_scene(values):
            point = ids[values.point[chosen]]
            order = np.argsort(point, kind="stable")  # quick, since they come in long runs
            if step is not None and scene < step - 1 and len(point):
                added[times[scene]] = point[order].astype(np.int32)
            for start in range(0, len(order), bulk.BLOCK_ROWS):
                part = order[start : start + bulk.BLOCK_ROWS]
                rows = chosen[part]
                yield {
                    "time": np.full(len(rows), wire_times[scene]),
                    "point": point[part],
                    "measured_mm": values.measured_mm[rows],
                    "std_mm": values.std_mm[rows],
                    "decided_by": values.decided_by[rows],
                }

    bulk.copy_pieces(connection, tables.measurement, pieces())
    if step is not None:
        for time, points in added.items():
            rollback.note_added(connection, track, step, time, points)


def _by_scene(values: Measurements) -> Iterator[tuple[int, Ints]]:
    """Where each scene's usable values are. Sorting all at once would take far more memory."""
    starts = range(0, len(values.scene), _SEARCHED_VALUES)
    parts = [values.scene[start : start + _SEARCHED_VALUES] for start in starts]
    for scene in range(values.scene.min(), values.scene.max() + 1) if parts else ():
        found = zip(starts, (np.flatnonzero(part == scene) for part in parts), strict=True)
        chosen = np.concatenate([start + own for start, own in found])
        yield scene, chosen[np.isfinite(values.measured_mm[chosen])]


def _allow_decompression(connection: Connection) -> None:
    """TimescaleDB otherwise refuses to delete more than 100,000 compressed rows at once."""
    connection.execute(
        text(
            "SELECT set_config(name, '0', true) FROM pg_settings"
            " WHERE name = 'timescaledb.max_tuples_decompressed_per_dml_transaction'"
        )
    )


def _announce_change(connection: Connection, track: str) -> None:
    columns = tables.track.c
    connection.execute(
        tables.track.update()
        .where(columns.name == track)
        .values(results_version=columns.results_version + 1)
    )
