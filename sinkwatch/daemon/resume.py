"""Decides where a track goes on from: its checkpoint, an earlier one, or its first scene."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection, Engine

from sinkwatch import config
from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.alerts.keeping import Replay
from sinkwatch.daemon.checkpoints import Progress, UnusableCheckpointError
from sinkwatch.daemon.compute.tracks import current_points
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.feeds.condition import condition_of
from sinkwatch.daemon.rebuild.origin import follow_origin
from sinkwatch.db import conditions, results, rollback, tracks
from sinkwatch.errors import UnavailableError
from sinkwatch.ingest import StoredScene

log = logging.getLogger(__name__)

# With less of its history than this, the store was lost or belongs to another site.
MIN_STORED_SHARE = 0.5
NEW_SETTINGS = "the settings changed"


def resume(engine: Engine, feed: Feed, compute: config.Compute) -> Progress:
    """Progress that holds for the present settings, scenes and readings; a replay's if need be."""
    progress, feed.progress = feed.progress, None
    if feed.is_stale:
        raise UnavailableError("the rebuild has yet to put the new store in place")
    condition = condition_of(feed)
    feed.warnings.report("condition", condition.sentences)
    with engine.begin() as connection:
        record = tracks.read_tracks(connection)[feed.name]
        before = conditions.read_conditions(connection)[feed.name]
        _check_store(feed, record)
        if record.settings != feed.settings:
            tracks.save_track(connection, feed.settings)
        if before != condition:
            conditions.save_condition(connection, feed.name, condition)
        _list_scenes(connection, feed.name, feed.store.scenes())
        feed.sensors.refresh(connection, feed.passes())
        try:
            progress = progress or _load(feed, record)
            cause = _why_outdated(progress, feed, before.excluded_scenes)
            corrects = cause not in ("", NEW_SETTINGS)
        except UnusableCheckpointError as error:
            cause, corrects = str(error), False
        if feed.rebuilt:
            conditions.drop_request(connection, feed.name, feed.wanted.digest)
        if progress is None or cause or feed.rebuilt:
            replay = Replay(cause) if corrects else _anew(feed.rebuilt or cause, progress)
            progress = _start_replay(connection, feed, replay, compute)
        elif _has_old_datum(feed, record, progress):
            results.store_points(connection, feed.name, current_points(feed, progress, compute))
            tracks.set_datum_digest(connection, feed.name, feed.datum_digest(len(progress.digests)))
            log.info("%s: tied anew to the readings of %s", feed.name, feed.track.reference_sensor)
    feed.rebuilt = None
    checkpoints.prune(engine, feed.name, feed.checkpoint_folder)
    feed.progress = progress
    return progress


def _load(feed: Feed, record: tracks.Track) -> Progress:
    if record.checkpoint is None:
        return Progress(feed.settings.fingerprint)
    progress = checkpoints.load(feed.checkpoint_folder, record.checkpoint)
    # A large track's tiles take a while to read, which a run with nothing to do is spared.
    if len(progress.digests) < len(feed.store.scenes()) or _has_old_datum(feed, record, progress):
        checkpoints.verify(feed.checkpoint_folder, progress.solution)
    return progress


def _has_old_datum(feed: Feed, record: tracks.Track, progress: Progress) -> bool:
    return progress.has_results and record.datum_digest != feed.datum_digest(len(progress.digests))


def _why_outdated(progress: Progress, feed: Feed, was_excluded: Collection[date] = ()) -> str:
    """Empty if it is not."""
    if progress.fingerprint != feed.settings.fingerprint:
        return NEW_SETTINGS
    done, stored = progress.digests, feed.store.scenes()
    digests = tuple(scene.digest for scene in stored)
    if digests[: len(done)] == done:
        for scene, then, now in zip(stored, progress.heeded, feed.sensors.digests, strict=False):
            if then != now:
                return f"the readings for the pass of {scene.acquisition.time:%Y-%m-%d} changed"
        return ""
    used = [s.day for s in feed.store.held() if s.day in feed.recipe.excluded and s.digest in done]
    if used:
        scenes = (
            f"scenes of {', '.join(map(str, used))} were" if used[1:] else f"scene of {used[0]} was"
        )
        return f"the {scenes} excluded"
    first = next((s for s, digest in zip(stored, done, strict=False) if s.digest != digest), None)
    if first is None or first.digest in done:
        return "a scene was re-dated, removed or damaged"
    what = "arrived late" if set(done) <= set(digests) else "was corrected"
    return (
        f"the scene of {first.day} {'is no longer excluded' if first.day in was_excluded else what}"
    )


def _anew(cause: str, progress: Progress | None) -> Replay:
    """A replay of the same inputs, unless it overtakes one that corrects them."""
    if progress and progress.replay and progress.replay.corrects:
        return Replay(progress.replay.cause)
    return Replay(cause, corrects=False)


def _start_replay(
    connection: Connection, feed: Feed, replay: Replay, compute: config.Compute
) -> Progress:
    stored, cause = feed.store.scenes(), replay.cause
    earlier = None if feed.rebuilt else _newest_that_holds(connection, feed)
    if earlier is None:
        progress = Progress(feed.settings.fingerprint, replay=replay)
        results.clear_results(connection, feed.name)
        follow_origin(connection, feed.name, feed.folder)
    else:
        done = len(earlier.digests)
        # A checkpoint from within a replay knows only the events since that one's start.
        after = earlier.replay.after if earlier.replay else stored[done - 1].acquisition.time
        progress = replace(earlier, replay=replace(replay, after=after))
        results.roll_back(connection, feed.name, done, current_points(feed, earlier, compute))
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
                    checkpoints.verify(feed.checkpoint_folder, progress.solution)
                    return progress
    return None


def _check_store(feed: Feed, record: tracks.Track) -> None:
    """A replay from next to nothing would only destroy the results."""
    stored = len(feed.store.held())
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
