"""Store what the estimator makes of each scene."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine, delete, func, select, text

from sinkwatch.db import bulk, locks, rollback, tables
from sinkwatch.db.tracks import set_checkpoint
from sinkwatch.values import Ints, Measurements, Points, Revisions, SceneReport, Update


def store_update(
    connection: Connection, track: str, update: Update, *, undoable: bool = False
) -> Ints:
    """Store all but the events, and return the points' lasting ids in the order of `Points`.

    The track's scenes up to the newest one reported must have been added with `save_scene`.
    """
    times = _scene_times(connection, track)
    for report in update.scenes:
        _store_report(connection, track, report, times)
    ids = store_points(connection, track, update.points)
    step = update.scenes[-1].scene + 1 if undoable else None
    _delete_revised(connection, track, ids, times, update.revisions, step)
    _append_measurements(connection, track, ids, times, update.measurements, step)
    return ids


def store_points(connection: Connection, track: str, points: Points) -> Ints:
    """Replace the track's estimates, and return the points' lasting ids."""
    ids = _assign_ids(connection, track, points)
    _replace_estimates(connection, track, ids, _scene_times(connection, track), points)
    _announce_change(connection, track)
    return ids


def clear_results(connection: Connection, track: str) -> None:
    """Forget a track's estimates, series, scene reports and checkpoints, ahead of a replay.

    Its scenes, input files, point ids, alerts and messages stay.
    """
    _delete_after(connection, track, datetime.min.replace(tzinfo=UTC))
    connection.execute(delete(tables.estimate).where(tables.estimate.c.track == track))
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
        connection.execute(text("VACUUM (SKIP_LOCKED) sinkwatch.estimate"))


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


def _assign_ids(connection: Connection, track: str, points: Points) -> Ints:
    names = ("row", "col", "generation")
    stored = bulk.read_integers(connection, tables.point, ("id", *names), track)
    wanted = np.column_stack([points.row, points.col, points.generation]).astype(np.int64)
    places = np.concatenate([stored[:, 1:], wanted])
    keys = np.ravel_multi_index(tuple(places.T), tuple(places.max(axis=0, initial=0) + 1))
    _, in_stored, in_wanted = np.intersect1d(
        keys[: len(stored)], keys[len(stored) :], assume_unique=True, return_indices=True
    )
    ids = np.zeros(len(wanted), np.int64)
    ids[in_wanted] = stored[in_stored, 0]

    new = np.flatnonzero(ids == 0)
    if len(new):
        # Not a sequence: a rolled-back scene would leave a gap, and ids would depend on crashes.
        locks.hold_until_commit(connection, locks.NEW_IDS)
        last_id = connection.scalar(select(func.max(tables.point.c.id))) or 0
        ids[new] = last_id + 1 + np.arange(len(new))
        columns = dict(zip(names, wanted[new].T, strict=True))
        bulk.copy_in(connection, tables.point, {"id": ids[new], "track": track, **columns})
    return ids


def _replace_estimates(
    connection: Connection, track: str, ids: Ints, times: Sequence[datetime], points: Points
) -> None:
    connection.execute(delete(tables.estimate).where(tables.estimate.c.track == track))
    names = ("lon", "lat", "active", "behaviour", *tables.ESTIMATES)
    columns = {name: getattr(points, name) for name in names}
    # A steady point's scene is -1, which picks the entry added last.
    columns["change_onset"] = np.append(bulk.wire_times(times), bulk.NEVER)[points.change_scene]
    columns |= zip(tables.CORRECTIONS, np.nan_to_num(points.correction).T, strict=True)
    bulk.copy_in(connection, tables.estimate, {"point": ids, "track": track, **columns})


def _delete_after(connection: Connection, track: str, time: datetime) -> None:
    point, measurement, scene = tables.point.c, tables.measurement.c, tables.scene.c
    _allow_decompression(connection)
    connection.execute(
        delete(tables.measurement).where(
            measurement.point == point.id, point.track == track, measurement.time > time
        )
    )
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
        points = revised[revisions.first_scene <= scene].tolist()
        rollback.delete_values(connection, track, times[scene], points, step)


def _append_measurements(
    connection: Connection,
    track: str,
    ids: Ints,
    times: Sequence[datetime],
    values: Measurements,
    step: int | None,
) -> None:
    point = ids[values.point]
    usable = np.flatnonzero(np.isfinite(values.measured_mm))
    # In the order of the index, which then grows at its end.
    keys = values.scene[usable].astype(np.int64) << 32 | point[usable]
    order = usable[np.argsort(keys, kind="stable")]
    columns: dict[str, NDArray[Any]] = {
        "time": bulk.wire_times(times)[values.scene[order]],
        "point": point[order],
        "measured_mm": values.measured_mm[order],
        "std_mm": values.std_mm[order],
        "decided_by": values.decided_by[order],
    }
    bulk.copy_in(connection, tables.measurement, columns)
    if step is not None:
        past = values.scene[order] < step - 1
        rollback.note_added(connection, track, step, columns["time"][past], columns["point"][past])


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
