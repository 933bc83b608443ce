"""Scenes that are not aligned, through the daemon; and a track that waits for its grid."""

import re
import shutil
from functools import cache

import numpy as np
import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon.pipeline import poll
from tests.daemon.sites import Site
from tests.ingest.coregistration.speckle import SHAPE, agreement, picture
from tests.ingest.samples import layers, write_geometry, write_scene

SHIFTS = [(0, 0), (3.5, -2.2), (-4.3, 1.6), (9.1, 12.5), (0.4, -0.5), (-2.5, -6.5)]


@cache
def scene(index):
    return picture(SHIFTS[index], centroid=0.3, shape=(140, 200) if index == 3 else SHAPE)


def deliver(site, indices):
    for index in indices:
        write_scene(site.inbox, f"s{index}", scene(index), f"2023-0{index + 1}-01")


def edit(site, old, new):
    config = site.folder / "site.toml"
    config.write_text(config.read_text().replace(old, new))


def stored(site):
    paths = sorted((site.folder / "state/tracks/main/scenes").glob("*.npz"))
    return [
        np.hstack([a for name, a in np.load(path).items() if "pixels" in name]) for path in paths
    ]


@pytest.fixture
def site(tmp_path, embedded_url):
    site = Site(tmp_path / "site", embedded_url)
    write_geometry(site.folder / "geometry.tif", layers(SHAPE))
    edit(site, "coregister = false\n", "")
    edit(site, 'format = "raster"', 'format = "raster"\ncoregister = true')
    return site


def test_scenes_land_on_the_geometrys_grid_however_they_are_batched(site, caplog):
    site.run()
    assert "waits for a first scene" in caplog.text
    write_scene(site.inbox, "undated", time="soon")
    deliver(site, range(3))
    site.run()
    assert "5 scenes to choose its reference from, and has 3" in caplog.text
    assert list(site.refused()) == ["undated.tif"]
    deliver(site, [3, 4])
    site.run()
    site.empty_inbox()
    (site.folder / "geometry.tif").rename(site.folder / "away.tif")
    deliver(site, [5])
    write_scene(site.inbox, "other", picture(seed=1), "2023-09-01")
    site.run()
    assert site.refused()["other.tif"].startswith("cannot be aligned: only")
    assert [0 <= row.alignment_residual_px < 0.1 for row in site.scenes()] == [True] * 6
    piecemeal = stored(site)
    assert all(abs(agreement(pixels, scene(0)) - 1) < 0.03 for pixels in piecemeal)

    shutil.rmtree(site.folder / "state/tracks/main/scenes")
    (site.folder / "away.tif").rename(site.folder / "geometry.tif")
    deliver(site, range(6))
    site.run()
    assert np.array_equal(stored(site), piecemeal)

    edit(site, "coregister = true", "coregister = false")
    site.run()  # without results it would take that at once, but one scene is off the grid
    assert re.search(r"coregister \(was true\) changed.* failed: .*s3.tif: has 140", caplog.text)
    assert np.array_equal(stored(site), piecemeal)


def test_a_live_track_makes_its_grid_when_the_named_scene_has_come(site):
    edit(site, "coregister = true", "coregister = true\ngeometry_date = 2023-05-01")
    edit(site, "[site]", "[site]\narea = [2.0295, 40.9005, 2.1295, 40.9705]")
    site.configure("[daemon]\nsettle_seconds = 1e-9")
    assert load_site(site.folder).tracks[0].coregister
    with site.pipeline(settle=True) as pipeline:
        for indices, count in (([], 0), ([0, 1, 2, 3, 5], 0), ([4], 6)):
            deliver(site, indices)
            outcomes = poll(pipeline), poll(pipeline)
            assert not any(outcome.failed for outcome in outcomes)
            assert not outcomes[1].left["main"].entries
            assert len(stored(site)) == count
    assert site.processed() == 6
    assert abs(agreement(stored(site)[0], scene(4)[30:100, 30:130]) - 1) < 0.03


def test_a_damaged_first_scene_is_waited_for(site, caplog):
    deliver(site, range(6))
    (site.inbox / "s0.tif").write_bytes(b"")
    site.run()
    assert "on whose grid the geometry lies, but s0.tif is empty" in caplog.text
    assert not stored(site)
