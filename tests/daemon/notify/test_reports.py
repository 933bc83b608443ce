"""The report on a schedule, sent to a real SMTP server."""

import email
import email.policy
from datetime import UTC, date, datetime, timedelta

import pytest

from sinkwatch import report
from sinkwatch.config import Notify, load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.notify.delivery import open_recipient
from sinkwatch.daemon.reports import MOST_AT_ONCE, RETRY, ReportPost, periods_due
from sinkwatch.daemon.schedule import scheduled
from sinkwatch.daemon.service import open_daemon
from sinkwatch.db import outbox, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.errors import UserError
from tests.daemon.notify.sending import deliver
from tests.daemon.sites import Site

MARCH = datetime(2024, 3, 5, tzinfo=UTC)


@pytest.fixture
def site(tmp_path, embedded_url, mailbox):
    site = Site(tmp_path / "site", embedded_url)
    site.notify(mailbox.url, settings='report = "Monthly"\nalerts = false')
    return site


@pytest.fixture
def engine(site):
    with open_database(site.folder, site.database_url) as database:
        with database.engine.begin() as connection:
            tracks.finish_archive(connection)
        yield database.engine


def files(mailbox):
    mails = (
        email.message_from_bytes(e.content, policy=email.policy.default) for e in mailbox.envelopes
    )
    return [(f.get_filename(), f.get_content()) for mail in mails for f in mail.iter_attachments()]


@pytest.mark.parametrize(
    ("frequency", "last", "expected"),
    [
        ("daily", None, ["03-04 03-04"]),
        ("weekly", None, ["02-26 03-03"]),
        ("monthly", None, ["02-01 02-29"]),
        ("quarterly", None, ["10-01 12-31"]),
        ("monthly", date(2024, 2, 29), []),
        ("monthly", date(2024, 9, 30), []),  # the clock was set back
        ("monthly", date(2024, 1, 14), ["01-15 01-31", "02-01 02-29"]),  # it was weekly
    ],
)
def test_which_periods_are_due(frequency, last, expected):
    due = periods_due(frequency, last, MARCH.date())
    assert [f"{since:%m-%d} {until:%m-%d}" for since, until in due] == expected


def test_a_long_outage_skips_no_day_and_floods_nobody():
    due = list(periods_due("daily", date(2023, 12, 31), MARCH.date()))
    assert len(due) == MOST_AT_ONCE
    assert sum((until - since).days + 1 for since, until in due) == 31 + 29 + 4


def test_run_once_mails_it_once_and_a_refusal_does_not_lose_it(site, mailbox):
    mailbox.answer = "451 Try again later"
    site.run()
    (waiting,) = site.unsent()
    mailbox.answer = "250 OK"
    with open_database(site.folder, site.database_url) as db, db.engine.begin() as connection:
        outbox.mark_failed(connection, waiting.id, "refused", MARCH)
    site.run()
    site.run()
    ((name, html),) = files(mailbox)
    assert name.startswith("report_") and "Nothing was measured in this period." in html
    assert site.read(outbox.read_attachment, waiting.id) is None


def test_the_live_daemon_mails_it_and_tells_that_recipient_no_alerts(site, mailbox):
    control = Control()
    with open_daemon(load_site(site.folder), control, settle=False) as daemon:
        assert daemon.pipeline("").audience.recipients == ()
        with scheduled(daemon, "http://127.0.0.1:8050"):
            control.wait(300, until=lambda: bool(mailbox.envelopes))
    assert len(files(mailbox)) == 1


def test_each_month_goes_out_once_across_restarts_and_outages(site, engine, mailbox):
    for days in (0, 1, 70, 71):
        assert ReportPost(load_site(site.folder), engine).queue_due(MARCH + timedelta(days))
        deliver(engine, mailbox.url)
    months = ("02-01_2024-02-29", "03-01_2024-03-31", "04-01_2024-04-30")
    assert [name for name, _ in files(mailbox)] == [f"report_2024-{m}.html" for m in months]
    assert "1 Apr 2024 to 30 Apr 2024" in files(mailbox)[-1][1]


def test_a_report_that_fails_is_tried_again_and_holds_no_alert_up(
    site, engine, mailbox, monkeypatch
):
    post = ReportPost(load_site(site.folder), engine)
    with monkeypatch.context() as broken:
        broken.setattr(report, "make_report", lambda *_: 1 / 0)
        assert not post.queue_due(MARCH)
    assert not post.queue_due(MARCH + RETRY / 2)
    assert post.queue_due(MARCH + RETRY)
    with engine.begin() as connection:
        outbox.enqueue(connection, outbox.Message("alert", (1,), "ops", "Alert 1", "Sinking"))
    assert deliver(engine, mailbox.url) == []
    assert b"Subject: Alert 1" in mailbox.envelopes[0].content


def test_a_service_that_carries_no_file_is_refused_at_the_start():
    with pytest.raises(UserError, match="cannot carry a file"):
        open_recipient(Notify(name="tv", url="kodi://127.0.0.1", report="weekly"))
