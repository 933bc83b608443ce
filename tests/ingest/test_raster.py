import os
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import FileChangedError, SettleTracker, read_area
from sinkwatch.ingest.formats.raster import inbox as raster
from tests.ingest.samples import (
    BOX,
    WINDOW,
    grid_of,
    image,
    write_geometry,
    write_raster,
    write_scene,
    write_vrt,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "in box #1!?").mkdir()
    return tmp_path / "in box #1!?"


@pytest.fixture
def grid(tmp_path):
    return grid_of(write_geometry(tmp_path / "geometry.tif"), read_area(BOX))


def only_entry(inbox):
    (entry,) = raster.scan(inbox).entries
    return entry


def read(inbox, grid):
    return raster.read(only_entry(inbox), grid)


def test_listing_pairs_files_and_tells_what_waits(inbox):
    scenes = "a.tif a.json B.TIFF B.JSON c.1.tif c.1.json d.tif d.tif.json e.slc e.slc.hdr e.json"
    halves = "f.tif g.json g.tif.part"
    others = ".h.tif.Xa3f9Z h.tmp i.tif.crdownload a.tif.aux.xml a.tif.ovr a.png README geo.tif"
    for name in f"{scenes} {halves} {others}".split():
        (inbox / name).touch()
    (inbox / "folder.tif").mkdir()
    listing = raster.scan(inbox, ignore=[inbox / "geo.tif", inbox / "gone.tif"])
    assert [[path.name for path in entry.files] for entry in listing.entries] == [
        ["B.TIFF", "B.JSON"],
        ["a.tif", "a.json"],
        ["c.1.tif", "c.1.json"],
        ["d.tif", "d.tif.json"],
        ["e.slc", "e.json", "e.slc.hdr"],
    ]
    waiting = [(half.path.name, half.needs) for half in listing.waiting]
    assert waiting == [("f.tif", "f.json"), ("g.json", "g.tif")]


def test_a_missing_inbox_is_reported_and_empty(tmp_path):
    listing = raster.scan(tmp_path / "gone")
    assert listing.entries == ()
    assert "gone cannot be listed" in listing.problem


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"dtype": "complex_int16"},
        {"dtype": "complex128"},
        {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"},
        {"driver": "ENVI", "suffix": ".cpx"},
        {"driver": "ISCE", "suffix": ".slc"},
        {"driver": "ROI_PAC", "suffix": ".slc"},
        {"driver": "HFA", "suffix": ".img"},
    ],
    ids=str,
)
def test_the_window_is_read_untouched_and_truncation_outside_it_is_found(inbox, grid, how):
    path = write_scene(inbox, **how)
    files, entry = sorted(inbox.iterdir()), only_entry(inbox)
    pixels = read(inbox, grid)
    assert pixels.dtype == np.complex64
    assert np.array_equal(pixels, image()[WINDOW])
    assert raster.peek(entry).time == datetime(2023, 1, 5, 17, 45, tzinfo=UTC)
    assert (sorted(inbox.iterdir()), only_entry(inbox)) == (files, entry)
    os.truncate(path, path.stat().st_size * 3 // 4)
    with pytest.raises(RefusedFileError, match="truncated"):
        read(inbox, grid)


def test_a_vrt_over_a_flat_file_is_read_and_checked(inbox, grid):
    (inbox / "a.json").touch()
    image().tofile(inbox / "a.slc")
    write_vrt(inbox / "a.slc.vrt", "a.slc", raw=True)
    assert np.array_equal(read(inbox, grid), image()[WINDOW])
    os.truncate(inbox / "a.slc", 15_000)
    with pytest.raises(RefusedFileError, match=r"a\.slc: is truncated"):
        read(inbox, grid)


def test_a_vrt_may_name_a_local_raster_but_not_itself(inbox, grid, tmp_path):
    (inbox / "a.json").touch()
    write_raster(tmp_path / "elsewhere.tif", [image()])
    write_vrt(inbox / "a.vrt", "../elsewhere.tif")
    assert np.array_equal(read(inbox, grid), image()[WINDOW])
    write_vrt(inbox / "a.vrt", "a.vrt")
    with pytest.raises(RefusedFileError, match="refers to itself"):
        read(inbox, grid)


def test_values_that_are_no_data_become_zero(inbox, grid):
    pixels = image()
    pixels[5, 10:15] = [np.nan, complex(1, np.inf), -9999, -9999 - 9999j, 7j]
    write_scene(inbox, pixels=pixels, nodata=-9999)
    assert read(inbox, grid)[0, :5].tolist() == [0, 0, 0, 0, 7j]


def test_a_reference_date_with_zero_phase_is_a_scene(inbox, grid):
    write_scene(inbox, pixels=image().real.astype(np.complex64))
    assert np.array_equal(read(inbox, grid), image().real[WINDOW])


def outside_only():
    pixels = image()
    pixels[WINDOW] = np.nan
    return pixels


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html><html><body>Log in</body></html>", "HTML page"),
        (b"II*\0\x08\0\0\0", "truncated"),
        (b"PK\3\4....", "archive"),
        (b"some words", "not a raster"),
        ([image().real], "not complex"),
        ([image(), image()], "2 bands"),
        ([image()[:-1]], "39 rows × 60 columns, but the geometry has 40 × 60"),
        ([outside_only()], "no data in the area"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_raster_is_refused_with_file_and_cause(inbox, grid, content, cause):
    path = write_scene(inbox)
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        write_raster(path, content)
    with pytest.raises(RefusedFileError) as refusal:
        read(inbox, grid)
    assert refusal.value.path == path
    assert cause in refusal.value.cause


def test_two_rasters_of_one_stem_are_not_guessed_between(inbox, grid):
    shutil.copy(write_scene(inbox), inbox / "a.tiff")
    with pytest.raises(RefusedFileError, match="same stem"):
        read(inbox, grid)


def test_a_file_that_changes_while_it_is_read_is_not_used(inbox, grid, monkeypatch):
    path = write_scene(inbox)
    monkeypatch.setattr(raster, "_check_bands", lambda *_: os.truncate(path, 100_000))
    with pytest.raises(FileChangedError):
        read(inbox, grid)


def test_a_file_that_vanished_is_not_blamed(inbox):
    write_scene(inbox)
    entry = only_entry(inbox)
    (inbox / "a.json").unlink()
    with pytest.raises(FileChangedError):
        raster.peek(entry)


def test_a_copy_that_keeps_an_old_time_must_still_settle(inbox):
    path, tracker = write_scene(inbox), SettleTracker(10)

    def settled(now_seconds):
        return [entry.name for entry in tracker.settled([only_entry(inbox)], now_seconds)]

    os.utime(path, (0, 0))
    assert (settled(100), settled(109), settled(110)) == ([], [], ["a.tif"])
    # Same size and same modification time; repeated until the file system's clock has ticked.
    changed_ns = path.stat().st_ctime_ns
    while path.stat().st_ctime_ns == changed_ns:
        write_raster(path, [image(1)])
        os.utime(path, (0, 0))
    assert (settled(111), settled(120), settled(121)) == ([], [], ["a.tif"])
    assert tracker.settled([], 122) == []
    assert settled(123) == []
