"""Decides where a track goes on from: its checkpoint, or its first scene."""

import logging
from collections.abc import Sequence

from sqlalchemy import Connection, Engine

from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.checkpoints import Progress, Replay, UnusableCheckpointError
from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import results, tracks
from sinkwatch.errors import UnavailableError
from sinkwatch.ingest import StoredScene

log = logging.getLogger(__name__)

# With less of its history than this, the store was lost or belongs to another site.
MIN_STORED_SHARE = 0.5


def resume(engine: Engine, feed: Feed) -> Progress:
    """Progress that holds for the present settings and stored scenes; a replay's if need be."""
    progress, feed.progress = feed.progress, None
    fingerprint, stored = feed.settings.fingerprint, feed.store.scenes()
    with engine.begin() as connection:
        record = tracks.read_tracks(connection)[feed.name]
        checkpoint = record.checkpoint
        try:
            if progress is None and checkpoint is not None:
                progress = checkpoints.load(feed.checkpoint_folder, checkpoint)
            progress = progress or Progress(fingerprint)
            cause = _why_outdated(progress, fingerprint, stored)
        except UnusableCheckpointError as error:
            cause = str(error)
        if progress is None or cause:
            _check_store(feed, record)
            log.warning("%s: %s; replaying %d stored scenes", feed.name, cause, len(stored))
            progress = Progress(fingerprint, replay=Replay(cause, {}))
            checkpoint = checkpoints.save(feed.checkpoint_folder, progress)
            results.clear_results(connection, feed.name)
            tracks.set_checkpoint(connection, feed.name, checkpoint, scenes_processed=0)
        _list_scenes(connection, feed.name, stored)
    checkpoints.prune(feed.checkpoint_folder, checkpoint)
    feed.progress = progress
    return progress


def _why_outdated(progress: Progress, fingerprint: str, stored: Sequence[StoredScene]) -> str:
    """Empty if it is not."""
    if progress.fingerprint != fingerprint:
        return "the settings changed"
    done = progress.digests
    digests = tuple(scene.digest for scene in stored)
    if digests[: len(done)] == done:
        return ""
    first = next((s for s, digest in zip(stored, done, strict=False) if s.digest != digest), None)
    if first is None or first.digest in done:
        return "a scene was re-dated or removed"
    what = "arrived late" if set(done) <= set(digests) else "was corrected"
    return f"the scene of {first.acquisition.time:%Y-%m-%d} {what}"


def _check_store(feed: Feed, record: tracks.Track) -> None:
    """A replay from next to nothing would only destroy the results."""
    stored = len(feed.store.scenes())
    if stored < MIN_STORED_SHARE * record.scenes_processed:
        raise UnavailableError(
            f"The database holds results of {record.scenes_processed} scenes, but "
            f"{feed.store.folder} holds {stored}. Restore that folder or deliver the scenes "
            "again; if the database is another site's, give this site its own."
        )


def _list_scenes(connection: Connection, track: str, stored: Sequence[StoredScene]) -> None:
    """Make the database's list of scenes the store's."""
    wanted = {
        scene.acquisition.time: tracks.Scene(scene.acquisition, scene.source) for scene in stored
    }
    listed = {scene.acquisition.time: scene for scene in tracks.read_scenes(connection, track)}
    for time in listed.keys() - wanted.keys():
        tracks.remove_scene(connection, track, time)
    for time, scene in wanted.items():
        if listed.get(time) != scene:
            tracks.save_scene(connection, track, scene)
