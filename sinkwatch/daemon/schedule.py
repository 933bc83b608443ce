"""The live daemon's jobs. A failure is logged, and the job's next turn tries again."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.executors import pool
from apscheduler.schedulers.background import BackgroundScheduler

from sinkwatch.daemon.control import Meter, T
from sinkwatch.daemon.live.downloads import SEARCH_SECONDS, Downloads
from sinkwatch.daemon.live.polling import Poller
from sinkwatch.daemon.live.sending import Senders
from sinkwatch.daemon.service import Daemon
from sinkwatch.health import Pulse

log = logging.getLogger(__name__)

# How often each job sees whether it has work. A job that moved its own next run would need the
# scheduler's lock, which a shutdown holds while it waits for that job.
TICK_SECONDS = 1.0


@contextmanager
def scheduled(daemon: Daemon, address: str, *, real_time: bool = True) -> Iterator[None]:
    """Download, poll and deliver in the background. Leaving waits for the scene in hand.

    Data that are not in `real_time`, as the demo's, are never overdue.
    """
    # It would warn of every turn that is skipped because the last one is still at work.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    daemon.control.meter = _beating(daemon.control.meter, daemon.pulse)
    downloads = Downloads(daemon.site, daemon.control, daemon.wake, SEARCH_SECONDS)
    poller, senders = Poller(daemon, address, downloads, real_time), Senders(daemon)
    jobs = [poller.turn, senders.turn, daemon.send_heartbeat, lambda: downloads.turn(daemon.site)]
    scheduler = BackgroundScheduler(
        executors={"default": pool.ThreadPoolExecutor(len(jobs))},
        job_defaults={"max_instances": 1, "coalesce": True, "misfire_grace_time": None},
        timezone=UTC,
    )
    tick_seconds = min(daemon.site.daemon.poll_seconds, TICK_SECONDS)
    for job in jobs:
        scheduler.add_job(job, "interval", seconds=tick_seconds, next_run_time=datetime.now(UTC))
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
    senders.threads.shutdown()


def _beating(meter: Meter, pulse: Pulse) -> Meter:
    """An archive is one long poll, which is not stuck while it comes to one scene after another."""

    def beating(items: Sequence[T], task: str) -> Iterator[T]:
        for item in meter(items, task):
            yield item
            pulse.beat()

    return beating
