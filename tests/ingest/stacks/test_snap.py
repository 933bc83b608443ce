import os

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import read_area
from sinkwatch.ingest.formats.base import NoGridYetError
from sinkwatch.ingest.formats.recognise import recognise
from tests.ingest.stacks.truth import (
    REFERENCE,
    SHAPE,
    assert_finds_target,
    hill,
    inbox_of,
    read_all,
    stamp,
)
from tests.ingest.stacks.writers import SECONDARIES, edit, put, write_dem, write_dimap, write_export


@pytest.mark.parametrize(
    ("side", "options"),
    [
        ("right", {}),
        ("right", {"snap14": True, "layers": 1}),
        ("left", {"layers": 1}),
        ("right", {"removed": None}),
        ("right", {"removed": "level"}),
        ("right", {"removed": "ground"}),
    ],
)
def test_a_target_comes_back_from_a_product(tmp_path, side, options):
    write_dimap(tmp_path / "stack.dim", hill(side), **options)
    (track,) = recognise(tmp_path)
    assert (track.format, len(track.times), track.needs) == ("snap", 5, ())
    assert_finds_target(inbox_of("snap", tmp_path), hill(side))


@pytest.mark.parametrize("removed", [None, "level", "ground"])
def test_a_target_comes_back_from_the_export_whatever_was_removed(tmp_path, removed):
    write_export(tmp_path, hill("right"), removed=removed)
    (track,) = recognise(tmp_path)
    assert (track.format, track.needs, track.warnings) == ("snap", (), ())
    assert {f"{time:%H:%M}" for time in track.times} == {"17:45"}
    assert_finds_target(inbox_of("snap", tmp_path), hill("right"))


def test_a_product_without_heights_waits_for_a_dem(tmp_path):
    write_dimap(tmp_path / "stack.dim", hill("right"), layers=0)
    assert "set dem" in recognise(tmp_path)[0].needs[0]
    with pytest.raises(NoGridYetError, match="heights"):
        read_all(inbox_of("snap", tmp_path))
    keys = write_dem(tmp_path / "dem.tif", hill("right"))
    assert_finds_target(inbox_of("snap", tmp_path, **keys), hill("right"))


def test_an_export_without_positions_takes_them_from_its_product(tmp_path):
    write_export(tmp_path / "export", hill("right"), layers=1)
    assert "set geometry" in recognise(tmp_path / "export")[0].needs[0]
    product = write_dimap(tmp_path / "ifg/a.dim", hill("right"), removed="level")
    (track,) = recognise(tmp_path)
    assert (track.inbox, track.settings) == (tmp_path / "export", {"geometry": product})
    assert_finds_target(inbox_of("snap", track.inbox, **track.settings), hill("right"))


def test_pairs_in_two_folders_are_one_track_and_images_are_preferred(tmp_path):
    for date in SECONDARIES:
        write_dimap(tmp_path / f"coreg/{stamp(date)}.dim", hill("right"), [date], layers=0)
        write_dimap(tmp_path / f"ifg/{stamp(date)}.dim", hill("right"), [date], "ground")
    (track,) = recognise(tmp_path)
    inbox = inbox_of("snap", track.inbox)
    assert all(entry.name.startswith("coreg/") for entry in inbox.scan().entries)
    assert_finds_target(inbox, hill("right"))


@pytest.mark.parametrize(("first", "later"), [("images", "level"), ("ground", "images")])
def test_a_later_pair_of_another_cut_and_kind_joins_an_emptied_inbox(tmp_path, first, later):
    truth = hill("right")
    write_dimap(tmp_path / "all/a.dim", truth, removed=first)
    grid, expected = read_all(inbox_of("snap", tmp_path / "all"), truth.area())
    write_dimap(tmp_path / "new/b.dim", truth, [4], later, layers=0, origin=(3, 7))
    inbox = inbox_of("snap", tmp_path / "new")
    for entry, scene in zip(inbox.scan().entries, (expected[REFERENCE], expected[4]), strict=True):
        np.testing.assert_allclose(inbox.read(entry, grid).pixels, scene.pixels, rtol=0.005)
        assert inbox.peek(entry).time in recognise(tmp_path / "all")[0].times


def test_an_exported_date_waits_for_its_interferogram(tmp_path):
    write_export(tmp_path, hill("right"), [0])
    put(tmp_path / f"rslc/{stamp(4)}.rslc", hill("right").image(4).astype(">c8"))
    listing = inbox_of("snap", tmp_path).scan()
    assert len(listing.entries) == 2
    assert [waiting.needs for waiting in listing.waiting] == ["its interferogram in diff0"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('href="b.data/', 'href="../a/a.data/', "outside its .data folder"),
        ('href="b.data/', 'href="b.data/../../a/a.data/', "outside its .data folder"),
        ("<Dimap_Document", '<!DOCTYPE a [<!ENTITY b "c">]><Dimap_Document', "DOCTYPE"),
        ("</Dimap_Document>", "", "truncated"),
        ('"coregistered_stack" mode="rw">1', '"coregistered_stack">0', "not coregistered"),
        ('"is_terrain_corrected" mode="rw">0', '"is_terrain_corrected">1', "slant range"),
        ("<NROWS>48", "<NROWS>56", "TOPSAR-Deburst"),
        ("Back-Geocoding", "GoldsteinPhaseFiltering", "filtered"),
        ("subtractFlatEarthPhase", "other", "what phase was removed"),
        ('"radar_frequency"', '"other"', "lacks radar_frequency"),
        (">850000.0<", ">850001.0<", "not on the track's grid"),
        (">0.002<", ">0<", "cannot be used"),
        ("Slave_Metadata", "Other", "no orbit for 2023-02-01"),
    ],
)
def test_a_product_that_cannot_be_used_is_refused(tmp_path, old, new, cause):
    write_dimap(tmp_path / "a/a.dim", hill("right"), [0])
    grid, _ = read_all(inbox_of("snap", tmp_path / "a"), hill("right").area())
    edit(write_dimap(tmp_path / "b/b.dim", hill("right"), [4], "level"), old, new)
    inbox = inbox_of("snap", tmp_path / "b")
    with pytest.raises(RefusedFileError, match=cause) as refusal:
        inbox.read(inbox.scan().entries[-1], grid)
    assert refusal.value.path.name == "b.dim"


def test_a_band_cut_short_beyond_the_area_is_refused(tmp_path):
    write_dimap(tmp_path / "a.dim", hill("right"))
    os.truncate(band := next(tmp_path.glob("a.data/q_*slv2*.img")), band.stat().st_size - 4)
    with pytest.raises(RefusedFileError, match=r"slv2.*truncated"):
        read_all(inbox_of("snap", tmp_path), hill("right").area())


def test_a_filtered_export_is_refused(tmp_path):
    write_export(tmp_path, hill("right"), [0])
    noise = np.exp(1j * np.random.default_rng(0).normal(0, 1, SHAPE))
    put(
        next(tmp_path.glob("diff0/*.diff")),
        (hill("right").interferogram(0, "level") * noise).astype(">c8"),
    )
    with pytest.raises(RefusedFileError, match="is filtered"):
        read_all(inbox_of("snap", tmp_path))


def test_an_area_elsewhere_is_an_error(tmp_path):
    write_dimap(tmp_path / "a.dim", hill("right"))
    with pytest.raises(UserError, match="holds no pixel of the stack"):
        read_all(inbox_of("snap", tmp_path), read_area((10, 10, 11, 11)))
