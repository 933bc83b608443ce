"""Files that point elsewhere: nothing is fetched, and nothing is written outside the site."""

import json
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import pytest
import rasterio

from sinkwatch import config
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import gdal, read_area, read_assets
from sinkwatch.ingest.formats.raster import inbox as raster
from sinkwatch.ingest.geometry import source_files
from sinkwatch.ingest.orbits import read_dem
from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox
from sinkwatch.ingest.series.points.inbox import PointInbox
from tests.ingest.samples import BOX, SHAPE, image, write_geometry, write_raster, write_vrt
from tests.ingest.series.samples import stored, write_tiff

SERVICE = "<GDAL_WMTS><GetCapabilitiesUrl>{}</GetCapabilitiesUrl></GDAL_WMTS>"


def read(path):
    with gdal.open_raster(path) as dataset:
        return dataset.read()


@pytest.mark.parametrize(
    "source", ["{}", "/vsicurl/{}", "/vsicurl_streaming/{}", 'NETCDF:"{}":a', "WMTS:{}", "inner"]
)
@pytest.mark.parametrize("raw", [False, True])
def test_a_vrt_of_any_name_or_depth(tmp_path, url, source, raw):
    write_vrt(tmp_path / "inner", f"/vsicurl/{url}", raw)
    write_vrt(tmp_path / "a.tif", source.format(url), raw and source != "inner")
    with pytest.raises(RefusedFileError, match="points to a URL"):
        read(tmp_path / "a.tif")


def test_a_description_of_a_service(tmp_path, url):
    (tmp_path / "a.tif").write_text(SERVICE.format(url))
    with pytest.raises(RefusedFileError, match="not a raster"):
        read(tmp_path / "a.tif")


def test_a_description_that_passes_for_flat_pixels(tmp_path, url, monkeypatch):
    flat = write_raster(tmp_path / "a.img", [image()], driver="ENVI")
    flat.write_text(SERVICE.format(url).ljust(flat.stat().st_size))
    write_vrt(tmp_path / "a.vrt", flat.name)
    with pytest.raises(RefusedFileError, match=r"points to a\.img, which is no raster"):
        read(tmp_path / "a.vrt")
    # GDAL's own settings hold where the check does not.
    monkeypatch.setattr(gdal, "_check_source", lambda _: None)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(RefusedFileError):
        read(tmp_path / "a.vrt")


@pytest.mark.parametrize("suffix", [".ovr", ".MSK", ".ovr.ovr", ".aux.xml"])
def test_a_side_car(tmp_path, url, suffix):
    write_tiff(dem := tmp_path / "dem.tif", np.ones(SHAPE))
    geometry = write_geometry(tmp_path / "geometry.tif")
    write_vrt(tmp_path / "a.vrt", "dem.tif")
    overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
    text = f"<PAMDataset>{overview}</PAMDataset>" if "aux" in suffix else SERVICE.format(url)
    for path in (dem, geometry):
        write_raster(path.with_suffix(".tif.ovr"), [np.ones((20, 30))])
        path.with_suffix(f".tif{suffix}").write_text(text)
    with pytest.raises(UserError, match=r"side-car|OVERVIEW_FILE"):
        read_dem(dem, BOX, 0.0)
    with pytest.raises(RefusedFileError, match=r"side-car|OVERVIEW_FILE"):
        read(tmp_path / "a.vrt")
    assert source_files(geometry) == [geometry]


def test_sound_side_cars_and_mosaics_are_read(tmp_path):
    write_tiff(dem := tmp_path / "dem.tif", np.full(SHAPE, 7))
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(dem, "r+") as dataset:
        dataset.build_overviews([2])
    assert dem.with_suffix(".tif.ovr").exists()
    assert read_dem(dem, BOX, 0.0).height_at(*BOX[:2]) == 7


def test_a_crs_that_is_a_url(tmp_path, url):
    write_tiff(tmp_path / "a.tif", np.ones(SHAPE))
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset><SRS>{url}</SRS></PAMDataset>")
    write_vrt(vrt := tmp_path / "a.vrt", "a.tif")
    vrt.write_text(vrt.read_text().replace("<VRTRasterBand", f"<SRS>{url}</SRS><VRTRasterBand"))
    assert read(vrt).all()


def _linked(file, target):
    file["a"] = h5py.ExternalLink(target, "a")


def _virtual(file, target):
    layout = h5py.VirtualLayout(SHAPE, np.complex64)
    layout[:] = h5py.VirtualSource(target, "a", SHAPE)
    file.create_virtual_dataset("a", layout)


def _stored_elsewhere(file, target):
    file.create_dataset("a", SHAPE, np.complex64, external=[(target, 0, h5py.h5f.UNLIMITED)])


@pytest.mark.parametrize("point", [_linked, _virtual, _stored_elsewhere])
def test_hdf5_as_a_raster(tmp_path, url, point):
    with h5py.File(tmp_path / "sound.h5", "w") as file:
        file["a"] = image()
    assert np.array_equal(read(tmp_path / "sound.h5")[0], image())
    for target in (f"/vsicurl_streaming/{url}", str(tmp_path / "sound.h5")):
        with h5py.File(tmp_path / "a.tif", "w", userblock_size=512) as file:
            point(file, target)
        with pytest.raises(RefusedFileError, match="in another file"):
            read(tmp_path / "a.tif")


def test_the_name_in_a_flat_files_header_is_not_followed(tmp_path, url):
    path = write_raster(tmp_path / "a.slc", [image()], driver="ISCE")
    header = path.with_suffix(".slc.xml")
    assert ">a.slc<" in header.read_text()
    header.write_text(header.read_text().replace(">a.slc<", f">/vsicurl/{url}<"))
    assert np.array_equal(read(path)[0], image())


def test_a_vrt_is_read_again_when_its_source_comes_or_changes(tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "a.json").touch()
    write_vrt(inbox / "a.vrt", "../b.tif")
    signatures = {raster.scan(inbox).entries[0].signature}
    for content in (b"half", b"and whole"):
        (tmp_path / "b.tif").write_bytes(content)
        signatures.add(raster.scan(inbox).entries[0].signature)
    assert len(signatures) == 3


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.vrt"])
def test_assets_and_areas(tmp_path, url, name):
    shape = {"type": "Polygon", "coordinates": [[[2, 41], [3, 41], [3, 42]]]}
    crs = [{"type": "link", "properties": {"href": url}}, {"properties": {"name": url}}]
    layer = f"<OGRVRTLayer name='a'><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>"
    texts = [json.dumps(shape | {"crs": one}) for one in crs]
    for text in (*texts, f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"):
        for start in ("", "SQLite format 3\0"):
            (path := tmp_path / name).write_text(start + text)
            with pytest.raises(UserError, match=name):
                read_assets([config.Asset(name="a", kind="other", file=path)])
            with suppress(UserError):  # the port's digits may spell a CRS
                read_area(path)


def test_paths_in_a_zip_lead_nowhere(tmp_path, monkeypatch):
    stem = "S1AA_20230105T135156_20230117T135157_VVP012_INT80_G_ueF_F8BF"
    write_tiff(pair := tmp_path / "pair.tif", np.ones((8, 8)))
    (inbox := tmp_path / "in" / "box").mkdir(parents=True)
    climbs = {"../../": "unw_phase", "..\\..\\": "corr", f"{tmp_path}/": "dem"}
    with zipfile.ZipFile(inbox / f"{stem}.zip", "w") as archive:
        for climb, role in climbs.items():
            archive.writestr(f"{climb}{stem}_{role}.tif", pair.read_bytes())
        archive.writestr("../../a.csv", "id,lon,lat,20230105,20230117\na,2,41,0,-1\n")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "not to be used"))
    before = set(tmp_path.rglob("*"))
    for kind, reader in enumerate((NetworkInbox(inbox), PointInbox(inbox, None))):
        assert len(stored(reader, tmp_path / "site" / str(kind)).scenes()) == 2
    written = {path for path in set(tmp_path.rglob("*")) - before if path.is_file()}
    assert all(p.is_relative_to(tmp_path / "site") and p.suffix == ".npz" for p in written)
