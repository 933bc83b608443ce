"""What the estimator is given of sensors and tunnels, and what late readings set off."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import shapely

from sinkwatch.daemon.compute import jobs
from sinkwatch.db.ground import passes
from sinkwatch.db.ground.assets import read_assets
from sinkwatch.estimator.advance import advance, current_update
from sinkwatch.values import Measurements, Revisions
from tests.conftest import fresh_database
from tests.daemon.sites import (
    SCENES,
    STEP,
    Site,
    assert_same_series,
    place,
    replace_advance,
    stop_after,
    world,
)

TIMES = world().scenario.times
HERE = place(200, -200)


def at(scene, hours):
    return (TIMES[scene] + timedelta(hours=hours)).isoformat()


def send(site, scene, up_mm, sensor="A"):
    site.send_readings(f"{sensor}{scene}.csv", (sensor, *HERE, at(scene, -1), up_mm))


@pytest.fixture
def calls(monkeypatch):
    """The estimator's calls, as (scenes, track, sensors).

    It is made to heed sensors from the step on. Then it also rewrites point 0's past with their
    sum, and withdraws or restores the past of point 1, so that a rollback has much to undo.
    """
    calls = []

    def heeding(state, stack, track, sensors):
        count = len(stack.acquisitions)
        calls.append((count, track, sensors))
        state, update = advance(state, stack, track)
        if count <= STEP or sensors is None:
            return state, replace(update, heeds_sensors=count > STEP)
        total_mm = np.nansum(sensors.up_mm)
        first = [count - 3 - int(abs(total_mm)) % 5, 0]
        scene = np.concatenate([np.arange(first[0], count), np.arange(count)[: count % 2 * 99]])
        point = (np.arange(len(scene)) >= count - first[0]).astype(int)
        made = (point, scene, total_mm + scene, np.ones(len(scene)), np.full(len(scene), 3))
        values, revisions = update.measurements, update.revisions
        kept = [column[values.point > 1] for column in vars(values).values()]
        revised = [column[revisions.point > 1] for column in vars(revisions).values()]
        return state, replace(
            update,
            measurements=Measurements(*map(np.append, kept, made)),
            revisions=Revisions(*map(np.append, revised, ([0, 1], first))),
            heeds_sensors=True,
        )

    replace_advance(monkeypatch, heeding)
    return calls


def steps(calls):
    done = [count for count, _, _ in calls]
    calls.clear()
    return done


def test_a_value_is_the_days_median_or_else_the_newest_since_the_last_pass(
    tmp_path, database_url, calls
):
    site = Site(tmp_path, database_url)
    site.add_sensors()
    readings = [
        *[("B", at(0, -24 * 20), 7, ""), ("C", at(0, -24 * 40), 7, "")],
        *[("B", at(1, hours), up, 4) for hours, up in [(-30, 50), (-20, 1), (-9, 90), (0, 2)]],
        *[("B", at(1, 1), 60, ""), ("B", at(2, -30), 3, 5), ("B", at(3, 1), 70, "")],
        *[("A", at(2, -1), 8, ""), ("unplaced", at(1, -1), 9, "")],
    ]
    site.send_readings("readings.csv", *readings, header="sensor,time,up_mm,east_mm")
    site.run(range(3))
    assert [sensors for _, _, sensors in calls] == [None] * 3
    site.send_readings("places.csv", *((name, 2.17, 41.39) for name in "CBA"), header="id,lon,lat")
    site.run([3])

    sensors = calls[-1][2]
    assert (sensors.name, sensors.lon.tolist()) == (["A", "B"], [2.17, 2.17])
    np.testing.assert_equal(sensors.up_mm, [[np.nan, np.nan, 8, np.nan], [7, 2, 3, np.nan]])
    np.testing.assert_equal(sensors.east_mm[1], [np.nan, 4, 5, np.nan])
    assert steps(calls) == [1, 2, 3, 4]


def test_only_the_passes_that_changed_are_worked_out(site, calls, monkeypatch):
    def counted(*arguments):
        times = original(*arguments)
        worked_out.extend(map(TIMES.index, times))
        return times

    worked_out, original = [], passes.bring_up_to_date
    monkeypatch.setattr(passes, "bring_up_to_date", counted)
    site.add_sensors()
    send(site, 3, 1)
    site.run([0, 1, 2, 4, 5])
    send(site, 3, 1)
    send(site, 6, 2)
    site.run([6])
    assert worked_out == [0, 1, 2, 4, 5, 6]
    np.testing.assert_equal(calls[-1][2].up_mm[0, 3:], [1, np.nan, 2])

    site.run([3])
    assert worked_out[6:] == [3, 4]
    np.testing.assert_equal(calls[-1][2].up_mm[0, 3:], [1, np.nan, np.nan, 2])


def test_each_tube_is_an_axis_and_a_new_tunnel_replays(site, calls, caplog):
    site.add_sensors("radius_m = 30")
    site.run([0])
    site.add_asset("Pipe", "other", [(0, 0), (9, 9)])
    site.run([1])
    assert steps(calls) == [1, 2]
    site.add_asset("Twin", "tunnel", [(0, 0), (90, 0), (200, 20)], [(0, 20), (200, 40)])
    site.configure("diameter_m = 9\ntilt_mm_m = false")
    site.run()

    track = calls[0][1]
    assert (steps(calls), track.sensor_radius_m) == ([1, 2], 30)
    assert sorted(axis.shape for axis in track.tunnels) == [(2, 2), (3, 2)]
    pipe, twin = site.read(read_assets)
    assert (pipe.name, twin.kind, twin.diameter_m) == ("Pipe", "tunnel", 9)
    assert (twin.limits.settlement_mm, twin.limits.tilt_mm_m) == ((10, 25), None)
    np.testing.assert_equal(shapely.get_coordinates(twin.shape), np.vstack(track.tunnels))


def test_late_readings_replay_from_the_first_pass_that_heeded_them(
    tmp_path, database_url, embedded_server_url, webhook, calls
):
    final_mm = {3: -1, 17: -2, STEP: -3, STEP + 1: -5, STEP + 2: -6, STEP + 3: -7}
    with fresh_database(embedded_server_url) as url:
        in_order = Site(tmp_path / "in order", url)
        in_order.add_sensors()
        for scene, up_mm in final_mm.items():
            send(in_order, scene, up_mm)
        in_order.run(range(SCENES))
        expected = in_order.series(), in_order.alerts()

    site = Site(tmp_path / "late", database_url)
    site.notify(webhook.url)
    site.add_sensors()
    site.run(range(STEP))
    calls.clear()
    send(site, 3, -1)
    send(site, 17, -40)
    site.run()
    assert steps(calls) == []  # in calm times

    site.run([STEP])
    send(site, STEP, -3)
    site.run([STEP + 1])
    assert steps(calls) == [STEP + 1, STEP + 1, STEP + 2]
    send(site, 17, -2)  # a calm pass, but later ones have heeded it
    site.run([STEP + 2], stop_after(2))
    assert steps(calls) == [STEP + 1, STEP + 2]
    send(site, STEP + 1, -5)
    site.run([STEP + 3])
    assert steps(calls) == [STEP + 2, STEP + 3, STEP + 4]

    send(site, STEP + 2, -6)
    send(site, STEP + 3, -7)
    site.run([STEP + 4])
    assert steps(calls) == [STEP + 3, STEP + 4, STEP + 5]
    send(site, STEP + 3, -7)
    site.send_readings("later.csv", ("B", *HERE, at(SCENES - 1, 1), 5))
    site.run()
    assert steps(calls) == []

    assert_same_series(site.series(), expected[0])
    assert site.alerts() == expected[1]
    assert webhook.news() == ["alert-1-raised", "alert-1-confirmed"]


def test_late_readings_give_the_real_estimator_the_same_series(site, tmp_path, embedded_server_url):
    """One sensor stands on a drop of over half a cycle, and the other is the datum."""

    def prepare(site):
        site.add_sensors()
        site.configure('[processing]\nreference_sensor = "Datum"')
        site.deliver(range(SCENES), world(size_mm=-24))

    def send_all(site):
        rows = [("Datum", *HERE, at(scene, -1), 0.2 * scene) for scene in range(SCENES)]
        rows += [
            ("A", *place(-40, 60), at(s, -1), 0.2 * s - 24 * (s >= STEP)) for s in range(SCENES)
        ]
        site.send_readings("all.csv", *rows)

    with fresh_database(embedded_server_url) as url:
        in_order = Site(tmp_path / "in order", url)
        prepare(in_order)
        send_all(in_order)
        in_order.run()
        expected, verdicts = in_order.series(), in_order.export("sensors")
    prepare(site)
    site.run()
    without = site.series()
    send_all(site)
    site.run()
    assert_same_series(site.series(), expected)
    assert max(abs(without[key] - expected[key]) for key in without.keys() & expected.keys()) > 2
    assert [row["verdict"] for row in site.export("sensors")] == [r["verdict"] for r in verdicts]
    assert (verdicts[1]["verdict"], verdicts[1]["independent"]) == ("not_independent", "false")


def test_a_reference_sensor_moves_the_datum_without_a_replay(site, calls, monkeypatch):
    def tied(state, acquisitions, track, sensors):
        update = current_update(state, acquisitions, replace(track, reference_sensor=None), None)
        velocity_mm_yr = np.full(len(update.points.row), np.nansum(sensors.up_mm))
        return replace(update, points=replace(update.points, velocity_mm_yr=velocity_mm_yr))

    monkeypatch.setattr(jobs, "current_update", tied)
    site.add_sensors()
    site.configure('[processing]\nreference_sensor = "A"')
    send(site, 2, 1)
    site.run(range(16))
    assert calls[0][1].reference_sensor == "A"
    calls.clear()
    before = site.export("points")

    send(site, 15, 100, "B")
    send(site, 17, 100)
    site.run()
    assert site.export("points") == before
    send(site, 15, 2)
    site.run()
    assert site.rows("SELECT DISTINCT velocity_mm_yr FROM points") == [(103,)]
    assert steps(calls) == []
