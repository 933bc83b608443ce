"""Tunnels and ground sensors of a simulated city."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from sinkwatch.config import load_site
from sinkwatch.ingest.assets.read import read_assets
from sinkwatch.ingest.sensors.read import read_sensor_file
from sinkwatch.simulation import Knock, Scenario, Tunnel, World, between, passes, seen_from
from sinkwatch.simulation.axes import along_across, arc, beside, length_m
from sinkwatch.simulation.motions import bored_along, converging, drop, sliding, sudden_along
from sinkwatch.simulation.radars import SENTINEL1, SENTINEL1_DESCENDING
from sinkwatch.simulation.scenarios import BARCELONA

CURVE = arc((0, 0), 200, 0, 180)
SURVEYED = Scenario(
    SENTINEL1,
    passes(6),
    size_m=500,
    events=[drop((0, 0), 50, -10, between(2))],
    tunnels=[Tunnel(CURVE, 9.4), Tunnel(beside(CURVE, 20))],
    sensors={"on": (0, 0), "off, west": (-150, 0)},
    knocked={"off, west": Knock(between(4), 7)},
)


def test_places_are_measured_along_a_bent_axis_and_beyond_its_ends():
    east_m, north_m = np.array([[-30, 50, 90, 103, 120], [5, -5, 60, -4, 150]], float)
    along_m, across_m = along_across(east_m, north_m, (0, 0), (100, 0), (100, 100))
    assert along_m == pytest.approx([-30, 50, 160, 100, 250])
    assert across_m == pytest.approx([5, -5, 10, -5, -20])


def test_a_twin_keeps_its_distance():
    assert np.hypot(*np.transpose(beside(CURVE, 20))) == pytest.approx(180, abs=0.01)
    corner = beside([(0, 0), (100, 0), (100, 100)], -10)
    assert np.array(corner) == pytest.approx(np.array([(0, -10), (110, -10), (110, 100)]))


def test_troughs_follow_a_curve():
    angle = np.radians([45, 45, 135, 90])
    east_m, north_m = np.array([200, 220, 200, 0]) * np.array([np.cos(angle), np.sin(angle)])
    half_way = bored_along(CURVE, -10, 20, 0, length_m(CURVE) / 2 / 365.25)(east_m, north_m, 1)
    sudden = sudden_along(CURVE, -10, 20, 0.5, later_share=0)(east_m, north_m, 0.51)
    flank_mm = -10 * np.exp(-0.5)
    assert half_way == pytest.approx([-10, flank_mm, 0, 0], abs=0.01)
    assert sudden == pytest.approx([-10, flank_mm, -10, 0], abs=0.01)


def test_sensors_follow_the_ground_unless_knocked():
    world = World(SURVEYED)
    up_mm = world.sensor_values().up_mm
    assert up_mm == pytest.approx(np.array([[0, 0, -10, -10, -10, -10], [0, 0, 0, 0, 7, 7]]), abs=1)
    assert np.array_equal(World(SURVEYED).sensor_values(3).up_mm, up_mm[:, :3])


def test_a_scene_without_a_new_reading_has_no_value(tmp_path):
    world = World(replace(SURVEYED, reading_days=30))
    world.write_site(tmp_path)
    world.deliver(tmp_path, 1)
    assert np.flatnonzero(np.isfinite(world.sensor_values().up_mm[0])).tolist() == [0, 3, 5]
    assert not any((tmp_path / "sensors").iterdir())


def test_declaring_things_leaves_the_images_alone():
    bare = World(replace(SURVEYED, tunnels=[], sensors={}, knocked={}))
    assert np.array_equal(bare.image(4), World(SURVEYED).image(4))
    assert bare.sensor_values(4).up_mm.shape == (0, 4)
    assert bare.tunnel_axes() == ()


def test_the_files_say_what_the_values_in_memory_say(tmp_path):
    world = World(SURVEYED)
    world.write_site(tmp_path)
    world.deliver(tmp_path, 2)

    site = load_site(tmp_path)
    assets = read_assets(site.assets)
    assert [(a.name, a.diameter_m) for a in assets] == [("Line 1", 9.4), ("Line 2", None)]
    for asset, axis in zip(assets, world.tunnel_axes(), strict=True):
        assert shapely.get_coordinates(asset.shape) == pytest.approx(axis, abs=1e-7)
    assert world.east_north(*world.tunnel_axes()[0][0]) == pytest.approx((200, 0), abs=1e-3)

    (path,) = site.sensors.inbox.iterdir()
    file, values = read_sensor_file(path), world.sensor_values()
    assert {s.name: s.lon for s in file.sensors} == pytest.approx(
        dict(zip(values.name, values.lon, strict=True)), abs=1e-7
    )
    on = file.readings.sensor == "on"
    assert file.readings.time[on][[0, -1]].astype(str).tolist() == [
        "2023-01-18T15:45:00",
        "2023-01-29T15:45:00",
    ]
    assert file.readings.up_mm[on][-1] == values.up_mm[0, 2]


def test_barcelona_markers_end_at_their_published_totals():
    values = World(BARCELONA).sensor_values()
    up_mm = dict(zip(values.name, values.up_mm, strict=True))
    assert up_mm["P01"][[12, 13, -1]] == pytest.approx([0, -47, -57], abs=1.5)
    assert [up_mm[name][-1] for name in ("P02", "P18", "K01")] == pytest.approx(
        [-10.6, -6.5, -24], abs=1
    )


def test_two_orbits_see_one_event_and_its_sideways_part_with_opposite_signs():
    slide = sliding(drop((0, 0), 100, 1, between(2)), east=10)
    first = replace(SURVEYED, events=[slide])
    second = seen_from(first, "other", SENTINEL1_DESCENDING, first.times[1:])
    ascending, descending = (World(view).truth.events_mm[0] for view in (first, second))
    # Flying north and looking right, the radar is in the west.
    assert ascending.min(0) == pytest.approx([0, 0] + [-6.16] * 4, abs=0.01)
    assert descending.max(0) == pytest.approx([0] + [5.75] * 4, abs=0.01)


def test_ground_converges_on_a_trough():
    trough = sudden_along([(0, -500), (0, 500)], -20, 25, 0, later_share=0)
    at = np.array([-25.0, 25.0]), np.zeros(2), 1.0
    motion = converging(trough, 25, 50)
    assert motion.east(*at) == pytest.approx(trough(*at) * at[0] / 50, rel=0.01)
    assert motion.north(*at) == pytest.approx(0, abs=1e-6)
