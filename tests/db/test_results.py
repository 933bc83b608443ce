from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from sinkwatch.db import alerts, bulk, outbox, tables, tracks
from sinkwatch.db.results import clear_results, store_update, tidy
from sinkwatch.values import BEHAVIOURS, DECIDED_BY, Revisions
from tests.db.samples import (
    TRACK,
    add_track,
    make_alert,
    make_measurements,
    make_points,
    make_report,
    make_update,
    rows,
    time_of,
)


@pytest.fixture
def connection(engine):
    with engine.begin() as connection:
        add_track(connection, scenes=6)
        yield connection


def series(connection, point):
    query = "SELECT los_mm FROM series WHERE point = :point ORDER BY time"
    return [los_mm for (los_mm,) in rows(connection, query, point=int(point))]


def test_points_come_back_through_the_view(connection):
    points = make_points(2, row=[7, 3], col=[1, 9], active=[True, False], annual_mm=[2, np.nan])
    ids = store_update(connection, TRACK, make_update(points, [0]))

    first, second = connection.execute(text("SELECT * FROM points ORDER BY point")).mappings()
    expected = {
        **{name: getattr(points, name)[0] for name in ("row", "col", "lon", "lat")},
        **{name: getattr(points, name)[0] for name in tables.ESTIMATES if "change" not in name},
        "point": ids[0],
        "track": TRACK,
        "status": "active",
        "behaviour": "steady",
    }
    assert {name: value for name, value in first.items() if value is not None} == expected
    assert (second["point"], second["status"], second["annual_mm"]) == (ids[1], "lost", None)


def test_behaviour_and_what_decided_come_back_as_words(connection):
    points = make_points(4, behaviour=range(4), change_scene=[-1, 1, 2, 3], change_size=range(4))
    values = make_measurements([0], range(5), decided_by=range(5))
    store_update(connection, TRACK, make_update(points, range(5), measurements=values))

    query = """SELECT behaviour, change_onset, step_mm, velocity_change_mm_yr, acceleration_mm_yr2
        FROM points ORDER BY point"""
    assert rows(connection, query) == [
        (BEHAVIOURS[0], None, None, None, None),
        (BEHAVIOURS[1], time_of(1), 1, None, None),
        (BEHAVIOURS[2], time_of(2), None, 2, None),
        (BEHAVIOURS[3], time_of(3), None, None, 3),
    ]
    assert rows(connection, "SELECT decided_by, ambiguous FROM series ORDER BY time") == [
        (word, word == "nothing") for word in DECIDED_BY
    ]


def test_the_newest_correction_applies_to_the_whole_series(connection):
    store_update(connection, TRACK, make_update(make_points(2), range(3)))
    correction = np.random.default_rng(1).normal(size=(2, 6))
    ids = store_update(connection, TRACK, make_update(make_points(2, correction=correction), [3]))

    expected = [-(10 + scene) + correction[1] @ make_report(scene).terms for scene in range(4)]
    assert series(connection, ids[1]) == pytest.approx(expected, abs=1e-4)


def test_unknown_numbers(connection):
    values = make_measurements(
        [0], [0, 1], measured_mm=[np.nan, 4], std_mm=[1, np.nan], decided_by=[0, 4]
    )
    reports = [replace(make_report(scene), terms=np.full(6, np.nan)) for scene in (0, 1)]
    points = make_points(1, correction=np.full((1, 6), np.nan))
    update = replace(make_update(points, []), scenes=reports, measurements=values)
    store_update(connection, TRACK, update)

    assert rows(connection, "SELECT * FROM series") == [
        (1, TRACK, time_of(1), 4, None, True, "nothing")
    ]


def test_scenes_have_no_quality_until_reported(connection):
    store_update(connection, TRACK, make_update(make_points(1), [0]))

    assert rows(connection, "SELECT * FROM scenes ORDER BY time LIMIT 2") == [
        (TRACK, time_of(0), "0.tif", 0, None, 0.9, 1, 2.5, None),
        (TRACK, time_of(1), "1.tif", 10, None, None, None, None, None),
    ]


def test_revisions_replace_values_from_their_scene_on(connection):
    store_update(connection, TRACK, make_update(make_points(3), range(5)))
    update = make_update(
        make_points(3),
        [5],
        revisions=Revisions(point=np.array([2, 0]), first_scene=np.array([1, 4])),
        measurements=make_measurements([2], [1, 5], measured_mm=[7, 8]),
    )
    ids = store_update(connection, TRACK, update)

    assert series(connection, ids[0]) == [0, -1, -2, -3]
    assert series(connection, ids[1]) == [-10, -11, -12, -13, -14]
    assert series(connection, ids[2]) == [-20, 7, 8]


def test_a_new_generation_on_the_same_pixel_is_a_new_point(connection):
    first = store_update(connection, TRACK, make_update(make_points(2, col=[5, 2]), [0]))
    grown = make_points(3, col=[5, 2, 5], generation=[0, 0, 1])
    second = store_update(connection, TRACK, make_update(grown, [1]))

    assert (first.tolist(), second.tolist()) == ([1, 2], [1, 2, 3])
    assert series(connection, 3) == [-21]


def test_a_replay_keeps_ids_alerts_messages_and_other_tracks(connection):
    other = "it's; à %s"
    add_track(connection, scenes=2, name=other)
    store_update(connection, TRACK, make_update(make_points(3), range(2)))
    other_ids = store_update(connection, other, make_update(make_points(2), range(2)))
    tracks.set_checkpoint(connection, TRACK, tracks.Checkpoint("2.npz", "abc"), 2)
    alert_id = alerts.add_alert(connection, make_alert())
    outbox.enqueue(connection, outbox.Message("m", (alert_id,), "team", "Step", ""))

    clear_results(connection, TRACK)

    assert rows(connection, "SELECT DISTINCT track FROM points") == [(other,)]
    assert rows(connection, "SELECT DISTINCT track FROM scenes WHERE weight > 0") == [(other,)]
    track = tracks.read_tracks(connection)[TRACK]
    assert (track.checkpoint, track.scenes_processed) == (None, 0)
    assert list(alerts.read_alerts(connection)) == [alert_id]
    assert len(outbox.unsent(connection)) == 1

    ids = store_update(connection, TRACK, make_update(make_points(3, col=[2, 8, 0]), range(2)))
    assert ids.tolist() == [3, 6, 1]
    assert series(connection, 3) == [0, -1]
    assert series(connection, other_ids[1]) == [-10, -11]


def test_a_rolled_back_scene_leaves_no_trace_not_even_in_ids(engine):
    with engine.begin() as connection:
        add_track(connection, scenes=1)
    update = make_update(make_points(2), [0])
    with pytest.raises(DBAPIError), engine.begin() as connection:
        store_update(connection, TRACK, update)
        alerts.add_alert(connection, make_alert())
        connection.execute(text("SELECT 1 / 0"))

    with engine.begin() as connection:
        assert rows(connection, "SELECT * FROM sinkwatch.measurement") == []
        assert store_update(connection, TRACK, update).tolist() == [1, 2]
        assert alerts.add_alert(connection, make_alert()) == 1


def test_an_update_without_points(connection):
    assert len(store_update(connection, TRACK, make_update(make_points(0), [0]))) == 0


def test_a_report_for_another_stack_is_refused(connection):
    update = make_update(make_points(1), [2])
    tracks.remove_scene(connection, TRACK, time_of(0))
    with pytest.raises(ValueError, match="not stored as scene 2"):
        store_update(connection, TRACK, update)


def test_copy_spans_blocks(connection, monkeypatch):
    monkeypatch.setattr(bulk, "BLOCK_ROWS", 4)
    ids = store_update(connection, TRACK, make_update(make_points(5), range(3)))

    assert [series(connection, point) for point in ids] == [
        [-(10 * point + scene) for scene in range(3)] for point in range(5)
    ]


def test_one_series_reads_only_a_few_pages(connection):
    store_update(connection, TRACK, make_update(make_points(30_000), range(6)))
    query = "EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT * FROM series WHERE point = 12345"
    plan = connection.scalar(text(query))[0]["Plan"]

    assert plan["Actual Rows"] == 6
    assert plan["Shared Hit Blocks"] + plan["Shared Read Blocks"] < 60  # of about 2,000


def test_a_scene_newer_than_the_statistics_is_not_read_whole(connection):
    points = make_points(30_000)
    store_update(connection, TRACK, make_update(points, range(2)))
    connection.execute(text("ANALYZE sinkwatch.measurement"))
    store_update(connection, TRACK, make_update(points, [2]))
    query = f"""EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON)
        SELECT * FROM sinkwatch.measurement WHERE time = %s AND point {bulk.AMONG}"""
    wanted = [time_of(2), bulk.Integers(np.array([5, 20_000]))]
    plan = bulk.driver(connection).execute(query, wanted).fetchone()[0][0]["Plan"]

    assert plan["Actual Rows"] == 2
    assert plan["Shared Hit Blocks"] + plan["Shared Read Blocks"] < 20  # of about 300


def test_replaced_estimates_do_not_pile_up(engine):
    with engine.begin() as connection:
        add_track(connection, scenes=8)
    sizes = []
    for scene in range(8):
        with engine.begin() as connection:
            store_update(connection, TRACK, make_update(make_points(2000), [scene]))
            sizes += rows(connection, "SELECT pg_total_relation_size('sinkwatch.estimate_block')")[
                0
            ]
        tidy(engine)

    assert sizes[-1] < 4 * sizes[0]
