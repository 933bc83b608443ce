from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy.exc import InternalError

from sinkwatch.db import alerts, browse, outbox, results, tracks
from sinkwatch.db.assessed.series import read_passes
from sinkwatch.db.browse import alerts as listed
from sinkwatch.db.browse import layers, points
from sinkwatch.db.browse.site import overview
from tests.dashboard.seeding import STD_MM, SeededTrack


def read(engine, query, *args, **options):
    with browse.snapshot(engine) as connection:
        return query(connection, *args, **options)


def test_overview_follows_the_site_and_its_version_marks_every_change(engine):
    seen, now = [read(engine, overview)], datetime.now(UTC)

    def changed(write=None, *arguments):
        if write:
            with engine.begin() as connection:
                write(connection, *arguments)
        seen.append(read(engine, overview))
        assert seen[-1] == read(engine, overview)
        assert seen[-1].version != seen[-2].version
        return seen[-1]

    assert (seen[0].tracks, seen[0].red, seen[0].amber) == ([], 0, 0)
    site = SeededTrack(engine).advance(7)
    (track,) = changed().tracks
    assert (track.scenes, track.min_scenes, track.has_points) == (7, 15, False)
    assert track.last_scene == site.world.scenario.times[6]
    site.advance(40)
    assert changed().tracks[0].has_points

    amber, red = site.add_alert(), site.add_alert(level="red")
    assert (changed().red, seen[-1].amber, seen[-1].unacknowledged_red) == (1, 1, 1)
    assert changed(alerts.acknowledge, amber, "Ada", None, now).unacknowledged == 1
    assert changed(alerts.update_alert, red, site.alert(level="red", state="retracted")).red == 0
    refused = tracks.InputFile("main", "a.tif", "", False, "empty")
    assert changed(tracks.record_file, refused).refused_files == 1
    changed(outbox.enqueue, outbox.Message("m", (), "ops", "Title", ""))
    assert changed(outbox.mark_failed, "m", "403", now).failing_messages == 1
    assert changed(outbox.mark_sent, "m", now).failing_messages == 0


def test_layers_hold_one_tracks_active_points_and_agree_with_the_series(engine):
    site = SeededTrack(engine).advance(20)
    SeededTrack(engine, "other", seed=2).advance(15)
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE sinkwatch.scene SET terms[2] = extract(doy FROM time)")
        correction = np.full_like(site.points.correction, -0.1)
        results.store_points(connection, "main", replace(site.points, correction=correction))
        connection.exec_driver_sql(f"DELETE FROM sinkwatch.measurement WHERE point = {site.ids[1]}")
    passes = read(engine, read_passes, "main")

    velocity = read(engine, layers.read_column, "main", "velocity_mm_yr")
    motion = read(engine, layers.read_motion, "main", passes[3], passes[17])

    order = np.argsort(velocity.point)
    assert velocity.point[order].tolist() == site.ids[1:].tolist()
    assert velocity.value[order] == pytest.approx(site.points.velocity_mm_yr[1:], abs=1e-4)
    assert velocity.lon[order] == pytest.approx(site.lon[1:], abs=1e-9)
    assert sorted(motion.point) == site.ids[2:].tolist()
    los_mm = read(engine, points.series, int(motion.point[5])).los_mm
    assert motion.value[5] == pytest.approx(los_mm[17] - los_mm[3], abs=1e-3)
    assert len(read(engine, layers.read_column, "absent", "coherence").point) == 0
    with pytest.raises(ValueError, match="cannot be mapped"):
        read(engine, layers.read_column, "main", "lon")


def test_point_and_series(engine):
    site = SeededTrack(engine).advance(20).advance(45)
    point_id = int(site.ids[site.strongest])

    (point,) = read(engine, points.points, [point_id, 10**17])
    series = read(engine, points.series, point_id)

    assert (point.track, point.status) == ("main", "active")
    assert point.velocity_mm_yr == pytest.approx(site.points.velocity_mm_yr[site.strongest])
    assert point.dem_error_m == pytest.approx(site.points.dem_error_m[site.strongest])
    assert (series.times == points.as_times(site.world.scenario.times)).all()
    assert series.los_mm == pytest.approx(site.series_mm[site.strongest], abs=1e-4)
    assert series.los_std_mm == pytest.approx(STD_MM)
    assert np.flatnonzero(series.ambiguous).tolist() == [44]
    assert read(engine, points.points, [int(site.ids[0])])[0].status == "lost"
    assert read(engine, listed.alert, 10**17) is None


def test_open_alerts_come_first(engine):
    site = SeededTrack(engine).advance(40)
    red, amber = site.add_alert(level="red"), site.add_alert()
    retracted = site.add_alert(state="retracted", level="red")
    newest = site.add_alert(state="provisional")

    found = read(engine, listed.alerts, only_open=False)

    assert [a.alert for a in found] == [red, newest, amber, retracted]
    assert [a.is_open for a in found] == [True, True, True, False]
    assert found[0] == read(engine, listed.alert, red)
    assert found[0].points == len(site.moved)


def test_an_alerts_points(engine):
    site = SeededTrack(engine)
    site.series_mm[site.event_mm[:, 39] < -4, 39] = -5
    site.advance(40)
    placed = site.add_alert()
    unplaced = site.add_alert(lon=None, lat=None, points=(site.ids[0], site.ids[site.strongest]))
    gap = site.add_alert(kind="data_gap", lon=None, lat=None, size_mm=None, points=())

    places = read(engine, listed.places, placed)

    assert places == pytest.approx(np.column_stack([site.lon, site.lat])[site.moved], abs=1e-9)
    for alert in (placed, unplaced):
        assert read(engine, listed.strongest_point, alert) == site.ids[site.strongest]
    assert read(engine, listed.strongest_point, gap) is None
    assert read(engine, listed.places, gap).shape == (0, 2)


def test_snapshot_is_steady_and_read_only_and_leaves_the_pool_writable(engine):
    site = SeededTrack(engine).advance(15)
    with browse.snapshot(engine) as connection:
        before = overview(connection)
        site.advance(16)
        assert overview(connection) == before
        with pytest.raises(InternalError, match="read-only"):
            tracks.name_site(connection, "changed")

    with engine.begin() as one, engine.begin() as other:
        tracks.name_site(one, "renamed")
        tracks.save_track(other, replace(tracks.read_tracks(other)["main"].settings, name="new"))
    assert read(engine, overview).site_name == "renamed"
