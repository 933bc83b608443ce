import shutil

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.formats.isce2.rasters import open_layer
from sinkwatch.ingest.formats.recognise import recognise
from tests.ingest.stacks.truth import (
    NEAR_M,
    SHAPE,
    SPACING_M,
    WAVELENGTH_M,
    assert_finds_target,
    hill,
    inbox_of,
    read_all,
    stamp,
)
from tests.ingest.stacks.writers import edit, write_isce, write_isce_raster


@pytest.mark.parametrize(
    "options", [{}, {"header": "hdr", "baselines": "text"}, {"header": "mosaic"}, {"header": "xml"}]
)
def test_a_target_comes_back_from_tops(tmp_path, options):
    write_isce(tmp_path, hill("right"), **options)
    for folder in (tmp_path, tmp_path / "merged"):
        (track,) = recognise(folder)
        assert (track.format, track.needs, track.warnings) == ("isce2", (), ())
        assert [f"{time:%H:%M}" for time in track.times] == ["17:45"] * 5
    assert_finds_target(inbox_of("isce2", tmp_path), hill("right"))


@pytest.mark.parametrize(
    ("side", "baselines"), [("right", "grid"), ("right", "text"), ("left", "grid")]
)
def test_a_target_comes_back_from_stripmap(tmp_path, side, baselines):
    write_isce(tmp_path, hill(side), tops=False, header=None, baselines=baselines)
    assert "Set wavelength_m" in recognise(tmp_path)[0].needs[0]
    with pytest.raises(UserError, match="Set wavelength_m"):
        read_all(inbox_of("isce2", tmp_path))
    inbox = inbox_of("isce2", tmp_path, wavelength_m=WAVELENGTH_M)
    assert_finds_target(inbox, hill(side))
    ranges_m = read_all(inbox)[0].geometry.slant_range_m[0]
    np.testing.assert_allclose(ranges_m, NEAR_M + SPACING_M * np.arange(SHAPE[1]), rtol=1e-4)


def test_a_later_date_waits_for_its_baseline(tmp_path):
    write_isce(tmp_path, hill("right"), range(4))
    inbox = inbox_of("isce2", tmp_path)
    before = inbox.scan().entries
    write_isce_raster(tmp_path / f"merged/SLC/{stamp(4)}/{stamp(4)}.slc.full", np.ones(SHAPE, "c8"))
    listing = inbox.scan()
    assert listing.entries == before
    assert [waiting.needs for waiting in listing.waiting] == ["its baseline"]
    write_isce(tmp_path, hill("right"), [4])
    assert_finds_target(inbox, hill("right"))


def test_a_stack_without_baselines_says_so(tmp_path):
    write_isce(tmp_path, hill("right"), baselines=None)
    assert "no baselines" in recognise(tmp_path)[0].warnings[0]
    assert {scene.bperp_m for scene in read_all(inbox_of("isce2", tmp_path))[1]} == {None}


def test_a_multilooked_geometry_is_refused(tmp_path):
    write_isce(tmp_path, hill("right"), tops=False)
    write_isce_raster(tmp_path / f"merged/SLC/{stamp(0)}/{stamp(0)}.slc", np.ones((96, 320), "c8"))
    with pytest.raises(RefusedFileError, match=r"96 rows.*multilooked"):
        read_all(inbox_of("isce2", tmp_path, wavelength_m=WAVELENGTH_M))


@pytest.mark.parametrize("nested", [False, True])
def test_a_mosaic_cannot_lead_out_of_the_stack(tmp_path, nested):
    stack, day = tmp_path / "stack", stamp(0)
    write_isce(stack, hill("right"), header="mosaic")
    bursts = stack / f"coreg_secondarys/{day}/IW2"
    shutil.copytree(bursts, tmp_path / "other")
    if nested:
        edit(bursts / "burst_01.slc.vrt", ">burst_01", ">../../../../other/burst_01")
    else:
        edit(stack / f"merged/SLC/{day}/{day}.slc.full.vrt", str(bursts), str(tmp_path / "other"))
    with pytest.raises(RefusedFileError, match="points outside the stack"):
        read_all(inbox_of("isce2", stack))


@pytest.mark.parametrize("header", ["vrt", "xml"])
def test_a_real_image_opens_by_either_header(real_data, tmp_path, header):
    source = real_data / "formats/isce2/warped_winnipeg.slc"
    for name in (source.name, f"{source.name}.{header}"):
        shutil.copyfile(source.with_name(name), tmp_path / name)
    found = open_layer(tmp_path / source.name, tmp_path).read(
        np.arange(9, 20), np.arange(5, 250, 7)
    )
    assert np.array_equal(found, np.fromfile(source, "<c8").reshape(250, 250)[9:20, 5::7])
