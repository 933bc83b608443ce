"""OPERA under a real granule's metadata, and NISAR by its specification. Pixels are simulated."""

from functools import partial

import h5py
import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import read_area
from sinkwatch.ingest.files.hdf5 import open_hdf5
from sinkwatch.ingest.formats.nisar.gslc import read_orbit
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.ingest.formats.tiled.product import MapGrid, read_layer
from tests.ingest.tiled import truth
from tests.ingest.tiled.slcs import HAWAII, TO_THE_LEFT, Granule
from tests.ingest.tiled.truth import GEOID_M, SINKING, TALL, TALL_M

ASIDE_M = (-60, 130, 20)
UP_MM = -9.0


@pytest.fixture
def granule(real_data):
    return partial(Granule, real_data)


def read_all(format_name, folder, town=HAWAII):
    dem = town.write_dem(folder / "dem.tif")
    return truth.read_all(truth.open_track(format_name, folder, dem=dem, geoid=GEOID_M), town.box)


def check_targets(later, grid, scenes):
    sinking, tall = (truth.find(later.town, target, grid, *scenes) for target in (SINKING, TALL))
    assert sinking.toward_mm == pytest.approx(later.town.toward_mm(later.flight, UP_MM), abs=0.5)
    assert sinking.toward_mm < -6
    assert tall.above_m == pytest.approx(TALL_M, abs=3)
    assert max(sinking.misplaced_m, tall.misplaced_m) < 6  # half a pixel


def test_opera_targets_come_back_from_scenes_of_unequal_extent(granule, tmp_path):
    granule().write_opera(tmp_path, full_size=True)
    later = granule(cycles=1, aside_m=ASIDE_M, up_mm=UP_MM, rows=slice(17, None))
    later.write_opera(tmp_path)
    grid, scenes = read_all("opera", tmp_path)
    check_targets(later, grid, scenes)
    assert scenes[0].pixels[grid.geometry.inside].all()
    assert not scenes[1].pixels[:10].any()


@pytest.mark.parametrize("complex32", [True, False])
def test_nisar_targets_come_back_though_it_looks_left(granule, tmp_path, complex32):
    left = partial(granule, town=TO_THE_LEFT, epsg=32606)
    left().write_nisar(tmp_path, complex32)
    later = left(cycles=1, aside_m=np.multiply(ASIDE_M, 3), up_mm=UP_MM)
    later.write_nisar(tmp_path, complex32)
    grid, scenes = read_all("nisar", tmp_path, TO_THE_LEFT)
    check_targets(later, grid, scenes)
    assert not scenes[0].pixels[:, :5].any()  # masked
    (track,) = recognise(tmp_path)
    assert (track.format, track.name, len(track.times)) == ("nisar", "descending-151", 2)

    later.write_nisar(tmp_path, frequency_hz=1.229e9)
    with pytest.raises(RefusedFileError, match="another radar mode"):
        read_all("nisar", tmp_path, TO_THE_LEFT)


def test_an_orbit_in_a_real_nisar_layout(real_data):
    with open_hdf5(real_data / "formats" / "nisar-rslc" / "SanAnd_129.h5") as file:
        orbit = read_orbit(file, "/science/LSAR/SLC/metadata/orbit")
    assert f"{orbit.time(orbit.time_s[0]):%Y-%m-%d}" == "2018-10-11"


@pytest.mark.parametrize("southern_epsg", [32605, 32604])
def test_two_bursts_join_without_a_seam(granule, tmp_path, southern_epsg):
    for cycles in (0, 1):
        granule(cycles=cycles, rows=slice(60)).write_opera(tmp_path)
        southern = granule(cycles=cycles, rows=slice(28, None), epsg=southern_epsg, turn_rad=cycles)
        last = southern.write_opera(tmp_path, burst=185684)
    grid, scenes = read_all("opera", tmp_path)
    assert scenes[1].pixels[grid.geometry.inside].all()
    assert truth.still_phases(HAWAII, grid, *scenes)[1].std() < 0.05
    last.write_bytes(b"")
    with pytest.raises(RefusedFileError, match=r"185684.*is empty"):
        read_all("opera", tmp_path)
    last.unlink()
    part = read_all("opera", tmp_path)[1][1]
    assert part.lacks == "burst T087-185684-IW2"
    assert np.array_equal(part.pixels != 0, (grid.arrays["labels"] == 0) & (scenes[1].pixels != 0))


def test_the_newest_production_is_used_under_the_same_name(granule, tmp_path):
    granule().write_opera(tmp_path)
    inbox = truth.open_track("opera", tmp_path)
    (before,) = inbox.scan().entries
    newer = granule().write_opera(tmp_path, made="20250101T000000")
    (after,) = inbox.scan().entries
    assert (after.name, after.files) == (before.name, (newer,))
    assert after.signature != before.signature


def test_static_layers_give_the_line_of_sight_and_shadow(granule, tmp_path):
    granule().write_opera(tmp_path)
    assert "CSLC-S1-STATIC" in recognise(tmp_path)[0].needs[-1]
    by_orbit = read_all("opera", tmp_path)[0].geometry
    granule().write_static(tmp_path, lambda lon, lat: np.where(lat > 19.411, 1, 2))
    static = truth.read_all(truth.open_track("opera", tmp_path), HAWAII.box)[0].geometry
    assert (static.inside == by_orbit.inside & (by_orbit.lat <= 19.411)).all()
    # Without the DEM, the orbit alone would be 0.02° off.
    assert np.abs(static.incidence_deg - by_orbit.incidence_deg)[static.inside].max() < 1e-3
    assert np.abs(static.heading_deg - by_orbit.heading_deg)[static.inside].max() < 1e-3


def _linked(file, other):
    file["data/VV"] = h5py.ExternalLink(other, "data/VV")


def _softly_linked(file, other):
    file["door"] = h5py.ExternalLink(other, "data")
    file["data/VV"] = h5py.SoftLink("/door/VV")


def _virtual(file, other):
    layout = h5py.VirtualLayout((9, 9), np.complex64)
    layout[:] = h5py.VirtualSource(other, "data/VV", (9, 9))
    file.create_virtual_dataset("data/VV", layout)


def _stored_elsewhere(file, other):
    file.create_dataset("data/VV", (9, 9), np.complex64, external=[(other, 0, 648)])


@pytest.mark.parametrize("point", [_linked, _softly_linked, _virtual, _stored_elsewhere])
def test_nothing_outside_the_file_is_read(granule, tmp_path, point):
    first, second = (granule(cycles=cycles).write_opera(tmp_path) for cycles in (0, 1))
    with h5py.File(second, "r+") as file:
        del file["data/VV"]
        point(file, str(first))
    with pytest.raises(RefusedFileError, match="in another file"):
        read_all("opera", tmp_path)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("data/x_coordinates", lambda x: x + 2, "not on the track's pixels"),
        ("data/VV", lambda pixels: pixels * np.nan, "no data in the area"),
        ("metadata/orbit/position_y", lambda y: y + 5e4, "orbit that is not this track's"),
        (
            "metadata/processing_information/parameters/topographic_flattening_applied",
            np.logical_not,
            "is not flattened",
        ),
    ],
)
def test_a_granule_that_does_not_fit_is_refused(granule, tmp_path, name, change, cause):
    granule().write_opera(tmp_path)
    grid = read_all("opera", tmp_path)[0]
    with h5py.File(granule(cycles=1).write_opera(tmp_path), "r+") as file:
        file[name][...] = change(file[name][()])
    inbox = truth.open_track("opera", tmp_path)
    with pytest.raises(RefusedFileError, match=cause):
        inbox.read(inbox.scan().entries[1], grid)


def test_a_truncated_granule_is_refused(granule, tmp_path):
    path = granule().write_opera(tmp_path)
    path.write_bytes(path.read_bytes()[:100_000])
    inbox = truth.open_track("opera", tmp_path)
    with pytest.raises(RefusedFileError, match="truncated"):
        inbox.peek(inbox.scan().entries[0])
    assert "truncated" in recognise(tmp_path)[0].warnings[0]


def test_a_whole_burst_needs_an_area_on_it(real_data):
    inbox = truth.open_track("opera", real_data / "formats" / "opera-cslc")
    with pytest.raises(UserError, match=r"4,917 × 20,622 pixels.*set \[site\] area"):
        inbox.make_grid(inbox.scan().entries, None)
    with pytest.raises(UserError, match="move it there"):
        inbox.make_grid(inbox.scan().entries, read_area(TO_THE_LEFT.box))


@pytest.mark.parametrize(("top", "left"), [(1, 2), (-2, -1), (4, 5), (-9, 0), (0, 9)])
def test_a_window_is_zero_where_it_reaches_beyond_the_product(tmp_path, top, left):
    values = np.arange(1, 43).reshape(6, 7)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["layer"] = values
    own = MapGrid(32605, 100, 900, 5, -10, 6, 7)
    window = MapGrid(32605, 100 + 5 * left, 900 - 10 * top, 5, -10, 3, 4)
    with open_hdf5(tmp_path / "a.h5") as file:
        found = read_layer(file, "layer", own, window)
    assert np.array_equal(found, np.pad(values, 10)[10 + top : 13 + top, 10 + left : 14 + left])
