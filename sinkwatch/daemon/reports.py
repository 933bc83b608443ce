"""Queues the report for those who asked for it, once for each period that has ended."""

import logging
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import pairwise

from sqlalchemy import Engine

from sinkwatch.config import Notify, Site
from sinkwatch.config.models import Frequency
from sinkwatch.daemon.failures import log_failure
from sinkwatch.db import outbox, reports, tracks

log = logging.getLogger(__name__)

# After a long outage, the oldest periods are joined so that no more than this many reports go out.
MOST_AT_ONCE = 6
# Making a report takes seconds, which a lasting fault must not cost at every poll.
RETRY = timedelta(minutes=15)
_DAY = timedelta(days=1)


class ReportPost:
    """The outbox is the record of what has been reported, so restarts repeat and skip nothing."""

    def __init__(self, site: Site, engine: Engine) -> None:
        self._site, self._engine = site, engine
        self._done_on: date | None = None
        self._retry: datetime | None = None

    def queue_due(self, now: datetime) -> bool:
        """Returns False, and has logged why, if a report is due and could not be made."""
        if self._retry and now < self._retry:
            return False
        if self._done_on != now.date() and any(entry.report for entry in self._site.notify):
            try:
                self._queue(now)
            except Exception as error:
                log_failure("The report", error)
                self._retry = now + RETRY
                return False
        return True

    def _queue(self, now: datetime) -> None:
        due: dict[tuple[date, date], list[Notify]] = {}
        with self._engine.connect() as connection:
            if not tracks.read_site(connection).archive_done:
                return
            for entry in self._site.notify:
                if entry.report:
                    last = reports.last_day_reported(connection, entry.name)
                    for days in periods_due(entry.report, last, now.date()):
                        due.setdefault(days, []).append(entry)
        for days in sorted(due):
            self._post(*days, due[days], now)
        self._done_on = now.date()

    def _post(self, since: date, until: date, recipients: list[Notify], now: datetime) -> None:
        # Imported here because most polls make no report, and drawing takes long to load.
        from sinkwatch.display.period import Period
        from sinkwatch.report import make_report

        site, period = self._site.name, Period(since, until)
        report = make_report(self._engine, site, period, now)
        title, file = f"{site}: monitoring report, {period.name}", reports.file_name(since, until)
        lines = [report.headline, "", *(f"- {finding}" for finding in report.findings), ""]
        lines.append("Negative is sinking. The attached report opens in a browser, and prints.")
        with self._engine.begin() as connection:
            for entry in recipients:
                own_id = f"report-{since:%Y%m%d}-{until:%Y%m%d}-{entry.name}"
                body = "\n".join([*lines, f"Message id: {own_id}"])
                message = outbox.Message(own_id, (), entry.name, title, body, attachment_name=file)
                outbox.enqueue(connection, message, report.html)
        log.info("Queued the report for %s", period.name)


def periods_due(
    frequency: Frequency, last: date | None, today: date
) -> Iterator[tuple[date, date]]:
    """First and last days, from the day after the `last` reported. At first, only the newest."""
    starts = [_start(frequency, today)]
    first = _start(frequency, starts[0] - _DAY) if last is None else last + _DAY
    while starts[0] > first:
        earlier = _start(frequency, starts[0] - _DAY)
        starts.insert(0, max(earlier, first) if len(starts) < MOST_AT_ONCE else first)
    return ((since, following - _DAY) for since, following in pairwise(starts))


def _start(frequency: Frequency, day: date) -> date:
    """Of the period that holds the day. Weeks start on Monday."""
    return {
        "daily": day,
        "weekly": day - day.weekday() * _DAY,
        "monthly": day.replace(day=1),
        "quarterly": date(day.year, day.month - (day.month - 1) % 3, 1),
    }[frequency]
