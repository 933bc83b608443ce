import json

import numpy as np
import pytest
import shapely
from pyogrio import raw
from pyproj import Transformer

from sinkwatch import config
from sinkwatch.errors import UserError
from sinkwatch.ground import Limits
from sinkwatch.ingest import read_assets

A, B, C, D = (2.170, 41.39), (2.171, 41.39), (2.172, 41.3902), (2.173, 41.3906)
HOUSE = shapely.box(2.17, 41.39, 2.1702, 41.3902)
LINE = shapely.LineString([A, B])
UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25831"}}


def in_utm(shape):
    to_utm = Transformer.from_crs(4326, 25831, always_xy=True).transform
    return shapely.transform(shape, lambda points: np.column_stack(to_utm(*points.T)))


def read(path, kind, **keys):
    return read_assets([config.Asset(name="Line 1", kind=kind, file=path, **keys)])


@pytest.fixture
def geojson(tmp_path):
    def save(shapes, names=(), **members):
        features = [{"geometry": shape and shape.__geo_interface__} for shape in shapes]
        for feature, name in zip(features, names, strict=False):
            feature["properties"] = {"Name": name}
        path = tmp_path / "shapes.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | members))
        return path

    return save


@pytest.fixture
def geopackage(tmp_path):
    path = tmp_path / "works, v2!.gpkg"
    for layer, shape in (("axis", shapely.force_3d(in_utm(LINE), -20)), ("houses", in_utm(HOUSE))):
        shapes, refs = np.array([shape.wkb], object), [np.array([17])]
        options = {"layer": layer, "geometry_type": "Unknown", "crs": "EPSG:25831"}
        raw.write(str(tmp_path / "new.gpkg"), shapes, refs, ["REF"], **options)
    return (tmp_path / "new.gpkg").rename(path)


def test_a_tunnels_pieces_are_joined_in_the_drawn_direction(geojson):
    pieces = [shapely.LineString(points) for points in ([C, D], [C, B], [A, B])]
    path = geojson([shapely.force_3d(pieces[0], 5), *pieces[1:], shapely.Point(A), None])
    (tunnel,) = read(path, "tunnel", diameter_m=9.4, tilt_mm_m=False)
    assert tunnel.shape == shapely.LineString([A, B, C, D])
    assert (tunnel.name, tunnel.diameter_m) == ("Line 1", 9.4)
    assert tunnel.limits == Limits((10, 25), (20, 40), None)


def test_twin_tubes_that_share_a_portal_stay_two(geojson):
    tubes = [[D, B], [D, A]]
    (tunnel,) = read(geojson(map(shapely.LineString, tubes)), "tunnel")
    assert tunnel.shape == shapely.MultiLineString(tubes)


def test_each_footprint_is_an_asset_with_its_own_name(geojson):
    shapes = map(in_utm, [HOUSE, HOUSE, shapely.LineString(HOUSE.exterior.coords), HOUSE])
    path = geojson(shapes, ["School", "Flats", "Flats"], crs=UTM)
    assets = read(path, "building")
    names = ["School", "Flats (2)", "Flats (3)", "4"]
    assert [asset.name for asset in assets] == [f"Line 1: {name}" for name in names]
    assert all(asset.shape.equals_exact(HOUSE, 1e-8) for asset in assets)
    assert [asset.name for asset in read(path, "other")] == ["Line 1"]


def test_geopackage(geopackage):
    assert read(geopackage, "tunnel", layer="Axis")[0].shape.equals_exact(LINE, 1e-8)
    (house,) = read(geopackage, "building", layer="houses", name_field="ref")
    assert (house.name, house.shape.equals_exact(HOUSE, 1e-8)) == ("Line 1: 17", True)
    with pytest.raises(UserError, match="set layer to one of: axis, houses"):
        read(geopackage, "tunnel")
    with pytest.raises(UserError, match=r'no property "id".*it has: ref'):
        read(geopackage, "building", layer="houses", name_field="id")
    geopackage.write_bytes(geopackage.read_bytes()[:5000])
    with pytest.raises(UserError, match="damaged GeoPackage"):
        read(geopackage, "tunnel")


@pytest.mark.parametrize(
    ("shapes", "members", "cause"),
    [
        ([], {}, "holds no shape"),
        ([HOUSE], {}, r"holds no line \(found: Polygon\)"),
        ([in_utm(LINE)], {}, "outside WGS 84: export it"),
        ([shapely.LineString([(30, -95), (31, -95)])], {}, "look swapped"),
        ([LINE], {"crs": {"type": "link", "properties": {"href": "a.prj"}}}, "not followed"),
        ([LINE], {"crs": "EPSG:0"}, "not a CRS"),
        ([], {"features": [{"type": "LineString", "coordinates": [A]}]}, "at feature 1"),
    ],
)
def test_errors_name_the_file_and_the_cause(geojson, shapes, members, cause):
    with pytest.raises(UserError, match=rf'"Line 1": .*shapes\.geojson .*{cause}'):
        read(geojson(shapes, **members), "tunnel")


def test_a_file_that_points_elsewhere_is_not_followed(geojson, tmp_path):
    pointer = tmp_path / "pointer.gpkg"
    pointer.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="shapes"><SrcDataSource>{geojson([LINE])}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(UserError, match="must be GeoJSON or a GeoPackage"):
        read(pointer, "tunnel")
