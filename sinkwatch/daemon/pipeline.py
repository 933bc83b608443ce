"""Inbox, scene store, estimator, database, outbox."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from sqlalchemy import Connection, Engine

from sinkwatch import config
from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.archive import Archive
from sinkwatch.daemon.checkpoints import Progress, Replay
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import log_failure
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.intake import take_in
from sinkwatch.daemon.notify import queue
from sinkwatch.daemon.resume import resume
from sinkwatch.db import results, tracks
from sinkwatch.db.alerts import Alert
from sinkwatch.estimator.advance import advance
from sinkwatch.estimator.datum import named_reference
from sinkwatch.ingest import Listing
from sinkwatch.values import Update

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pipeline:
    engine: Engine
    feeds: Sequence[Feed]
    levels: config.Alerts
    audience: queue.Audience
    archive: Archive
    control: Control


@dataclass
class Poll:
    left: dict[str, Listing] = field(default_factory=dict)  # still to be read, by track
    failed: set[str] = field(default_factory=set)  # tracks; each failure has been logged


def poll(pipeline: Pipeline) -> Poll:
    """Read what has arrived, then process all that waits. A track that fails holds up no other."""
    engine, feeds, control, outcome = pipeline.engine, pipeline.feeds, pipeline.control, Poll()
    for feed in feeds:
        with _guarded(feed, outcome):
            outcome.left[feed.name] = take_in(engine, feed, control)
    if control.stopping:
        return outcome
    if not outcome.failed:
        pipeline.archive.note_intake(feeds, outcome.left)

    waiting = []
    for feed in feeds:
        with _guarded(feed, outcome):
            done = len(resume(engine, feed).digests)
            waiting += [(scene.acquisition.time, feed) for scene in feed.store.scenes()[done:]]
    waiting.sort(key=lambda scene: (scene[0], scene[1].name))
    for _, feed in control.each(waiting, "Processing"):
        pipeline.archive.close_if_processed(feeds, pipeline.audience)
        if feed.progress is not None:
            with _guarded(feed, outcome):
                feed.progress = process_scene(pipeline, feed, feed.progress)
    pipeline.archive.close_if_processed(feeds, pipeline.audience)
    for feed in feeds:
        _check_reference(feed)
    return outcome


def process_scene(pipeline: Pipeline, feed: Feed, progress: Progress) -> Progress:
    """One new scene. Its rows, checkpoint, alerts and messages commit together or not at all."""
    count = len(progress.digests) + 1
    scene = feed.store.scenes()[count - 1]
    time = scene.acquisition.time

    state, update = advance(progress.state, feed.store.stack(count), feed.track)

    with pipeline.engine.begin() as connection:
        point_ids = results.store_update(connection, feed.name, update)
        found = keeping.as_alerts(update.events, feed.name, time, point_ids, pipeline.levels)
        changes, replay = _keep_alerts(connection, feed, found, progress.replay, count)
        if not pipeline.archive.holds(time):
            queue.announce(connection, pipeline.audience, changes)
        progress = Progress(progress.fingerprint, (*progress.digests, scene.digest), state, replay)
        checkpoint = checkpoints.save(feed.checkpoint_folder, progress)
        tracks.set_checkpoint(connection, feed.name, checkpoint, count)

    _log_scene(feed, count, update, changes)
    checkpoints.prune(feed.checkpoint_folder, checkpoint)
    results.tidy(pipeline.engine)
    return progress


def _keep_alerts(
    connection: Connection, feed: Feed, found: dict[int, Alert], replay: Replay | None, count: int
) -> tuple[list[keeping.Change], Replay | None]:
    """A replay only collects its alerts, and settles them with the stored ones at its end."""
    if replay is None:
        return keeping.keep(connection, feed.name, found), None
    replay = replace(replay, found=replay.found | found)
    passes = [scene.acquisition.time for scene in feed.store.scenes()]
    if count < len(passes):
        return [], replay
    return keeping.reconcile(connection, feed.name, replay.found, passes, replay.cause), None


@contextmanager
def _guarded(feed: Feed, outcome: Poll) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        feed.progress = None  # the estimator may have changed it in place
        outcome.failed.add(feed.name)
        log_failure(feed.name, error)


def _check_reference(feed: Feed) -> None:
    state = feed.progress.state if feed.progress else None
    if state is None or feed.track.reference is None:
        return
    problem = (
        "[processing] reference holds too few points, so stable ground is found automatically; "
        "enlarge it, or move it onto buildings"
    )
    feed.warn("reference", [problem] if named_reference(state.points, feed.track) is None else [])


def _log_scene(feed: Feed, count: int, update: Update, changes: Sequence[keeping.Change]) -> None:
    scenes = feed.store.scenes()
    if not update.scenes:
        needed = feed.track.min_scenes
        result = f"results start at {needed}" if count < needed else "too few coherent points"
    elif update.scenes[-1].weight:
        result = f"{update.points.active.sum():,} points"
    else:
        result = "too noisy to use"
    day = scenes[count - 1].acquisition.time.date()
    log.info("%s: scene %d of %d, %s: %s", feed.name, count, len(scenes), day, result)
    for change in changes:
        if news := queue.news_of(change):
            alert = change.after
            log.info(
                "%s: alert %d (%s, %s): %s", feed.name, change.id, alert.kind, alert.level, news
            )
