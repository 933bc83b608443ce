"""Inbox, scene store, estimator, database, outbox."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, Engine

from sinkwatch import config
from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.alerts.consensus import Peers
from sinkwatch.daemon.archive import Archive
from sinkwatch.daemon.assess.assessor import Assessor
from sinkwatch.daemon.assess.cells import update_cells
from sinkwatch.daemon.background import keep_background
from sinkwatch.daemon.checkpoints import Progress
from sinkwatch.daemon.compute.tracks import next_scene
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import fault_of, log_failure
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.feeds.intake import take_in
from sinkwatch.daemon.notify import queue
from sinkwatch.daemon.resume import resume
from sinkwatch.daemon.sensors.intake import SensorFeed, take_files
from sinkwatch.daemon.sensors.posts import take_posts
from sinkwatch.db import results, tracks
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.estimator.datum import datum_problems
from sinkwatch.health import Fault
from sinkwatch.ingest import Listing
from sinkwatch.values import Ints, Update

log = logging.getLogger(__name__)

SENSORS = "[sensors]"  # their inbox, among the tracks' names
ASSESSMENT = "sensors and assets"  # among what can fail
BACKGROUND = "the map's background"  # likewise
CELLS = "vertical and east motion"  # likewise
# A reading dated further ahead is mistyped, and would make all the others look stale.
CLOCK_SLACK = timedelta(days=1)


@dataclass(frozen=True)
class Pipeline:
    engine: Engine
    feeds: Sequence[Feed]
    sensors: SensorFeed | None
    assets: AssetIndex
    assessor: Assessor
    levels: config.Alerts
    audience: queue.Audience
    archive: Archive
    control: Control
    compute: config.Compute
    cell_m: float


@dataclass
class Poll:
    left: dict[str, Listing] = field(default_factory=dict)  # still to be read, by inbox
    failed: set[str] = field(default_factory=set)  # inboxes; each failure has been logged
    faults: set[Fault] = field(default_factory=set)  # why they failed
    gave_way: bool = False  # so scenes may still wait


def poll(pipeline: Pipeline, gives_way: Callable[[], bool] = lambda: False) -> Poll:
    """Read what has arrived, then process all that waits. It ends after a scene if it `gives_way`.

    What fails holds up nothing else. Only a database that is away is raised.
    """
    engine, feeds, control, outcome = pipeline.engine, pipeline.feeds, pipeline.control, Poll()
    if pipeline.sensors is not None:
        with _guarded(pipeline, SENSORS, outcome):
            outcome.left[SENSORS] = take_readings(pipeline, pipeline.sensors)
    for feed in feeds:
        with _guarded(pipeline, feed, outcome):
            outcome.left[feed.name] = take_in(engine, feed, control)
    if control.stopping:
        return outcome
    horizon = max([datetime.now(UTC), *(t for feed in feeds for t in feed.passes())]) + CLOCK_SLACK
    if not outcome.failed:
        pipeline.archive.note_intake(feeds, outcome.left, horizon)

    waiting = []
    for feed in feeds:
        with _guarded(pipeline, feed, outcome):
            done = len(resume(engine, feed, pipeline.compute).digests)
            waiting += [(scene.acquisition.time, feed) for scene in feed.store.scenes()[done:]]
    waiting.sort(key=lambda scene: (scene[0], scene[1].name))
    for time, feed in control.each(waiting, "Processing"):
        if feed.progress is not None:
            _catch_up(pipeline, time, outcome)
            with _guarded(pipeline, feed, outcome):
                feed.progress = process_scene(pipeline, feed, feed.progress)
            if gives_way():
                outcome.gave_way = True
                return outcome
    if not (control.stopping or _is_settling(pipeline, outcome)):  # or scenes may still wait
        _catch_up(pipeline, horizon, outcome)
    with _guarded(pipeline, ASSESSMENT, outcome), engine.begin() as connection:
        pipeline.assessor.summarise(connection)
    if not control.stopping:
        with _guarded(pipeline, CELLS, outcome), engine.begin() as connection:
            update_cells(connection, {feed.name: feed.track for feed in feeds}, pipeline.cell_m)
    for feed in feeds:
        _check_reference(feed)
        if not control.stopping:
            with _guarded(pipeline, BACKGROUND, outcome):
                keep_background(engine, feed)
    return outcome


def take_readings(pipeline: Pipeline, sensors: SensorFeed) -> Listing:
    """Store the files and posts that have come, then review all that they changed at once."""
    try:
        take_posts(pipeline.engine)
        return take_files(pipeline.engine, sensors, pipeline.control)
    finally:  # a fault on one file must not hold back what came before it
        with pipeline.engine.begin() as connection:
            pipeline.assessor.review(connection)


def assess_readings(pipeline: Pipeline, until: datetime, *, quietly: bool = False) -> None:
    """The readings up to a time, with their alerts and messages, in one transaction."""
    settled = [feed.name for feed in pipeline.feeds if feed.progress and not feed.progress.replay]
    with pipeline.engine.begin() as connection:
        changes = pipeline.assessor.readings_up_to(connection, until, settled)
        if not quietly:
            queue.announce(connection, pipeline.audience, changes)
    log_news(changes)


def process_scene(pipeline: Pipeline, feed: Feed, progress: Progress) -> Progress:
    """One new scene. Its rows, checkpoint, alerts and messages commit together or not at all."""
    count, undoable = len(progress.digests) + 1, progress.has_results
    scene = feed.store.scenes()[count - 1]
    time = scene.acquisition.time

    solution, update = next_scene(feed, progress, pipeline.compute)

    with pipeline.engine.begin() as connection:
        point_ids = results.store_update(connection, feed.name, update, undoable=undoable)
        tracks.set_datum_digest(connection, feed.name, feed.datum_digest(count))
        found = _as_alerts(pipeline, feed, update, time, point_ids)
        changes, replay, events = _keep_alerts(connection, pipeline, feed, found, progress)
        changes += pipeline.assessor.scene(connection, feed.name, time, progress.replay, not replay)
        if not pipeline.archive.holds(time):
            queue.announce(connection, pipeline.audience, changes)
        digests = (*progress.digests, scene.digest)
        heeded = feed.sensors.digests[:count] if update.heeds_sensors else progress.heeded
        doubts = datum_problems(update.points, feed.track)
        progress = Progress(progress.fingerprint, digests, solution, replay, events, heeded, doubts)
        checkpoints.commit(connection, feed.name, feed.checkpoint_folder, progress)

    _log_scene(feed, count, update)
    log_news(changes)
    checkpoints.prune(pipeline.engine, feed.name, feed.checkpoint_folder)
    results.tidy(pipeline.engine)
    return progress


def log_news(changes: Sequence[keeping.Change]) -> None:
    for change in changes:
        if news := queue.news_of(change):
            alert = change.after
            subject = alert.track or alert.asset or "sensors"
            log.info("%s: alert %d (%s, %s): %s", subject, change.id, alert.kind, alert.level, news)


def _as_alerts(
    pipeline: Pipeline, feed: Feed, update: Update, time: datetime, point_ids: Ints
) -> dict[int, Alert]:
    """The scene's events by key, each with the assets that it concerns."""
    found, points = {}, update.points
    for event in update.events:
        alert = keeping.as_alert(event, feed.name, time, point_ids, pipeline.levels.red_size_mm)
        lon, lat = points.lon[event.points], points.lat[event.points]
        found[int(event.key)] = pipeline.assets.attach(alert, lon, lat)
    return found


def _keep_alerts(
    connection: Connection,
    pipeline: Pipeline,
    feed: Feed,
    found: Mapping[int, Alert],
    before: Progress,
) -> tuple[list[keeping.Change], keeping.Replay | None, dict[int, Alert]]:
    """A replay only collects its events, and settles them with the stored alerts at its end."""
    events, replay = {**before.events, **found}, before.replay
    passes, cycle_mm = feed.passes(), feed.track.cycle_mm
    time, more_wait = passes[len(before.digests)], len(before.digests) + 1 < len(passes)
    overtaken = any(_has_passed(other, time) for other in pipeline.feeds if other is not feed)
    peers = Peers({other.name for other in pipeline.feeds}, catching_up=more_wait and overtaken)
    if replay is None:
        changes = keeping.keep(connection, feed.name, found, cycle_mm, peers)
    elif more_wait:
        return [], replay, events
    else:
        changes = keeping.reconcile(connection, feed.name, events, passes, replay, cycle_mm, peers)
    return changes, None, {key: e for key, e in events.items() if e.state in OPEN_STATES}


def _has_passed(feed: Feed, time: datetime) -> bool:
    done = len(feed.progress.digests) if feed.progress else 0
    return any(one > time for one in feed.passes()[:done])


def _catch_up(pipeline: Pipeline, until: datetime, outcome: Poll) -> None:
    """Assess the readings up to a time. The archive's summary comes after its own ones."""
    archive, end = pipeline.archive, pipeline.archive.end
    if end is not None:
        with _guarded(pipeline, ASSESSMENT, outcome):
            assess_readings(pipeline, min(until, end), quietly=True)
    if end is None or until > end:
        archive.close_if_processed(pipeline.feeds, pipeline.audience)
        with _guarded(pipeline, ASSESSMENT, outcome):
            assess_readings(pipeline, until, quietly=_is_settling(pipeline, outcome))


def _is_settling(pipeline: Pipeline, outcome: Poll) -> bool:
    """Readings wait for the rest of the archive, but not for an inbox that fails."""
    return pipeline.archive.is_settling and not outcome.failed


@contextmanager
def _guarded(pipeline: Pipeline, subject: Feed | str, outcome: Poll) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        pipeline.assessor.forget()  # it may hold results that were rolled back
        if isinstance(subject, Feed):
            subject.note_failure(error)
            subject = subject.name
        if (fault := fault_of(error)) == Fault.DATABASE_AWAY:
            raise
        outcome.failed.add(subject)
        outcome.faults.add(fault)
        log_failure(subject.strip("[]"), error)


def _check_reference(feed: Feed) -> None:
    if feed.progress is None:
        return
    feed.warnings.report("datum", list(feed.progress.datum_problems))
    if (sensor := feed.track.reference_sensor) is not None:
        problem = (
            f'[processing] reference_sensor "{sensor}" is not among the sensors with a position, '
            "so stable ground is found automatically; check its spelling and letter case"
        )
        feed.warnings.report("reference", [] if feed.sensors.knows(sensor) else [problem])


def _log_scene(feed: Feed, count: int, update: Update) -> None:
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
