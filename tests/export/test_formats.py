"""Each format, read back by something other than the library that wrote it."""

import csv
import json
import resource
import sqlite3
import struct
from contextlib import closing
from datetime import datetime

import numpy as np
import psycopg
import pytest
import shapely

from sinkwatch.daemon.assess.cells import update_cells
from sinkwatch.db import exports
from sinkwatch.errors import UserError
from sinkwatch.export import FORMATS, export, features
from sinkwatch.simulation import passes
from tests.daemon.assess.test_cell_views import BOTH, store_step
from tests.db.filled import AXIS, HOUSE, OTHER_TRACK, SENSORS
from tests.db.samples import TRACK
from tests.needs import need_module

TABLES = [
    (what, extension)
    for what in exports.SUBJECTS
    for extension in (".gpkg", ".geojson", ".parquet")
    if extension in FORMATS[what]
]


def read_gpkg(path):
    with closing(sqlite3.connect(path)) as file:
        file.row_factory = sqlite3.Row
        assert file.execute("PRAGMA application_id").fetchone()[0] == int.from_bytes(b"GPKG")
        ((table,),) = file.execute("SELECT table_name FROM gpkg_contents")
        rows = [dict(row) for row in file.execute(f"SELECT * FROM {table} ORDER BY fid")]
    for row in rows:
        del row["fid"]
        if blob := row.pop("geom", None):
            magic, _, flags, srs = struct.unpack_from("<2sBBi", blob)
            assert (magic, srs) == (b"GP", 4326)
            row["geometry"] = shapely.from_wkb(blob[8 + (0, 32, 48, 48, 64)[flags >> 1 & 7] :])
    return rows


def read_geojson(path):
    return [
        each["properties"]
        | {"geometry": each["geometry"] and shapely.geometry.shape(each["geometry"])}
        for each in json.loads(path.read_bytes())["features"]
    ]


def read_parquet(path):
    duckdb = need_module("duckdb")
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with duckdb.connect(config=offline) as reader:
        table = reader.read_parquet(str(path))
        # DuckDB gives the column this type only if the GeoParquet metadata are right.
        casts = {"GEOMETRY": "ST_AsWKB({0})", "TIMESTAMP": "epoch_us({0})"}
        kinds = [str(kind).replace("(", " ").split()[0] for kind in table.types]
        assert ("geometry" in table.columns) == ("GEOMETRY" in kinds)
        cells = [
            casts.get(k, "{0}").format(f'"{n}"') for n, k in zip(table.columns, kinds, strict=True)
        ]
        rows = table.select(", ".join(cells)).fetchall()
        rows = [dict(zip(table.columns, row, strict=True)) for row in rows]
    return [row | {"geometry": shapely.from_wkb(row.get("geometry"))} for row in rows]


def read(path):
    return {".gpkg": read_gpkg, ".geojson": read_geojson, ".parquet": read_parquet}[path.suffix](
        path
    )


def plain(value, kind):
    """A value in a form that does not depend on the format."""
    if value in (None, "", []):
        return None
    if kind == "time":
        return value / 1e6 if isinstance(value, int) else datetime.fromisoformat(value).timestamp()
    if kind == "flag":
        return {"true": True, "false": False, 1: True, 0: False}[value]
    if kind == "texts":
        return value.split(";") if isinstance(value, str) else value
    if kind in ("integers", "numbers"):
        return [float(each) for each in (value.split() if isinstance(value, str) else value)]
    return float(value) if kind in ("integer", "number") else value


@pytest.mark.parametrize(("what", "extension"), [t for t in TABLES if "cell" not in t[0]])
def test_every_format_holds_what_the_csv_does(filled, tmp_path, monkeypatch, what, extension):
    monkeypatch.setattr(exports, "BATCH_VALUES", 60)  # several batches
    assert count_like_csv(filled, tmp_path, what, extension) > 1


def test_so_do_those_of_the_cells_of_two_tracks(engine, tmp_path):
    times = passes(28, every_days=6)
    with engine.begin() as connection:
        store_step(connection, "a", 0.0, times[::2], np.arange(14) >= 6)
        store_step(connection, "d", 180.0, times[1::2], np.arange(14) >= 5)
        update_cells(connection, BOTH, 1000)
    counts = [count_like_csv(engine, tmp_path, *table) for table in TABLES if "cell" in table[0]]
    assert set(counts) == {1, 26}


def count_like_csv(engine, tmp_path, what, extension):
    export(engine, what, tmp_path / "out.csv")
    # Only a spreadsheet needs the apostrophe before a formula.
    lines = (tmp_path / "out.csv").read_text().replace("'=", "=").splitlines()
    expected = list(csv.DictReader(lines))
    output = tmp_path / f"out{extension}"

    assert export(engine, what, output) == len(expected)

    for found, row in zip(read(output), expected, strict=True):
        shape = found.pop("geometry", None)
        assert list(found) == list(row)
        for column in exports.SUBJECTS[what].columns:
            assert plain(found[column.name], column.kind) == plain(row[column.name], column.kind)
        if what == "assets":
            assert shape.equals({"House": HOUSE, "Línia 9": AXIS}[row["asset"]])
        elif row.get("lon"):
            assert (shape.x, shape.y) == (float(row["lon"]), float(row["lat"]))
        else:
            assert shape is None
    return len(expected)


def test_lists_stay_lists_and_rings_turn_left_in_geojson(filled, tmp_path):
    for name in ("alerts.geojson", "alerts.parquet"):
        export(filled, "alerts", tmp_path / name)
        first = read(tmp_path / name)[0]
        assert (first["sensors"], first["alternatives_mm"]) == (SENSORS[:2], [-40.23, 15.2])
    export(filled, "assets", tmp_path / "assets.geojson")
    assert read(tmp_path / "assets.geojson")[0]["geometry"].exterior.is_ccw


def test_an_empty_site_gives_empty_files(engine, tmp_path):
    for extension in (".gpkg", ".geojson", ".parquet"):
        assert export(engine, "alerts", tmp_path / f"out{extension}") == 0
        assert read(tmp_path / f"out{extension}") == []
    with pytest.raises(UserError, match="no results yet"):
        export(engine, "points", tmp_path / "out.tif")


def test_one_track_into_an_awkward_folder(filled, tmp_path):
    folder = tmp_path / "Línia 9! v1.zip"
    folder.mkdir()
    for name in ("a.CSV", "a.gpkg", "a.parquet"):
        assert export(filled, "series", folder / name, track=OTHER_TRACK) == 2
    assert [row["point"] for row in read(folder / "a.gpkg")] == [7, 8]
    assert len(list(folder.iterdir())) == 3


def test_geotiff_holds_the_mean_of_each_cells_active_points(filled, tmp_path):
    assert export(filled, "points", tmp_path / "map.tif", track=TRACK, cell_m=25) == 4

    with need_module("tifffile").TiffFile(tmp_path / "map.tif") as file:
        bands, tags = file.asarray(), file.geotiff_metadata
        descriptions = file.pages[0].tags["GDAL_METADATA"].value
    assert tags["GeographicTypeGeoKey"] == 4326
    assert 'sample="0" role="description">velocity_mm_yr<' in descriptions
    cell_lon, cell_lat, _ = tags["ModelPixelScale"]
    # Metres in a degree at this latitude.
    assert (cell_lon * 83_430, cell_lat * 111_065) == pytest.approx((25, 25), rel=1e-3)
    west, north = tags["ModelTiepoint"][3:5]

    def at(lon, lat):
        return bands[int((north - lat) / cell_lat), int((lon - west) / cell_lon), [0, 3, 4]]

    assert min(bands.shape[:2]) > 256  # several tiles
    assert at(2.1, 41.5) == pytest.approx([-2.5, 0.8, 2])
    assert at(2.2, 41.6) == pytest.approx([8, 0.95, 1])
    assert at(2.102, 41.502) == pytest.approx([np.nan, 0.5, 1], nan_ok=True)
    assert np.isnan(at(2.15, 41.55)).all()  # the lost point
    assert np.isfinite(bands[..., 4]).sum() == 4


@pytest.mark.parametrize(
    ("what", "name", "options", "words"),
    [
        ("points", "a.tif", {}, "Give --track one of: descending"),
        ("egms", "a.csv", {}, "Give --track one of: descending"),
        ("points", "a.csv", {"track": "up"}, "no track 'up'"),
        ("points", "a.tif", {"track": TRACK, "cell_m": 0.02}, "Raise --cell-m"),
        ("points", "a.tif", {"cell_m": float("nan")}, "above 0"),
        ("points", "a.csv", {"cell_m": 5}, "only for a GeoTIFF"),
        ("assets", "a.csv", {"track": TRACK}, "--track is only for"),
        ("series", "a.geojson", {}, r"Choose from: \.csv, \.gpkg, \.parquet\."),
    ],
)
def test_a_wrong_request_leaves_nothing(filled, tmp_path, what, name, options, words):
    with pytest.raises(UserError, match=words):
        export(filled, what, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", [".gpkg", ".geojson", ".parquet"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, psycopg.OperationalError])
def test_a_failure_halfway_keeps_the_earlier_file(
    filled, tmp_path, monkeypatch, extension, failure
):
    def failing(*arguments, **options):
        yield from exports.read_rows(*arguments, **options)
        raise failure

    monkeypatch.setattr(features, "read_rows", failing)
    output = tmp_path / f"out{extension}"
    output.write_text("earlier")
    with pytest.raises(failure):
        export(filled, "points", output)
    assert (list(tmp_path.iterdir()), output.read_text()) == ([output], "earlier")


@pytest.mark.parametrize("extension", [".csv", ".gpkg", ".geojson", ".parquet", ".tif"])
def test_a_disk_that_fills_at_the_very_end_is_noticed(filled, tmp_path, extension):
    output = tmp_path / f"out{extension}"
    export(filled, "points", output, track=TRACK)
    whole, limits = output.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for missing_bytes in (3, 200):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - missing_bytes, limits[1]))
        try:
            with pytest.raises(UserError, match="Cannot write"):
                export(filled, "points", output, track=TRACK)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(tmp_path.iterdir()), output.read_bytes()) == ([output], whole)
