import json

import numpy as np
import pytest

from sinkwatch.errors import UserError
from sinkwatch.ingest import area_mask, geometry, read_area
from tests.ingest.samples import BOX, SHAPE, WINDOW, grid_of, layers, write_geometry, write_raster

pytestmark = pytest.mark.filterwarnings("error")


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


POLYGON = {"type": "Polygon", "coordinates": [ring(*BOX)]}
FEATURE = {"type": "Feature", "properties": None, "geometry": POLYGON}


@pytest.fixture
def path(tmp_path):
    return write_geometry(tmp_path / "geometry.tif")


@pytest.fixture
def area_of(tmp_path):
    def read(document):
        (tmp_path / "area.geojson").write_text(json.dumps(document), encoding="utf-16")
        return read_area(tmp_path / "area.geojson")

    return read


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_the_window_is_found_part_by_part(tmp_path, monkeypatch, layout):
    path = write_geometry(tmp_path / "g.tif", **layout)
    monkeypatch.setattr(geometry, "PART_PIXELS", 3 * SHAPE[1])
    grid = grid_of(path, read_area(BOX))
    assert (grid.geometry.first_row, grid.geometry.first_col, grid.full_shape) == (5, 10, SHAPE)
    assert np.array_equal(grid.geometry.lon, layers()["lon"][WINDOW])
    assert np.array_equal(grid.geometry.height_m, layers()["height"][WINDOW])
    assert grid.geometry.inside.all()


def test_bands_are_found_in_any_order_and_case(tmp_path):
    names = ["Slant Range (m)", "HEADING", "incidence_deg", " Height", "Latitude", "LON"]
    path = write_raster(tmp_path / "g.tif", list(layers().values())[::-1], names)
    found = grid_of(path).geometry
    corner = found.lon, found.lat, found.height_m, found.incidence_deg, found.heading_deg
    assert [layer[0, 0] for layer in corner] == [2, 41, 10, 39, 192]
    assert found.slant_range_m[0, 0] == 870e3


def test_nodata_and_voids_are_outside(tmp_path):
    bands = layers()
    bands["heading"][1, 1], bands["height"][2, 2], bands["incidence"][3, 3] = -1, -32768, np.nan
    bands["lon"][4, 4] = bands["lat"][4, 4] = 0
    found = grid_of(write_geometry(tmp_path / "g.tif", bands, nodata=-1)).geometry
    assert np.argwhere(~found.inside).tolist() == [[1, 1], [2, 2], [3, 3], [4, 4]]


def test_longitudes_up_to_360_are_wrapped(tmp_path):
    path = write_geometry(tmp_path / "g.tif", layers() | {"lon": layers()["lon"] + 260})
    assert grid_of(path).geometry.lon[0, 0] == -98


@pytest.mark.parametrize(
    ("band", "value", "cause"),
    [
        ("lat", 4.5e6, "projected"),
        ("incidence", 0.68, "radians"),
        ("slant_range", 870.0, "kilometres"),
        ("height", np.nan, "no usable height"),
    ],
)
def test_wrong_units_are_named(tmp_path, band, value, cause):
    path = write_geometry(tmp_path / "g.tif", layers() | {band: np.full(SHAPE, value)})
    with pytest.raises(UserError, match=rf"g\.tif.*{cause}"):
        grid_of(path)


def test_a_missing_band_is_named(tmp_path):
    bands = layers()
    bands["dem"] = bands.pop("height")
    with pytest.raises(UserError, match=r"described as height;.*dem"):
        grid_of(write_geometry(tmp_path / "g.tif", bands))


def test_a_truncated_geometry_is_the_users_to_fix(path):
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(UserError, match="truncated"):
        grid_of(path)


@pytest.mark.parametrize(
    "document",
    [
        POLYGON,
        FEATURE,
        {"type": "FeatureCollection", "features": [FEATURE, {**FEATURE, "geometry": None}]},
        {"type": "MultiPolygon", "coordinates": [[[[*at, 5.0] for at in ring(*BOX)]]]},
        {"Type": "polygon", "Coordinates": [ring(*BOX)[:-1]]},
        {**FEATURE, "crs": {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}},
    ],
)
def test_every_wrapping_gives_the_same_area(path, area_of, document):
    expected = np.zeros(SHAPE, bool)
    expected[WINDOW] = True
    assert np.array_equal(area_mask(area_of(document), grid_of(path).geometry), expected)
    assert area_of(document).digest == read_area(BOX).digest


def test_a_hole_is_outside(path, area_of):
    hole = ring(2.0145, 40.9895, 2.0165, 40.9905)
    area = area_of({"type": "Polygon", "coordinates": [ring(*BOX), hole]})
    assert np.argwhere(~grid_of(path, area).geometry.inside).tolist() == [[5, 5], [5, 6]]


def test_an_outline_that_crosses_itself_keeps_both_halves(path, area_of):
    a, b, c, d, _ = ring(*BOX)
    inside = grid_of(path, area_of({"type": "Polygon", "coordinates": [[a, c, b, d]]})).geometry
    assert inside.inside[5, [0, -1]].all()
    assert not inside.inside[0, 10]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({**POLYGON, "coordinates": [ring(40.9, 1.9, 41.1, 2.1)]}, "swapped"),
        ({**POLYGON, "coordinates": [ring(30, -96, 31, -95)]}, "swapped"),
        ({**POLYGON, "coordinates": [ring(430e3, 4580e3, 431e3, 4581e3)]}, "projected"),
        ({**POLYGON, "crs": {"properties": {"name": "EPSG:25831"}}}, "EPSG:4326"),
        ({**POLYGON, "coordinates": [ring(5, 50, 6, 51)]}, "lon 2.00000 to 2.05900.*move it"),
        ({**POLYGON, "coordinates": [ring(2.0101, 40.9901, 2.0102, 40.9902)]}, "smaller than"),
        ({"type": "LineString", "coordinates": ring(*BOX)}, "no polygon.*linestring"),
        ({**POLYGON, "coordinates": ring(*BOX)}, "not valid GeoJSON"),
        ([1, 2], "not valid GeoJSON"),
    ],
)
def test_a_wrong_area_gets_its_likely_cause(path, area_of, document, cause):
    with pytest.raises(UserError, match=rf"area\.geojson.*{cause}"):
        grid_of(path, area_of(document))


def test_a_reference_outside_the_monitored_area_is_named(path):
    reference = read_area((2.04, 40.97, 2.05, 40.98), "[processing] reference")
    with pytest.raises(UserError, match=r"\[processing\] reference.*no pixel of the monitored"):
        area_mask(reference, grid_of(path, read_area(BOX)).geometry)
