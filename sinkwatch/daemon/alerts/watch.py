"""Looks for gaps in the data after each poll. Only the live daemon gives it the clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sinkwatch.daemon.alerts import gaps
from sinkwatch.daemon.notify import queue
from sinkwatch.daemon.pipeline import SENSORS, Pipeline, log_news
from sinkwatch.ingest import Listing

# Files that are settling may fill a gap, as after the daemon was down. They get this long.
MAX_HOLD = timedelta(minutes=10)


@dataclass
class GapWatch:
    pipeline: Pipeline
    _held_since: dict[str, datetime] = field(default_factory=dict)

    def check(self, left: Mapping[str, Listing], now: datetime | None) -> None:
        """`left` is the poll's. Without `now`, gaps can only be resolved."""
        pipeline, hold = self.pipeline, set()
        if now is not None:
            busy = [inbox for inbox, listing in left.items() if listing.entries]
            self._held_since = {inbox: self._held_since.get(inbox, now) for inbox in busy}
            hold = {inbox for inbox in busy if now - self._held_since[inbox] < MAX_HOLD}
        judge = gaps.Gaps(pipeline.levels.data_gap_days, pipeline.assets, now)
        passes = {feed.name: feed.passes() for feed in pipeline.feeds}
        settings = pipeline.sensors.settings if pipeline.sensors else None
        with pipeline.engine.begin() as connection:
            changes = gaps.check_tracks(connection, judge, passes, hold)
            changes += gaps.check_sensors(connection, judge, settings, hold=SENSORS in hold)
            queue.announce(connection, pipeline.audience, changes)
        log_news(changes)
