"""Keeps hold of the database, follows the settings, and polls when it is time."""

import logging
import math
import time
from datetime import UTC, datetime

from sinkwatch.daemon.alerts.watch import GapWatch
from sinkwatch.daemon.failures import Outage, disk_faults, fault_of
from sinkwatch.daemon.live.downloads import Downloads
from sinkwatch.daemon.live.settings import SettingsWatch
from sinkwatch.daemon.pipeline import poll
from sinkwatch.daemon.reports import ReportPost
from sinkwatch.daemon.service import RECONNECT_SECONDS, Daemon
from sinkwatch.health import Fault

log = logging.getLogger(__name__)

# However seldom a site polls, what failed is tried again this soon.
RETRY_SECONDS = 60.0


class Poller:
    def __init__(self, daemon: Daemon, address: str, downloads: Downloads, real_time: bool) -> None:
        self._daemon, self._address, self._downloads = daemon, address, downloads
        self._real_time = real_time
        self._settings, self._outage = SettingsWatch(daemon), Outage("Processing")
        self._gaps: GapWatch | None = None  # with its pipeline; None when they must be made anew
        self._reports = ReportPost(daemon.site, daemon.engine)
        self._poll_at = self._reconnect_at = -math.inf

    def turn(self) -> None:
        daemon = self._daemon
        daemon.pulse.beat()
        if time.monotonic() < self._reconnect_at or not self._keep_database():
            return
        is_due = time.monotonic() >= self._poll_at or daemon.wake.is_set()
        if self._settings.follow(retry=is_due):
            self._gaps, is_due = None, True
            self._reports = ReportPost(daemon.site, daemon.engine)
        if is_due:
            try:
                self._poll()
                self._outage.end()
            except Exception as error:
                self._outage.note(error)
                self._note({fault_of(error)})

    def _keep_database(self) -> bool:
        """At every turn, so that an outage between two polls leaves the lock free only briefly."""
        try:
            if not self._daemon.writer.is_held():
                self._gaps, self._poll_at = None, -math.inf
                self._daemon.reconnect()
                log.info("The database is back, and the writer's lock is taken again")
        except Exception as error:
            self._outage.note(error)
            fault = fault_of(error)
            self._note({Fault.DATABASE_AWAY if fault == Fault.OTHER else fault})
            self._reconnect_at = time.monotonic() + self._within_a_poll(RECONNECT_SECONDS)
            return False
        return True

    def _poll(self) -> None:
        daemon = self._daemon
        gaps = self._gaps = self._gaps or GapWatch(daemon.pipeline(self._address))
        # The history that a new site downloads is its archive, whose alerts are old news.
        if self._downloads.in_first_round and gaps.pipeline.archive.holds(datetime.now(UTC)):
            daemon.pulse.faults = frozenset()
            return
        daemon.wake.clear()
        outcome = poll(gaps.pipeline, self._settings.have_changed)
        if self._real_time and not daemon.control.stopping:
            gaps.check(outcome.left, datetime.now(UTC))
            if not outcome.gave_way:
                self._reports.queue_due(datetime.now(UTC))
        # Files that are settling are looked at again as soon as they can be ready.
        unsettled = any(listing.entries for listing in outcome.left.values())
        pause_seconds = daemon.site.daemon.settle_seconds if unsettled else math.inf
        self._note(outcome.faults, 0 if outcome.gave_way else pause_seconds)

    def _note(self, faults: set[Fault], pause_seconds: float = math.inf) -> None:
        daemon = self._daemon
        faults |= disk_faults(daemon.site.state_folder, daemon.warnings)
        if faults:
            pause_seconds = min(pause_seconds, RETRY_SECONDS)
        elif daemon.pulse.failing:
            log.info("Processing works again")
        daemon.pulse.polled(faults)
        self._poll_at = time.monotonic() + self._within_a_poll(pause_seconds)

    def _within_a_poll(self, seconds: float) -> float:
        return min(seconds, self._daemon.site.daemon.poll_seconds)
