"""What becomes of the files in an inbox."""

import logging
import re
import shutil
from types import SimpleNamespace

import pytest

from sinkwatch.daemon.compute import jobs
from sinkwatch.daemon.feeds.scenes import intake
from sinkwatch.daemon.pipeline import poll
from sinkwatch.errors import UnavailableError
from sinkwatch.ingest.formats.raster import RasterFormat
from tests.daemon.sites import Site, replace_advance, world


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(intake, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    return clock


def rename(image, stem):
    for path in (image, image.with_suffix(".json")):
        path.replace(path.with_stem(stem))


def test_a_half_copied_file_is_left_until_whole(site, clock):
    (image,) = site.deliver([0])
    whole = image.read_bytes()
    with site.pipeline(settle=True) as daemon:
        for share in (0.3, 0.6, 1.0):
            image.write_bytes(whole[: int(share * len(whole))])
            poll(daemon)
            clock.seconds += 9
            assert len(poll(daemon).left["main"].entries) == 1
            assert (site.processed(), site.refused()) == (0, {})
        clock.seconds += 1
        poll(daemon)
    assert (site.processed(), site.refused()) == (1, {})


def test_a_file_that_changes_while_it_is_read_is_retried_not_refused(site, monkeypatch):
    read = RasterFormat.read

    def overwritten(self, entry, grid):
        site.deliver([0], world(size_mm=0))
        return read(self, entry, grid)

    with monkeypatch.context() as patch:
        patch.setattr(RasterFormat, "read", overwritten)
        site.run([0])
    assert (site.processed(), site.refused()) == (0, {})
    site.run()
    assert site.processed() == 1


def test_a_refused_file_is_recorded_and_tried_again_only_when_it_changes(site, caplog):
    images = site.deliver(range(4))
    images[1].write_text("<html>Please log in</html>")
    images[2].with_suffix(".json").write_text("{}")
    site.run()
    site.run()
    assert site.processed() == 2
    assert "HTML" in site.refused()[images[1].name]
    assert images[2].with_suffix(".json").name in site.refused()[images[2].name]
    assert caplog.text.count(f"refused {images[1].name}") == 1

    images[2].unlink()
    site.run([1])
    assert (site.processed(), site.refused()) == (3, {})


@pytest.mark.parametrize("batches", [["ab"], ["a", "b"], ["b", "a"]])
def test_of_two_files_with_one_time_the_same_one_is_used_in_any_order(site, batches, caplog):
    for batch in batches:
        for stem in batch:
            rename(*site.deliver([20], world(size_mm=-10 if stem == "a" else 0)), stem)
        site.run()
    caplog.clear()
    site.run()
    assert not caplog.records
    assert [scene.source for scene in site.scenes()] == ["b.tif"]
    assert list(site.refused()) == ["a.tif"]
    assert "same time as b.tif" in site.refused()["a.tif"]


def test_one_name_may_serve_for_scene_after_scene(site):
    for scene in range(3):
        rename(*site.deliver([scene]), "latest")
        site.run()
    assert site.processed() == 3


def test_a_scene_delivered_again_replays_nothing(site, caplog):
    site.run(range(3))
    caplog.set_level(logging.INFO)
    site.run([1])
    assert not re.search("replaying|scene . of", caplog.text)
    assert site.processed() == 3


def test_a_missing_inbox_is_reported_once_and_is_no_failure(site, caplog):
    site.inbox.rmdir()
    with site.pipeline() as daemon:
        assert not poll(daemon).failed
        assert not poll(daemon).failed
    assert caplog.text.count("cannot be listed") == 1


@pytest.fixture
def two_tracks(site):
    site.deliver([0, 2, 4])
    shutil.move(site.inbox, site.folder / "second")
    site.inbox.mkdir()
    site.deliver([1, 3])
    site.configure(
        '[[tracks]]\nname = "second"\nformat = "raster"\ninbox = "second"\n'
        'geometry = "geometry.tif"\nwavelength_m = 0.0555'
    )
    return site


def test_scenes_are_processed_in_time_order_across_tracks(two_tracks, caplog):
    caplog.set_level(logging.INFO)
    two_tracks.run()
    order = re.findall(r"(\w+): scene \d of", caplog.text)
    assert order == ["second", "main", "second", "main", "second"]


def test_a_track_that_fails_holds_up_no_other(two_tracks, monkeypatch):
    advance = jobs.advance

    def fail_second(state, stack, track, sensors):
        if track.geometry.wavelength_m == 0.0555:
            raise FloatingPointError
        return advance(state, stack, track, sensors)

    replace_advance(monkeypatch, fail_second)
    with pytest.raises(UnavailableError, match="failed for second;"):
        two_tracks.run()
    assert two_tracks.processed() == 2


def test_a_second_daemon_is_refused(site, tmp_path):
    other = Site(tmp_path / "other", site.database_url)
    with site.pipeline():
        with pytest.raises(UnavailableError, match=r"Another `sinkwatch run` is working on"):
            site.run()
        with pytest.raises(UnavailableError, match="is writing to this database"):
            other.run()


def test_a_reference_area_without_points_is_reported(site, caplog):
    geometry = world().geometry()
    lon, lat = geometry.lon[2, 2], geometry.lat[2, 2]
    site.configure(
        f"[processing]\nreference = [{lon - 1e-5}, {lat - 1e-5}, {lon + 1e-5}, {lat + 1e-5}]"
    )
    site.run(range(16))
    assert caplog.text.count("reference holds too few points") == 1
