"""Round trips between the ground, the radar and the map, anywhere on Earth."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from sinkwatch.ingest import orbits, read_area
from sinkwatch.ingest.crs import Projection
from tests.ingest.samples import grid_of, layers, write_geometry
from tests.ingest.tiled.truth import ecef

EARTH_RAD_S, GRAVITY_M3_S2 = 7.292115e-5, 3.986004e14
lons, lats, heights_m = st.floats(-180, 180), st.floats(-89.99, 89.99), st.floats(-450, 9000)
sides = st.sampled_from(["right", "left"])


@st.composite
def flights(draw):
    """Two minutes of a circular orbit, seen from the turning Earth."""
    radius_m, rate = draw(st.floats(6.85e6, 7.2e6)), EARTH_RAD_S
    plane = [draw(lons), draw(st.floats(40, 100)), draw(lons)]
    time_s = np.arange(-60.0, 61, draw(st.sampled_from([5, 10, 20])))

    def position_m(time_s):
        angle = np.sqrt(GRAVITY_M3_S2 / radius_m**3) * time_s
        circle = radius_m * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        turned = Rotation.from_rotvec(np.outer(-rate * time_s, [0, 0, 1]))
        return turned.apply(Rotation.from_euler("ZXZ", plane, degrees=True).apply(circle))

    velocity_m_s = (position_m(time_s + 0.01) - position_m(time_s - 0.01)) / 0.02
    return orbits.Orbit(datetime(2023, 1, 5, tzinfo=UTC), time_s, position_m(time_s), velocity_m_s)


@st.composite
def sightings(draw):
    """An orbit, a time, a range at some 20° to 50° from straight down, a height and a side."""
    orbit, time_s = draw(flights()), draw(st.floats(-50, 50))
    range_m = orbits.to_geodetic(orbit.position(time_s))[2] * draw(st.floats(1.08, 1.7))
    return orbit, time_s, range_m, draw(heights_m), draw(sides)


@given(lons, lats, heights_m)
def test_degrees_to_vectors_and_back(lon, lat, height_m):
    point = orbits.to_ecef(lon, lat, height_m)
    assert point == pytest.approx(ecef(lon, lat, height_m), abs=1e-6, rel=0)
    assert ecef(*orbits.to_geodetic(point)) == pytest.approx(point, abs=1e-4, rel=0)


@given(sightings())
def test_radar_to_ground_and_back(sighting):
    orbit, time_s, range_m, height_m, side = sighting
    point = orbits.to_ground(*sighting)
    assert orbits.to_geodetic(point)[2] == pytest.approx(height_m, abs=1e-3)
    stored = orbits.Orbit.from_notes(json.loads(json.dumps(orbit.notes())))
    found_s, found_m = orbits.to_radar(stored, point)
    assert abs(found_s - time_s) < 1e-6
    assert abs(found_m - range_m) < 1e-4
    satellite = orbit.position(time_s)
    to_the_right_m = np.cross(orbit.velocity(time_s), satellite) @ (point - satellite)
    assert (to_the_right_m > 0) == (side == "right")
    level = orbits.to_terrain(orbit, time_s, range_m, orbits.level_dem(height_m), side)
    assert level == pytest.approx(point, abs=1e-3, rel=0)


@given(sightings(), st.tuples(*[st.floats(-300, 300)] * 3))
def test_a_baseline_reverses_and_predicts_the_phase_of_height(sighting, aside_m):
    first, time_s, range_m, height_m, side = sighting
    second = orbits.Orbit(first.epoch, first.time_s, first.position_m + aside_m, first.velocity_m_s)
    points = orbits.to_ground(first, time_s, range_m, [height_m, height_m + 10], side)
    bperp_m = orbits.perpendicular_baseline(first, second, points[0])
    assert orbits.perpendicular_baseline(second, first, points[0]) == pytest.approx(
        -bperp_m, abs=0.5
    )
    path_m = np.diff(orbits.geometric_phase(first, second, points, 4 * np.pi)).item()
    lever_m = range_m * np.sin(np.radians(orbits.viewing(first, points[0]).incidence_deg))
    assert path_m == pytest.approx(bperp_m * 10 / lever_m, rel=0.01, abs=2e-5)


@settings(max_examples=25)
@given(st.integers(1, 60), st.floats(-3, 3), st.floats(-79, 83))
def test_a_place_comes_back_from_its_utm_zone(zone, aside_deg, lat):
    lon, crs = 6 * zone - 183 + aside_deg, f"EPSG:{(32600 if lat >= 0 else 32700) + zone}"
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform([lon], [lat])
    (found_lon,), (found_lat,) = Projection(crs).to_degrees(np.array(x), np.array(y))
    assert ecef(found_lon, found_lat, 0) == pytest.approx(ecef(lon, lat, 0), abs=1e-3, rel=0)


@settings(max_examples=25)
@given(st.floats(0, 2 * np.pi), st.integers(0, 39), st.integers(0, 59), st.floats(1e-4, 0.03))
def test_the_window_is_the_smallest_around_the_area(tmp_path_factory, turn_rad, row, col, half_deg):
    bands = layers()
    place = ((bands["lon"] - 2) + 1j * (bands["lat"] - 41)) * np.exp(1j * turn_rad) + 2 + 41j
    lon, lat = bands["lon"], bands["lat"] = place.real, place.imag
    box = np.tile([lon[row, col], lat[row, col]], 2) + np.repeat([-half_deg, half_deg], 2)
    wanted = (lon >= box[0]) & (lat >= box[1]) & (lon <= box[2]) & (lat <= box[3])
    path = tmp_path_factory.getbasetemp() / "turned.tif"
    write_geometry(path, bands, tiled=True, blockxsize=16, blockysize=16)
    grid = grid_of(path, read_area(tuple(box)))
    window, inside = grid.window.toslices(), grid.geometry.inside
    assert np.array_equal(inside, wanted[window])
    assert inside.sum() == wanted.sum()
    assert all(edge.any() for edge in (inside[0], inside[-1], inside[:, 0], inside[:, -1]))
    assert np.array_equal(grid.geometry.lon, lon[window])
