"""Stored files that are lost, damaged or too new, and a disk that takes no more."""

import shutil

import pytest

from sinkwatch.daemon.pipeline import poll
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ingest.store import files
from sinkwatch.ingest.store.stack import scene_path
from tests.daemon.sites import SCENES, assert_same_series, world
from tests.faults.history.told import DAYS, on_one_database


def stored_scene(site, scene):
    return scene_path(site.store, world().scenario.times[scene])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_checkpoints_are_made_anew_with_an_empty_inbox(site, undisturbed, caplog):
    site.tell(without=[SCENES - 1])
    site.empty_inbox()
    flip_a_bit(max(site.checkpoints.glob("*/note-*")))
    site.run()
    assert "the checkpoint is damaged; replaying 1 of 23" in caplog.text

    for tile in site.checkpoints.glob("*/tile-*"):
        flip_a_bit(tile)
    site.run([SCENES - 1])
    assert "the checkpoint is damaged; replaying 24 of 24" in caplog.text

    site.empty_inbox()
    shutil.rmtree(site.checkpoints)
    (site.store / "settings.npz").unlink()
    site.run()
    assert "the checkpoint is missing; replaying 24 of 24" in caplog.text
    assert_same_series(site.series(), undisturbed.series)
    site.assert_kept()


@on_one_database
def test_a_damaged_scene_is_read_again_from_the_inbox(site, undisturbed, caplog):
    site.run(range(14))
    stored_scene(site, 2).write_bytes(b"")
    flip_a_bit(stored_scene(site, 5))
    site.deliver(range(14, SCENES))
    with site.pipeline() as pipeline:
        assert poll(pipeline).failed == {"main"}
        assert not poll(pipeline).failed
    assert "replaying" not in caplog.text
    assert not list(site.store.glob("scenes/*.damaged"))
    assert_same_series(site.series(), undisturbed.series)


def test_monitoring_goes_on_without_a_damaged_scene_until_it_is_back(site, undisturbed):
    site.tell(without=[SCENES - 1])
    site.empty_inbox()
    flip_a_bit(stored_scene(site, 5))
    with pytest.raises(UnavailableError):
        site.rebuild()
    site.run([SCENES - 1])
    assert site.days() == DAYS[:5] + DAYS[6:]
    assert f"{stored_scene(site, 5).stem}.damaged is a damaged input" in site.status()

    site.run([5])
    assert "Warning" not in site.status()
    assert_same_series(site.series(), undisturbed.series)
    site.assert_kept()


@pytest.mark.parametrize("pattern", ["scenes/*", "checkpoints/*/note-*", "settings.npz"])
@on_one_database
def test_a_newer_file_is_refused_and_left_as_it_is(site, monkeypatch, pattern):
    site.run(range(2))
    (path, *_) = site.store.glob(pattern)
    with monkeypatch.context() as newer:
        newer.setattr(files, "FORMAT_VERSION", files.FORMAT_VERSION + 1)
        files.write_file(path, {}, {})
    content = path.read_bytes()
    with pytest.raises(UserError, match=f"{path.name} was written by a newer sinkwatch"):
        site.run([2])
    assert (path.read_bytes(), site.processed()) == (content, 2)


def fill_disk(path):
    """Writing that file then really fails with ENOSPC."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name(f".{path.name}.partial").symlink_to("/dev/full")


def test_a_scene_that_finds_no_room_is_not_refused_and_leaves_nothing(site, caplog):
    site.run(range(2))
    before = set(site.store.rglob("*"))
    fill_disk(stored_scene(site, 2))
    with pytest.raises(UnavailableError):
        site.run([2])
    assert "cannot be written: No space left on device" in caplog.text
    assert (site.refused(), set(site.store.rglob("*"))) == ({}, before)
    site.run()
    assert site.processed() == 3
