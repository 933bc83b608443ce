"""Going back to a kept checkpoint."""

import numpy as np

from sinkwatch.db import rollback
from sinkwatch.db.results import roll_back, store_update
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.values import Revisions
from tests.db.samples import TRACK, add_track, make_measurements, make_points, make_update, rows

FIRST, LAST = 3, 10


def random_update(rng, step):
    """It adds a point with its past, and rewrites or withdraws the past of two others."""
    points, revised = (
        make_points(step, velocity_mm_yr=np.full(step, step)),
        rng.permutation(step - 1)[:2],
    )
    first_scene = np.append(np.full(step - 1, step - 1), 0)
    first_scene[revised] = rng.integers(step, size=2)
    values = make_measurements(range(step), range(step), measured_mm=rng.normal(size=step**2))
    values.measured_mm[values.scene < first_scene[values.point]] = np.nan
    values.measured_mm[rng.random(step**2) < 0.3] = np.nan
    values.decided_by[:] = rng.integers(5, size=step**2)
    revisions = Revisions(revised, first_scene[revised])
    return make_update(points, [step - 1], measurements=values, revisions=revisions)


def everything(connection):
    tables = ("sinkwatch.measurement", "points", "scenes")
    return [rows(connection, f"SELECT * FROM {table} ORDER BY 1, 2") for table in tables]


def test_each_kept_step_comes_back_exactly_and_other_tracks_stay(engine):
    rng, then = np.random.default_rng(1), {}
    with engine.begin() as connection:
        for track in ("other", TRACK):
            add_track(connection, LAST, track)
        store_update(connection, "other", make_update(make_points(2), range(LAST)))
        store_update(connection, TRACK, make_update(make_points(FIRST), range(FIRST)))
        for step in range(FIRST + 1, LAST + 1):
            update = random_update(rng, step)
            store_update(connection, TRACK, update, undoable=True)
            rollback.keep(connection, TRACK, step, Checkpoint(str(step), ""))
            then[step] = update.points, everything(connection)

        rollback.keep_only(connection, TRACK, [5, 8, 9])
        assert rows(connection, "SELECT min(step) FROM sinkwatch.undo") == [(6,)]
        for step in (9, 5):
            roll_back(connection, TRACK, step, then[step][0])
            assert everything(connection) == then[step][1]
        assert list(rollback.read_kept(connection, TRACK)) == [5]
        assert rows(connection, "SELECT * FROM sinkwatch.undo") == []
