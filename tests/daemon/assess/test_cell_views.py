"""Cells from stored results: made-up ones with known answers, and EGMS's against its own cells."""

from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np

from benchmarks.tracks import against_l3, column, read_egms
from sinkwatch.daemon.assess.cells import update_cells
from sinkwatch.db import results, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.simulation import passes
from sinkwatch.values import Acquisition, SceneReport
from tests.db.samples import make_measurements, make_points, make_update, rows
from tests.export.reading import exported
from tests.needs import need

DELIVERED = SimpleNamespace(kind="series", reference=None, reference_sensor=None)
BOTH = {"a": DELIVERED, "d": DELIVERED}


def store(connection, track, times, los_mm, decided_by=0, **points):
    tracks.save_track(connection, tracks.TrackSettings(track, 0.0555, "", 15))
    for time in times:
        tracks.save_scene(connection, track, tracks.Scene(Acquisition(time), ""))
    reports = [SceneReport(i, time, np.eye(6)[0], 1, 1, np.nan) for i, time in enumerate(times)]
    values = make_measurements(
        np.arange(len(los_mm)),
        np.arange(len(times)),
        measured_mm=los_mm.ravel(),
        decided_by=np.broadcast_to(decided_by, los_mm.shape).ravel(),
    )
    update = make_update(make_points(len(los_mm), **points), [])
    results.store_update(connection, track, replace(update, scenes=reports, measurements=values))


def store_step(connection, track, heading_deg, times, stepped):
    """Four points drop by 20 mm and go 10 mm east, seen at 45° from due west or east."""
    los_mm = (-20 - 10 * np.cos(np.radians(heading_deg))) * np.sqrt(0.5) * np.tile(stepped, (4, 1))
    points = {"incidence_deg": 45.0, "heading_deg": heading_deg, "velocity_mm_yr": 0.0}
    points = {name: np.full(4, value) for name, value in points.items()}
    los_mm += np.arange(4)[:, None]  # each has its own zero
    store(connection, track, times, los_mm, 4 * (np.arange(len(times)) == 8), **points)


def test_series_fall_on_each_pass_and_own_up_to_a_step_between_two(engine):
    times = passes(28, every_days=6)
    with engine.begin() as connection:
        store_step(connection, "a", 0.0, times[::2], np.arange(14) >= 6)
        store_step(connection, "d", 180.0, times[1::2], np.arange(14) >= 5)
        update_cells(connection, BOTH, 1000)
        query = "SELECT time, up_mm, east_mm, up_std_mm, east_std_mm, ambiguous FROM cell_series"
        time, *numbers, ambiguous = zip(*rows(connection, f"{query} ORDER BY time"), strict=True)
        assert rows(connection, "SELECT points, tracks, datum FROM cells") == [
            (8, ["a", "d"], "as_delivered")
        ]
        update_cells(connection, {"a": DELIVERED}, 1000)
        assert rows(connection, "SELECT * FROM cells") == []

    assert list(time) == times[1:-1]
    assert np.flatnonzero(ambiguous).tolist() == [14, 15, 16, 17]
    error = np.abs(np.array(numbers[:2]) - np.outer([-20, 10], np.arange(1, 27) >= 11))
    assert np.delete(error, [9, 10], 1).max() < 0.01
    assert error[:, 10].min() > 7
    assert (error < 1.1 * np.array(numbers[2:])).all()
    assert numbers[2][0] < 1


def test_part_of_ustica_agrees_with_the_cells_of_egms(real_data, embedded_url, tmp_path):
    folder = real_data / "egms-ustica"
    paths = need(sorted(folder.glob("EGMS_L2b_*.zip")), f"{folder} holds no EGMS products")
    with open_database(tmp_path, embedded_url) as database:
        with database.engine.begin() as connection:
            for track, path in zip(BOTH, paths, strict=True):
                table = [r for r in read_egms(path) if 4598000 <= float(r["easting"]) < 4598200]
                dates = [name for name in table[0] if name.isdigit()]
                names = {
                    "lon": "longitude",
                    "lat": "latitude",
                    "incidence_deg": "incidence_angle",
                    "heading_deg": "track_angle",
                    "velocity_mm_yr": "mean_velocity",
                    "velocity_std_mm_yr": "mean_velocity_std",
                }
                store(
                    connection,
                    track,
                    [datetime.fromisoformat(date).replace(tzinfo=UTC) for date in dates],
                    np.column_stack([column(table, date) for date in dates]),
                    **{ours: column(table, theirs) for ours, theirs in names.items()},
                )
            update_cells(connection, BOTH, 100)
        tables = [exported(database.engine, what, tmp_path) for what in ("cells", "cell_series")]

    differences = against_l3(folder, *tables)
    for part in ("up", "east"):
        assert len(differences[f"{part} velocity"]) > 20
        assert np.abs(differences[f"{part} velocity"]).max() < 0.5
        assert np.median(np.abs(differences[f"{part} series"])) < 0.2
