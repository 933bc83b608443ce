import re

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import NoGridYetError
from sinkwatch.ingest.formats.recognise import recognise
from sinkwatch.ingest.formats.stacks.par import read_par
from sinkwatch.ingest.orbits import perpendicular_baseline
from tests.ingest.stacks.truth import (
    REFERENCE,
    assert_finds_target,
    hill,
    inbox_of,
    read_all,
    stamp,
)
from tests.ingest.stacks.writers import (
    edit,
    put,
    write_dem,
    write_gamma,
    write_multilooked_heights,
)


@pytest.mark.parametrize(
    ("side", "options"), [("right", {}), ("right", {"short": True}), ("left", {"layers": 1})]
)
def test_a_target_comes_back(tmp_path, side, options):
    write_gamma(tmp_path, hill(side), **options)
    (track,) = recognise(tmp_path)
    assert (track.format, track.inbox, len(track.times), track.needs) == ("gamma", tmp_path, 5, ())
    assert_finds_target(inbox_of("gamma", tmp_path), hill(side))


def test_multilooked_heights_name_the_reference_which_need_not_be_resampled(tmp_path):
    write_gamma(tmp_path, hill("right"), layers=0)
    write_multilooked_heights(tmp_path / "geo", hill("right"))
    for path in list(tmp_path.glob(f"rslc/{stamp(REFERENCE)}*")):
        path.rename(tmp_path / path.name.replace("rslc", "slc"))
    put(tmp_path / f"{stamp(0)}.slc", "not aligned")
    assert_finds_target(inbox_of("gamma", tmp_path), hill("right"))


def test_without_heights_it_waits_for_a_dem(tmp_path):
    write_gamma(tmp_path, hill("right"), layers=0)
    assert "set dem" in recognise(tmp_path)[0].needs[0]
    with pytest.raises(NoGridYetError, match="heights"):
        read_all(inbox_of("gamma", tmp_path))
    keys = write_dem(tmp_path / "dem.tif", hill("right"))
    assert_finds_target(inbox_of("gamma", tmp_path, **keys), hill("right"))


def test_a_later_date_needs_nothing_but_itself(tmp_path):
    write_gamma(tmp_path / "all", hill("right"))
    grid, scenes = read_all(inbox_of("gamma", tmp_path / "all"), hill("right").area())
    write_gamma(tmp_path / "new", hill("right"), [4], layers=0)
    inbox = inbox_of("gamma", tmp_path / "new")
    assert np.array_equal(inbox.read(*inbox.scan().entries, grid).pixels, scenes[4].pixels)
    with pytest.raises(NoGridYetError, match="its reference"):
        read_all(inbox)


def test_two_projects_are_two_tracks(tmp_path):
    write_gamma(tmp_path / "ascending", hill("right"))
    write_gamma(tmp_path / "descending", hill("left"))
    assert [track.inbox.name for track in recognise(tmp_path)] == ["ascending", "descending"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("FCOMPLEX", "SCOMPLEX", "header is of another image"),
        ("FCOMPLEX", "FLOAT", "must be FCOMPLEX or SCOMPLEX"),
        ("azimuth_lines:\t48", "azimuth_lines:\t40", "40 rows × 160 columns"),
        ("radar_frequency:\t5", "radar_frequency:\t9", "wavelength"),
        ("state_vector_velocity_7", "", "has no state_vector_velocity_7"),
        ("state_vector_interval:\t10.0", "state_vector_interval:\t0", "cannot be used"),
        ("date:\t2023 02", "date:\t2023 13", "not year month day"),
    ],
)
def test_a_header_that_does_not_fit_is_refused(tmp_path, old, new, cause):
    write_gamma(tmp_path, hill("right"))
    edit(tmp_path / f"rslc/{stamp(4)}.rslc.par", old, new)
    with pytest.raises(RefusedFileError, match=f"{stamp(4)}.*{cause}"):
        read_all(inbox_of("gamma", tmp_path), hill("right").area())


def test_a_copy_of_the_references_orbit_is_refused(tmp_path):
    write_gamma(tmp_path, hill("right"))
    text = (tmp_path / f"rslc/{stamp(REFERENCE)}.rslc.par").read_text()
    put(tmp_path / f"rslc/{stamp(4)}.rslc.par", text.replace("2023 01 08", "2023 02 01"))
    with pytest.raises(RefusedFileError, match="reference's state vectors"):
        read_all(inbox_of("gamma", tmp_path))


def test_real_headers_give_gammas_own_baselines(real_data):
    folder, errors_m = real_data / "mexico-city", []
    for table in sorted(folder.glob("geometry/*_bperp.par")):
        first, second = (
            read_par(folder / f"headers/r{day}_VV_slc.par").frame()
            for day in table.name[:17].split("-")
        )
        stated_m = float(re.search(r"\*\n(.*)", table.read_text().split("blen")[1])[1].split()[7])
        corner = first.ground([0], [0], 0.0)
        errors_m.append(perpendicular_baseline(first.orbit, second.orbit, corner).item() - stated_m)
    assert len(errors_m) == 30
    assert np.abs(errors_m).max() < 1.0
