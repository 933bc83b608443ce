"""Radar geometry against ESA's own tie points and against exact ranges."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pyproj import Transformer
from rasterio.transform import Affine

from sinkwatch.errors import UserError
from sinkwatch.ingest import orbits
from sinkwatch.ingest.formats.sentinel1.annotation import read_annotation
from sinkwatch.ingest.orbits import Orbit, read_dem, to_geodetic, to_ground, to_radar
from sinkwatch.ingest.orbits import dem as dems
from tests.ingest.tiled.safes import TOWN, Pass
from tests.ingest.tiled.truth import GEOID_M, LIGHT_M_S, ecef, write_raster

LON, LAT = TOWN.box[:2]


@pytest.fixture(scope="module")
def pair(real_data):
    return [(one, read_annotation(one.root).orbit) for one in (Pass(real_data, n) for n in (0, 1))]


def test_both_ways_agree_with_the_annotated_tie_points(pair):
    one, orbit = pair[0]
    ties = one.root.findall(".//geolocationGridPoint")
    lon, lat, height_m, delay_s, incidence = (
        np.array([float(tie.findtext(name)) for tie in ties])
        for name in ("longitude", "latitude", "height", "slantRangeTime", "incidenceAngle")
    )
    times = (datetime.fromisoformat(tie.findtext("azimuthTime") + "Z") for tie in ties)
    time_s, range_m = np.array([orbit.seconds(time) for time in times]), delay_s * LIGHT_M_S / 2
    points = orbits.to_ecef(lon, lat, height_m)
    assert np.abs(points - ecef(lon, lat, height_m)).max() < 1e-6
    assert np.abs(to_geodetic(points)[2] - height_m).max() < 1e-5
    found_s, found_m = to_radar(orbit, points)
    assert np.abs(found_s - time_s).max() < 3e-6
    assert np.abs(found_m - range_m).max() < 1e-4
    assert np.abs(to_ground(orbit, time_s, range_m, height_m) - points).max() < 0.02
    # ESA measures it from the Earth's centre, not from the ellipsoid's normal.
    assert np.abs(orbits.viewing(orbit, points).incidence_deg - incidence).max() < 0.04


@pytest.mark.parametrize("side", ["right", "left"])
def test_the_baseline_predicts_the_phase_of_height(pair, side):
    (one, first), (other, second) = pair
    ground, roof = to_ground(first, 75.0, 880e3, [0.0, 30.0], side)
    exact = [other.flight.closest(p)[1] - one.flight.closest(p)[1] for p in (ground, roof)]
    phase_rad = orbits.geometric_phase(first, second, np.array([ground, roof]), 0.055)
    assert phase_rad == pytest.approx(-4 * np.pi / 0.055 * np.array(exact), abs=0.2)
    view = orbits.viewing(first, ground)
    lever = 30 / (view.slant_range_m * np.sin(np.radians(view.incidence_deg)))
    bperp_m = orbits.perpendicular_baseline(first, second, ground)
    assert bperp_m * lever == pytest.approx(exact[0] - exact[1], abs=3e-6)
    assert view.heading_deg == pytest.approx(190 if side == "right" else 15, abs=3)


def test_what_has_no_solution_is_nan(pair):
    orbit = pair[0][1]
    assert np.isnan(to_radar(orbit, ecef([LON, np.nan], [LAT + 20, LAT], [0, 0]))).all()
    assert np.isnan(to_ground(orbit, 75.0, 500e3, 0.0)).all()


def test_terrain_is_found_on_steep_slopes_of_a_projected_dem(pair, tmp_path):
    def hills_m(x, y):
        return 900 + 150 * np.sin(x / 150) * np.cos(y / 200)  # up to 45°

    orbit, to_map = pair[0][1], Transformer.from_crs(4326, 32629, always_xy=True)
    x, y = to_map.transform(LON, LAT)
    rows, cols = np.indices((600, 600)) + 0.5
    heights = hills_m(x - 1500 + 5 * cols, y + 1500 - 5 * rows)
    heights[:, 500:] = -32768
    write_raster(
        tmp_path / "dem.tif", heights, Affine(5, 0, x - 1500, 0, -5, y + 1500), "EPSG:32629"
    )
    dem = read_dem(tmp_path / "dem.tif", TOWN.box, 0.0)
    time_s, range_m = to_radar(orbit, ecef(LON, LAT, 900))
    times, ranges = (
        time_s + np.linspace(-0.05, 0.05, 30)[:, None],
        range_m + np.arange(-200, 200, 9),
    )
    lon, lat, height_m = to_geodetic(orbits.to_terrain(orbit, times, ranges, dem))
    assert np.abs(height_m - hills_m(*to_map.transform(lon, lat))).max() < 0.2
    assert np.isnan(orbits.to_terrain(orbit, time_s, range_m + np.array([-800, 3000]), dem)).all()


def test_the_geoid_is_added_or_its_lack_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(dems, "GEOID_FILES", ("model.tif",))
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    path, true_m = TOWN.write_dem(tmp_path / "dem.tif"), TOWN.ground_m(LON, LAT)
    unaided = read_dem(path, TOWN.box)
    assert "No geoid model" in unaided.warning
    assert unaided.height_at(LON, LAT) == pytest.approx(true_m - GEOID_M, abs=0.01)

    # Longitudes from 0 to 360, as some models have them.
    model = np.full((180, 360), GEOID_M) + (np.arange(360) + 0.5 - 360 - LON) / 10
    write_raster(tmp_path / "model.tif", model, Affine(1, 0, 0, 0, -1, 90))
    for geoid in (GEOID_M, tmp_path / "model.tif", None):
        dem = read_dem(path, TOWN.box, geoid)
        assert (dem.height_at(LON, LAT), dem.warning) == (pytest.approx(true_m, abs=0.01), None)
    ellipsoidal = read_dem(path.rename(tmp_path / "site.dem.wgs84"), TOWN.box)
    assert ellipsoidal.height_at(LON, LAT) == pytest.approx(true_m - GEOID_M, abs=0.01)


def test_an_srtm_tile_is_read(tmp_path):
    np.full((1201, 1201), 321, ">i2").tofile(tmp_path / "N31W010.hgt")
    assert read_dem(tmp_path / "N31W010.hgt", TOWN.box, 0.0).height_at(LON, LAT) == 321


def test_a_dem_of_other_ground_or_a_poor_orbit_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"dem\.tif does not cover the area"):
        read_dem(TOWN.write_dem(tmp_path / "dem.tif"), (2.1, 41.3, 2.2, 41.4))
    with pytest.raises(ValueError, match="not metres"):
        Orbit(datetime.now(UTC), range(5), np.full((5, 3), 4e3), np.ones((5, 3)))
