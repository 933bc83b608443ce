"""The live daemon's jobs. A failure is logged, and the job's next turn tries again."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.executors import pool
from apscheduler.schedulers.background import BackgroundScheduler

from sinkwatch.daemon.alerts.watch import GapWatch
from sinkwatch.daemon.control import Meter, T
from sinkwatch.daemon.downloads import SEARCH_SECONDS, Downloads
from sinkwatch.daemon.failures import log_failure
from sinkwatch.daemon.notify.delivery import Recipient, deliver
from sinkwatch.daemon.pipeline import Pipeline, poll
from sinkwatch.daemon.service import Daemon
from sinkwatch.db import locks
from sinkwatch.health import Pulse

log = logging.getLogger(__name__)

# Looking into the outbox is one indexed query.
DELIVERY_SECONDS = 1.0
# How often to see whether a poll is due. A job that moved its own next run would need the
# scheduler's lock, which a shutdown holds while it waits for that job.
TICK_SECONDS = 1.0


@contextmanager
def scheduled(daemon: Daemon, address: str, *, real_time: bool = True) -> Iterator[None]:
    """Download, poll and deliver in the background. Leaving waits for the scene in hand.

    Data that are not in `real_time`, as the demo's, are never overdue.
    """
    # It would warn of every poll that is skipped because the last one is still at work.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        # A thread for each job, so that no recipient waits for another, nor any scene for one.
        executors={"default": pool.ThreadPoolExecutor(2 + len(daemon.recipients))},
        job_defaults={"max_instances": 1, "coalesce": True, "misfire_grace_time": None},
        timezone=UTC,
    )
    daemon.control.meter = _beating(daemon.control.meter, daemon.pulse)
    downloads = Downloads(daemon.site, daemon.control, daemon.wake)
    if downloads.tracks:
        scheduler.add_job(
            downloads.run, "interval", seconds=SEARCH_SECONDS, next_run_time=datetime.now(UTC)
        )
    _schedule_polls(scheduler, daemon, daemon.pipeline(address), downloads, real_time)
    for recipient in daemon.recipients:
        _schedule_deliveries(scheduler, daemon, recipient)
    scheduler.start()
    try:
        yield
    except BaseException:
        daemon.control.stopping = True
        scheduler.shutdown(wait=False)
        raise
    daemon.control.stopping = True
    log.info("Stopping after the scene in hand; a second signal stops at once")
    scheduler.shutdown()


def _beating(meter: Meter, pulse: Pulse) -> Meter:
    """An archive is one long poll, which is not stuck while it comes to one scene after another."""

    def beating(items: Sequence[T], task: str) -> Iterator[T]:
        for item in meter(items, task):
            yield item
            pulse.beat()

    return beating


def _schedule_polls(
    scheduler: BackgroundScheduler,
    daemon: Daemon,
    pipeline: Pipeline,
    downloads: Downloads,
    real_time: bool,
) -> None:
    timing, gaps = daemon.site.daemon, GapWatch(pipeline)
    healthy, unsettled, last_poll = True, False, -math.inf

    def job() -> None:
        nonlocal healthy, unsettled, last_poll
        daemon.pulse.beat()
        # Files that are settling are looked at again as soon as they can be ready.
        pause = (
            min(timing.poll_seconds, timing.settle_seconds) if unsettled else timing.poll_seconds
        )
        if time.monotonic() - last_poll < pause and not daemon.wake.is_set():
            return
        # The history that a new site downloads is its archive, whose alerts are old news.
        if downloads.in_first_round and pipeline.archive.holds(datetime.now(UTC)):
            return
        daemon.wake.clear()
        try:
            if not healthy:
                # The lock ends with its session, which an outage may have cut.
                daemon.writer_lock.close()
                daemon.writer_lock.enter_context(locks.sole_writer(daemon.engine))
            outcome = poll(pipeline)
            if real_time and not daemon.control.stopping:
                gaps.check(outcome.left, datetime.now(UTC))
            healthy = not outcome.failed
            unsettled = any(listing.entries for listing in outcome.left.values())
        except Exception as error:
            healthy = False
            log_failure("Polling", error)
        daemon.pulse.polled(failed=not healthy)
        last_poll = time.monotonic()

    tick_seconds = min(timing.poll_seconds, TICK_SECONDS)
    scheduler.add_job(job, "interval", seconds=tick_seconds, next_run_time=datetime.now(UTC))


def _schedule_deliveries(scheduler: BackgroundScheduler, daemon: Daemon, to: Recipient) -> None:
    healthy = True

    def job() -> None:
        nonlocal healthy
        try:
            deliver(daemon.engine, to, daemon.control)
            healthy = True
        except Exception as error:
            if healthy:  # once for each outage, not every second
                log_failure(f"Sending to {to.name}", error)
            healthy = False

    scheduler.add_job(job, "interval", seconds=DELIVERY_SECONDS, next_run_time=datetime.now(UTC))
