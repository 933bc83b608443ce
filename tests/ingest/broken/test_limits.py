"""Input past a limit is refused before it costs much memory."""

import io
import re
import resource
import struct
import zipfile
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import rasterio
from openpyxl import Workbook

from sinkwatch import limits
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import MachineFaultError, read_area, read_sensor_file
from sinkwatch.ingest.files import markup
from sinkwatch.ingest.files.hdf5 import open_hdf5
from sinkwatch.ingest.formats.sentinel1.containers import SWATHS, open_swaths
from sinkwatch.ingest.formats.stacks.headers import header_xml
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.geometry import BANDS
from sinkwatch.ingest.sensors import collect
from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox
from sinkwatch.ingest.series.points import table
from tests.ingest.samples import BOX, grid_of, image, write_raster, write_vrt
from tests.ingest.sensors.samples import PLAIN
from tests.ingest.series.samples import stored, write_tiff

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SAFE = "S1A_IW_SLC__1SDV_20230105T060000_20230105T060030_046000_059000_ABCD"
HYP3 = "S1AA_20230105T135156_20230117T135157_VVP012_INT80_G_ueF_F8BF"
POINTS = "id,lon,lat,20230105,20230117\na,2,41,0,-1\nb,2,41,0,-1\n"
ENTITIES = '<!DOCTYPE a [<!ENTITY e0 "ha">{}]>'.format(
    "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
)
ZIPPED = {
    f"{SAFE}.zip": lambda path: open_swaths(path, SWATHS, None),
    f"{HYP3}.zip": lambda path: stored(NetworkInbox(path.parent), path.parent / ".store"),
    "points.zip": lambda path: table.read_table(path, None),
    "book.xlsx": read_sensor_file,
}


@contextmanager
def limited(kind, most):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@contextmanager
def refused(cause, error=RefusedFileError):
    """With 300 MB of memory to spare."""
    most = psutil.Process().memory_info().vms + 300_000_000
    with pytest.raises(error, match=cause), limited(resource.RLIMIT_AS, most):
        yield


def sparse_tiff(path, rows, cols, names=("a",), dtype="float32", **layout):
    layout = layout or {"tiled": True, "blockxsize": 4096, "blockysize": 4096}
    layout |= {"sparse_ok": True, "compress": "deflate", "bigtiff": "yes", "interleave": "band"}
    with rasterio.open(path, "w", "GTiff", cols, rows, len(names), dtype=dtype, **layout) as file:
        file.descriptions = names
    return path


def sparse_file(path, size, start=b"<a>"):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
    return path


def test_rasters(tmp_path):
    path = tmp_path / "a.tif"
    with refused("2,000,001 columns"), open_raster(sparse_tiff(path, 9, 2_000_001)):
        pass
    one_strip = sparse_tiff(path, 20_000, 20_000, blockysize=20_000)
    with refused("blocks of over 512 MiB"), open_raster(one_strip):
        pass
    tiles = {"tiled": True, "blockxsize": 512, "blockysize": 512}
    with refused("20,000 × 20,000 pixels.*set .site. area", UserError):
        grid_of(sparse_tiff(path, 20_000, 20_000, BANDS, **tiles))
    with refused("more than 2,000,000,000 pixels", UserError):
        grid_of(sparse_tiff(path, 50_000, 50_000, BANDS, **tiles), read_area(BOX))


def test_a_pair_with_far_finer_pixels_than_the_first(tmp_path):
    write_tiff(tmp_path / "20230105-20230117_unw.tif", np.ones((8, 8)))
    fine = {"crs": "EPSG:4326", "transform": rasterio.Affine(2e-7, 0, 2, 0, -2e-7, 41)}
    sparse_tiff(tmp_path / "20230117-20230129_unw.tif", 40_000, 40_000, **fine)
    with refused("over 15,000,000 pixels in the area"):
        stored(NetworkInbox(tmp_path), tmp_path / ".store")


def test_vrts_that_multiply(tmp_path, monkeypatch):
    monkeypatch.setattr("sinkwatch.ingest.files.vrt.MAX_VRT_SOURCES", 1000)
    write_raster(tmp_path / "0", [image()])
    for level in range(1, 5):
        write_vrt(vrt := tmp_path / str(level), level - 1)
        source = re.search("<SimpleSource>.*</SimpleSource>", vrt.read_text())[0]
        vrt.write_text(vrt.read_text().replace(source, source * 100))
    with refused("more than 1,000 sources"), open_raster(vrt):
        pass


def test_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("texts", (1000,), "S1000000", chunks=(1,))
        file.create_dataset("image", (20_000, 20_000), "c8", chunks=(20_000, 20_000))
    for name, cause in (("texts", "larger than 16 MiB"), ("image", "chunks of over 512 MiB")):
        with refused(cause), open_hdf5(tmp_path / "a.h5") as file:
            file.array(name)


@pytest.fixture(scope="module")
def zips():
    """Each with the cause for which it is refused."""

    def packed(count=1, method=zipfile.ZIP_DEFLATED, name="a.csv"):
        with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
            for number in range(count):
                archive.writestr(f"{number}{name}", POINTS)
        return bytearray(stream.getvalue())

    # The listing's word is enough, since no member is unpacked beyond it.
    swollen = packed()
    struct.pack_into("<I", swollen, swollen.index(b"PK\1\2") + 24, 2**31)
    return [
        (swollen, "unpacks to 2,048 MiB, where 256 MiB is the most"),
        (packed(10_001, zipfile.ZIP_STORED), "more than 10,000 files"),
        (packed(100, name="a" * 60_000), "more than 10,000 files"),
        (packed(method=zipfile.ZIP_BZIP2), "unusual compression"),
    ]


@pytest.mark.parametrize("name", ZIPPED)
def test_zips(tmp_path, zips, name):
    for content, cause in zips:
        (tmp_path / name).write_bytes(content)
        with refused(cause):
            ZIPPED[name](tmp_path / name)


def test_a_disk_too_full_to_unpack_on_is_not_the_zips_fault(tmp_path):
    write_tiff(pair := tmp_path / "pair", np.ones((99, 99)))
    with zipfile.ZipFile(path := tmp_path / f"{HYP3}.zip", "w") as archive:
        archive.write(pair, f"{HYP3}_unw_phase.tif")
    with pytest.raises(MachineFaultError, match="unpacked now"), limited(resource.RLIMIT_FSIZE, 99):
        ZIPPED[path.name](path)
    assert len(ZIPPED[path.name](path).scenes()) == 2


def workbook(path, edit):
    """`edit` takes and gives each part's name and text."""
    book = Workbook()
    for line in PLAIN.splitlines():
        book.active.append(line.split(","))
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as sound, zipfile.ZipFile(path, "w") as archive:
        for name in sound.namelist():
            archive.writestr(*edit(name, sound.read(name).decode()))
    return path


def _announce_countless_texts(name, text):
    countless = "xl/sharedStrings.xml", '<sst uniqueCount="9000000000"/>'
    return countless if name == "docProps/app.xml" else (name, text)


def _far_cell_in_a_renamed_sheet(*part):
    return [t.replace("sheet1.xml", "sheet1.bin").replace('"E5"', '"XFD999999"') for t in part]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda name, text: (name, ENTITIES * ("sheet1" in name) + text), "DOCTYPE"),
        (_announce_countless_texts, "spans"),
        (lambda name, text: (name, text.replace('"E5"', '"XFD999999"')), "stray cells"),
        (_far_cell_in_a_renamed_sheet, "damaged workbook"),
    ],
)
def test_workbooks(tmp_path, edit, cause):
    with refused(cause):
        read_sensor_file(workbook(tmp_path / "a.xlsx", edit))


def test_xml(tmp_path, monkeypatch):
    (annotation := tmp_path / f"{SAFE}.SAFE/annotation/s1a-iw1-slc-vv-a.xml").parent.mkdir(
        parents=True
    )
    readers = {
        tmp_path / "a.dim": (header_xml, limits.MAX_HEADER_BYTES),
        annotation: (
            lambda p: open_swaths(p.parents[1], SWATHS, None),
            limits.MAX_ANNOTATION_BYTES,
        ),
        tmp_path / "a.vrt": (lambda p: open_raster(p).__enter__(), limits.MAX_TEXT_BYTES),
    }
    for path, (read, most_bytes) in readers.items():
        path.write_text(f"{ENTITIES}<VRTDataset>&e10;</VRTDataset>")
        with refused("DOCTYPE"):
            read(path)
        with refused(f"larger than {most_bytes >> 20} MiB"):
            read(sparse_file(path, 2**33, b"<VRTDataset>"))
    monkeypatch.setattr(markup, "MAX_XML_ITEMS", 99)
    (tmp_path / "a.dim").write_text(f"<a>{'<b c=' * 50}</a>")
    with refused("more than 99 tags and attributes"):
        header_xml(tmp_path / "a.dim")


@pytest.mark.parametrize(
    ("sound", "read"), [(PLAIN, read_sensor_file), (POINTS, ZIPPED["points.zip"])], ids=["", ""]
)
def test_tables(tmp_path, monkeypatch, sound, read):
    path = tmp_path / "a.csv"
    with refused("larger than 64 MiB|over 524,288 characters"):
        read(sparse_file(path, 2**33, sound.encode()))
    for text, cause in (("x" * 2**20, "524,288 characters"), ("1," * 20_000, "16,384 cells")):
        path.write_text(f"{text}\n{sound}")
        with refused(cause):
            read(path)
    path.write_text(sound)
    monkeypatch.setattr(collect, "MAX_READINGS", 3)
    monkeypatch.setattr(table, "MAX_POINT_VALUES", 3)
    with refused("3 (readings|values)"):
        read(path)


def test_lines_and_names_of_tables(tmp_path):
    (path := tmp_path / "a.csv").write_text(PLAIN + "\n" * limits.MAX_SENSOR_LINES)
    with refused("more than 5,000,000 lines"):
        read_sensor_file(path)
    path.write_text(POINTS.replace("b,", "b" * 999 + ","))
    with refused("name of over 100 characters on line 3"):
        table.read_table(path, None)


def test_the_docs_give_every_limit():
    page = (Path(__file__).parents[3] / "docs/inputs.md").read_text()
    rows = re.search(r"## Limits\n.*?\n## ", page, re.DOTALL)[0]
    for name, value in vars(limits).items():
        if name.endswith("_BYTES"):
            assert f"{value >> 20} MiB" in rows or f"{value / 2**30:g} GiB" in rows, name
        elif name.startswith("MAX_"):
            assert re.search(rf"(?<![\d,]){value:,}(?!,?\d)", rows), name
