from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy.exc import InternalError

from sinkwatch.db import alerts, browse, tracks
from tests.dashboard.seeding import STD_MM, SeededTrack


def read(engine, query, *args):
    with browse.snapshot(engine) as connection:
        return query(connection, *args)


def test_overview_follows_the_site_and_its_version_marks_every_change(engine):
    seen = [read(engine, browse.overview)]

    def changed():
        seen.append(read(engine, browse.overview))
        assert seen[-1] == read(engine, browse.overview)
        assert seen[-1].version != seen[-2].version
        return seen[-1]

    assert (seen[0].tracks, seen[0].open_alerts, seen[0].worst_level) == ([], 0, None)
    site = SeededTrack(engine).advance(7)
    (track,) = changed().tracks
    assert (track.scenes, track.min_scenes, track.has_points) == (7, 15, False)
    assert track.last_scene == site.world.scenario.times[6]

    site.advance(40)
    assert changed().tracks[0].has_points
    assert read(engine, browse.count_active_points) == len(site.ids) - 1

    site.add_alert()
    assert changed().worst_level == "amber"
    red = site.add_alert(level="red")
    assert (changed().open_alerts, seen[-1].worst_level) == (2, "red")
    with engine.begin() as connection:
        alerts.update_alert(connection, red, site.alert(level="red", state="retracted"))
    assert (changed().open_alerts, seen[-1].worst_level) == (1, "amber")


def test_map_holds_one_tracks_active_points(engine):
    site = SeededTrack(engine).advance(45)
    SeededTrack(engine, "other", seed=2).advance(15)

    for quantity in ("velocity_mm_yr", "displacement_mm"):
        points = read(engine, browse.map_points, "main", quantity, 30_000)
        assert points.id.tolist() == site.ids[1:].tolist()
        assert points.total == len(points.id)
        assert points.value == pytest.approx(getattr(site.points, quantity)[1:], abs=1e-4)
        assert points.lon == pytest.approx(site.lon[1:], abs=1e-9)
    assert read(engine, browse.map_points, "absent", "velocity_mm_yr", 10).total == 0
    with pytest.raises(ValueError, match="cannot be mapped"):
        read(engine, browse.map_points, "main", "lon", 10)


@pytest.mark.parametrize("plan", ["town", "diagonal corridor", "line"])
def test_thinning_keeps_lone_movers_of_either_sign(engine, plan):
    site = SeededTrack(engine)
    if plan == "diagonal corridor":
        site.lat = site.lat[0] + site.lon - site.lon[0]
    elif plan == "line":
        site.lat = np.full_like(site.lat, 41.0)
    west, east = np.argsort(site.lon[1:])[[20, -20]] + 1
    site.series_mm[[west, east], 14] = -30, 30
    site.advance(15)

    points = read(engine, browse.map_points, "main", "displacement_mm", 100)

    # Unsplit, the grid would leave the corridor about ten points.
    assert 25 < len(points.id) <= 100 < points.total
    assert {site.ids[west], site.ids[east]} <= set(points.id)


def test_point_and_series(engine):
    site = SeededTrack(engine).advance(20).advance(45)
    point_id = int(site.ids[site.strongest])

    point, series = read(engine, browse.point, point_id), read(engine, browse.series, point_id)

    assert (point.track, point.active) == ("main", True)
    assert point.velocity_mm_yr == pytest.approx(site.points.velocity_mm_yr[site.strongest])
    assert point.dem_error_m == pytest.approx(site.points.dem_error_m[site.strongest])
    assert series.times == list(site.world.scenario.times)
    assert series.los_mm == pytest.approx(site.series_mm[site.strongest], abs=1e-4)
    assert series.los_std_mm == pytest.approx(STD_MM)
    assert np.flatnonzero(series.ambiguous).tolist() == [44]
    assert not read(engine, browse.point, int(site.ids[0])).active
    assert read(engine, browse.point, 10**17) is None
    assert read(engine, browse.alert, 10**17) is None


def test_open_alerts_come_first_and_closed_ones_are_limited(engine):
    site = SeededTrack(engine).advance(40)
    red, amber = site.add_alert(level="red"), site.add_alert()
    site.add_alert(state="resolved")
    retracted = site.add_alert(state="retracted", level="red")
    newest = site.add_alert(state="provisional")

    listed = read(engine, browse.alerts, 1)

    assert [a.id for a in listed] == [red, newest, amber, retracted]
    assert [a.is_open for a in listed] == [True, True, True, False]
    assert listed[0] == read(engine, browse.alert, red)
    assert listed[0].points == len(site.moved)


def test_an_alerts_points(engine):
    site = SeededTrack(engine)
    site.series_mm[site.event_mm[:, 39] < -4, 39] = -5
    site.advance(40)
    placed = site.add_alert()
    unplaced = site.add_alert(lon=None, lat=None, points=(site.ids[0], site.ids[site.strongest]))
    gap = site.add_alert(kind="data_gap", lon=None, lat=None, size_mm=None, points=())

    places = read(engine, browse.alert_places, placed)

    assert places == pytest.approx(np.column_stack([site.lon, site.lat])[site.moved], abs=1e-9)
    for alert in (placed, unplaced):
        assert read(engine, browse.strongest_point, alert) == site.ids[site.strongest]
    assert read(engine, browse.strongest_point, gap) is None
    assert read(engine, browse.alert_places, gap).shape == (0, 2)


def test_snapshot_is_steady_and_read_only_and_leaves_the_pool_writable(engine):
    site = SeededTrack(engine).advance(15)
    with browse.snapshot(engine) as connection:
        before = browse.overview(connection)
        site.advance(16)
        assert browse.overview(connection) == before
        with pytest.raises(InternalError, match="read-only"):
            tracks.name_site(connection, "changed")

    with engine.begin() as one, engine.begin() as other:
        tracks.name_site(one, "renamed")
        tracks.save_track(other, replace(tracks.read_tracks(other)["main"].settings, name="new"))
    assert read(engine, browse.overview).site_name == "renamed"
