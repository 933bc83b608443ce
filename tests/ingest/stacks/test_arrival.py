"""A stack through `init --from` and the daemon, with a date that comes later."""

import os
import shutil

import pytest

from sinkwatch.config import load_site
from sinkwatch.config.create import init_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import run_once
from sinkwatch.ingest import SceneStore, track_folder
from sinkwatch.ingest.formats.base import NoGridYetError
from sinkwatch.ingest.store.grids import load_grid
from tests.ingest.stacks.truth import DATES, hill, inbox_of, orbit
from tests.ingest.stacks.writers import write_dimap, write_export, write_gamma, write_isce


def write_pairs(folder, truth, dates):
    for date in dates:
        write_dimap(folder / f"pair{date}.dim", truth, [date], "ground")


@pytest.mark.parametrize(
    ("write", "first"),
    [
        (write_pairs, [0, 1]),
        (write_export, [0, 1]),
        (write_gamma, range(3)),
        (write_isce, range(3)),
    ],
)
def test_a_later_date_is_added_and_changes_no_other(
    tmp_path, embedded_url, monkeypatch, write, first
):
    monkeypatch.setenv("SINKWATCH_DATABASE_URL", embedded_url)
    write(tmp_path / "data", hill("right"), first)
    init_site(tmp_path / "site", tmp_path / "data")
    site = load_site(tmp_path / "site")

    def stored():
        run_once(site, Control())
        folder = track_folder(site.state_folder, "main")
        return SceneStore(folder, *load_grid(folder / "geometry.npz")).scenes()

    before = stored()
    shutil.rmtree(tmp_path / "data")
    write(tmp_path / "data", hill("right"), [3])
    after = stored()
    assert after[:3] == before
    assert [s.acquisition.time.date() for s in after] == [orbit(d).start.date() for d in DATES[:4]]


@pytest.mark.parametrize(
    ("format", "write", "heights"),
    [
        ("snap", write_pairs, "pair0.data/elevation.img"),
        ("snap", write_export, "geo/elevation_dem.rdc"),
        ("gamma", write_gamma, "geo/elevation_dem.rdc"),
        ("isce2", write_isce, "merged/geom_reference/hgt.rdr.full"),
    ],
)
def test_heights_that_are_still_arriving_show_in_the_listing(tmp_path, format, write, heights):
    write(tmp_path, hill("right"), [0])
    inbox = inbox_of(format, tmp_path)
    whole = inbox.scan().entries
    os.truncate(tmp_path / heights, 100)
    assert inbox.scan().entries != whole
    with pytest.raises(NoGridYetError):
        inbox.make_grid(inbox.scan().entries, None)
