"""Decides where a track goes on from: its checkpoint, an earlier one, or its first scene."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import Connection, Engine

from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.alerts.keeping import Replay
from sinkwatch.daemon.checkpoints import Progress, UnusableCheckpointError
from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import results, rollback, tracks
from sinkwatch.errors import UnavailableError
from sinkwatch.estimator.advance import current_points
from sinkwatch.estimator.state import State
from sinkwatch.ingest import StoredScene
from sinkwatch.values import Points

log = logging.getLogger(__name__)

# With less of its history than this, the store was lost or belongs to another site.
MIN_STORED_SHARE = 0.5


def resume(engine: Engine, feed: Feed) -> Progress:
    """Progress that holds for the present settings, scenes and readings; a replay's if need be."""
    progress, feed.progress = feed.progress, None
    stored = feed.store.scenes()
    with engine.begin() as connection:
        record = tracks.read_tracks(connection)[feed.name]
        _check_store(feed, record)
        _list_scenes(connection, feed.name, stored)
        feed.sensors.refresh(connection, feed.passes())
        try:
            if progress is None and record.checkpoint is not None:
                progress = checkpoints.load(feed.checkpoint_folder, record.checkpoint)
            progress = progress or Progress(feed.settings.fingerprint)
            cause = _why_outdated(progress, feed)
        except UnusableCheckpointError as error:
            cause = str(error)
        if progress is None or cause:
            progress = _start_replay(connection, feed, cause)
        elif progress.state and record.datum_digest != feed.datum_digest(len(progress.digests)):
            _renew_datum(connection, feed, progress.state, len(progress.digests))
    checkpoints.prune(engine, feed.name, feed.checkpoint_folder)
    feed.progress = progress
    return progress


def _why_outdated(progress: Progress, feed: Feed) -> str:
    """Empty if it is not."""
    if progress.fingerprint != feed.settings.fingerprint:
        return "the settings changed"
    done, stored = progress.digests, feed.store.scenes()
    digests = tuple(scene.digest for scene in stored)
    if digests[: len(done)] == done:
        for scene, then, now in zip(stored, progress.heeded, feed.sensors.digests, strict=False):
            if then != now:
                return f"the readings for the pass of {scene.acquisition.time:%Y-%m-%d} changed"
        return ""
    first = next((s for s, digest in zip(stored, done, strict=False) if s.digest != digest), None)
    if first is None or first.digest in done:
        return "a scene was re-dated or removed"
    what = "arrived late" if set(done) <= set(digests) else "was corrected"
    return f"the scene of {first.acquisition.time:%Y-%m-%d} {what}"


def _start_replay(connection: Connection, feed: Feed, cause: str) -> Progress:
    stored = feed.store.scenes()
    earlier = _newest_that_holds(connection, feed)
    if earlier is None or earlier.state is None:
        progress = Progress(feed.settings.fingerprint, replay=Replay(cause))
        results.clear_results(connection, feed.name)
    else:
        done = len(earlier.digests)
        # A checkpoint from within a replay knows only the events since that one's start.
        after = earlier.replay.after if earlier.replay else stored[done - 1].acquisition.time
        progress = replace(earlier, replay=Replay(cause, after))
        results.roll_back(connection, feed.name, done, _points(feed, earlier.state, done))
    done = len(progress.digests)
    log.warning(
        "%s: %s; replaying %d of %d scenes", feed.name, cause, len(stored) - done, len(stored)
    )
    tracks.set_datum_digest(connection, feed.name, feed.datum_digest(done))
    checkpoints.commit(connection, feed.name, feed.checkpoint_folder, progress)
    return progress


def _newest_that_holds(connection: Connection, feed: Feed) -> Progress | None:
    for step, checkpoint in rollback.read_kept(connection, feed.name).items():
        if step < len(feed.store.scenes()):  # alerts are settled by the replay's last scene
            with suppress(UnusableCheckpointError):
                progress = checkpoints.load(feed.checkpoint_folder, checkpoint)
                if not _why_outdated(progress, feed):
                    return progress
    return None


def _renew_datum(connection: Connection, feed: Feed, state: State, scenes: int) -> None:
    results.store_points(connection, feed.name, _points(feed, state, scenes))
    tracks.set_datum_digest(connection, feed.name, feed.datum_digest(scenes))
    log.info("%s: tied anew to the readings of %s", feed.name, feed.track.reference_sensor)


def _points(feed: Feed, state: State, scenes: int) -> Points:
    acquisitions = feed.store.stack(scenes).acquisitions
    return current_points(state, acquisitions, feed.track, feed.sensors.up_to(scenes))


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
        scene.acquisition.time: tracks.Scene(
            scene.acquisition, scene.source, scene.alignment_residual_px
        )
        for scene in stored
    }
    listed = {scene.acquisition.time: scene for scene in tracks.read_scenes(connection, track)}
    for time in listed.keys() - wanted.keys():
        tracks.remove_scene(connection, track, time)
    for time, scene in wanted.items():
        if listed.get(time) != scene:
            tracks.save_scene(connection, track, scene)
