"""Broken, foreign and partial scenes, through the daemon and on both databases."""

import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sinkwatch.cli import status
from sinkwatch.config import load_site
from sinkwatch.db.connect import open_database
from sinkwatch.errors import UnavailableError
from sinkwatch.ingest.formats.raster import inbox as raster
from sinkwatch.simulation import World, files
from sinkwatch.simulation.scenarios import passes
from tests.daemon.sites import Site, world
from tests.dashboard.test_callbacks import Reader
from tests.ingest.broken.conftest import url  # noqa: F401
from tests.ingest.broken.deliveries import replacing
from tests.ingest.broken.test_limits import sparse_tiff
from tests.ingest.samples import write_raster, write_vrt
from tests.ingest.tiled.slcs import HAWAII, Granule


@pytest.fixture
def site(tmp_path, database_url):
    return Site(tmp_path / "site", database_url)


def shown(site):
    """The text of `status`, and that of the dashboard's page of scenes."""
    with open_database(site.folder / "state", site.database_url) as database:
        text = status.as_text(status.gather(load_site(site.folder), database))
        return text, Reader(database.engine).page("?page=scenes")


def marks(folder):
    return {path: (path.read_bytes(), path.stat().st_ctime_ns) for path in folder.iterdir()}


def _filled(value):
    return lambda image: write_raster(image, [np.full(world().shape, value, np.complex64)])


def _described(old, new):
    return lambda image: replacing(image.with_suffix(".json"), old, new)()


FAULTS = [
    ("is truncated", lambda image: os.truncate(image, image.stat().st_size // 2)),
    ("is empty", lambda image: os.truncate(image, 0)),
    ("has no data in the area", _filled(0)),
    ("has no data in the area", _filled(np.nan)),
    ("it is of another track", lambda image: write_raster(image, [world().image(0)[7:]])),
    ("has a wavelength_m of 0.031", _described("{", '{"wavelength_m": 0.031, ')),
    ("is undated", _described('"time"', '"title"')),
    ("is an HTML page", lambda image: image.write_text("<html>Please sign in</html>")),
]


def test_bad_scenes_are_shown_left_alone_and_taken_once_mended(site, caplog):
    site.deliver([0, 1])
    shutil.move(site.inbox, site.folder / "second")
    site.inbox.mkdir()
    site.configure(
        '[[tracks]]\nname = "second"\nformat = "raster"\ninbox = "second"\n'
        'geometry = "geometry.tif"\nwavelength_m = 0.0555'
    )
    images = site.deliver(range(len(FAULTS) + 2))
    for image, (_, spoil) in zip(images, FAULTS, strict=False):
        spoil(image)
    before = marks(site.inbox)
    site.run()
    site.run()

    text, page = shown(site)
    assert text.count("Scenes: 2 processed;") == 2
    assert f"Refused files: {len(FAULTS)}" in text
    for image, (cause, _) in zip(images, FAULTS, strict=False):
        assert cause in (refusal := site.refused()[image.name])
        assert f"main: {image.name}: {refusal}" in text
        assert image.name in page
        assert json.dumps(refusal, ensure_ascii=False) in page
        assert caplog.text.count(f"refused {image.name}") == 1
    assert marks(site.inbox) == before

    site.run(range(len(FAULTS)))
    text, page = shown(site)
    assert (site.processed(), "Refused" in text) == (len(images), False)
    assert "No file has been refused" in page


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_scene_past_a_limit_and_one_that_points_elsewhere_hold_up_nothing(site, url):  # noqa: F811
    huge, remote, _ = site.deliver(range(3))
    sparse_tiff(huge, 10, 3_000_000, dtype="complex64")
    write_vrt(remote, f"/vsicurl/{url}")
    site.run()
    assert site.processed() == 1
    assert "2,000,000" in site.refused()[huge.name]
    assert all("points to a URL" in words for words in shown(site))


def test_a_name_that_is_not_utf_8_holds_up_nothing(site):
    image, _ = site.deliver([0, 1])
    for path in (image, image.with_suffix(".json")):
        path.rename(path.with_stem(os.fsdecode(b"\xe9t\xe9")))
    shutil.copy(next(site.inbox.glob("?t?.tif")), site.inbox / os.fsdecode(b"\xe9t\xe9.tiff"))
    site.run()
    assert site.processed() == 1
    assert all("same stem" in words for words in shown(site))


def test_a_reader_that_fails_unexpectedly_costs_one_scene(site, monkeypatch, caplog):
    first, *_ = site.deliver(range(3))
    with monkeypatch.context() as patch:
        patch.setattr(raster, "_check_bands", lambda _, path: 1 / (path != first))
        site.run()
    assert site.processed() == 2
    assert all("made its reader fail" in words for words in shown(site))
    assert "Traceback" in caplog.text
    first.touch()
    site.run()
    assert (site.processed(), site.refused()) == (3, {})


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "Input/output error"), MemoryError()])
def test_a_fault_of_the_machine_refuses_nothing_and_holds_up_no_other_file(
    site, monkeypatch, fault
):
    first, *_ = site.deliver(range(3))
    site.add_sensors()
    for name in "ab":
        site.send_readings(f"{name}.csv", (name, 2.17, 41.39, "2023-01-05", -1))
    opened = Path.open

    def failing(path, *arguments, **options):
        if path.name in (first.name, "a.csv"):
            raise fault
        return opened(path, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(Path, "open", failing)
        site.run()
    assert "Refused" not in shown(site)[0]
    assert (site.processed(), len(site.export("sensors"))) == (2, 1)
    site.run()
    assert (site.processed(), len(site.export("sensors"))) == (3, 2)


def test_partial_scenes_show_a_step_and_raise_nothing_at_their_edge(tmp_path, database_url):
    city = World(replace(world().scenario, times=passes(28), size_m=900.0))
    site = Site(tmp_path, database_url, city)
    geometry = city.geometry()
    east_m, north_m = city.east_north(geometry.lon, geometry.lat)
    # One among the first; a sliver; then, through the step, more than a lost point is given.
    covered = {4: north_m < 0, 16: east_m > 380} | dict.fromkeys(range(18, 27), east_m < -40)
    for scene in range(28):
        pixels = np.where(covered.get(scene, True), city.image(scene), np.nan if scene % 2 else 0)
        files.write_scene(tmp_path, city.acquisition(scene), pixels)
    site.run()

    assert (site.processed(), site.refused()) == (28, {})
    (alert,) = site.export("alerts")
    assert (alert["kind"], alert["state"]) in {("step", "confirmed"), ("step", "resolved")}
    assert alert["raised"][:10] == f"{city.acquisition(19).time:%Y-%m-%d}"
    points, series = site.export("points"), site.series()
    assert sum(point["status"] == "lost" for point in points) < 0.02 * len(points)
    for scene in (4, 16, 22, 27):
        day, mask = f"{city.acquisition(scene).time:%Y-%m-%d}", covered.get(scene, east_m < np.inf)
        valued = {(row, col) for row, col, time in series if time.startswith(day)}
        seen = {(p["row"], p["col"]) for p in points if mask[int(p["row"]), int(p["col"])]}
        assert valued <= seen
        assert len(valued) > 0.9 * len(seen)


def test_a_pass_is_used_in_part_then_whole_and_never_shrinks(tmp_path, database_url, real_data):
    def deliver(cycles, burst, rows):
        return Granule(real_data, cycles=cycles, rows=rows).write_opera(site.inbox, burst)

    def run():
        site.run()
        stored = sorted(tmp_path.glob("state/tracks/main/scenes/*.npz"))
        return [np.count_nonzero(np.load(path)["pixels_0"]) for path in stored]

    site = Site(tmp_path)
    site.database_url = database_url
    (tmp_path / "site.toml").write_text(
        f'[site]\nname = "a"\narea = {list(HAWAII.box)}\n[database]\nurl = "{database_url}"\n'
        '[[tracks]]\nname = "main"\nformat = "opera"\ninbox = "inbox"\n'
    )
    northern, southern = (185683, slice(60)), (185684, slice(28, None))
    _, _, first = deliver(0, *northern), deliver(0, *southern), deliver(1, *northern)
    whole, part = run()
    assert 0.2 * whole < part < 0.8 * whole
    deliver(1, *southern)
    assert run() == [whole, whole]
    first.unlink()
    assert run() == [whole, whole]
    assert "lacks burst T087-185683-IW2" in "".join(site.refused().values())
