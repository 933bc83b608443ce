"""The outbox, sent to a real webhook."""

import io
import logging
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from sqlalchemy.exc import DBAPIError

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.notify import delivery
from sinkwatch.db import outbox
from sinkwatch.db.connect import open_database
from tests.daemon.notify.sending import deliver
from tests.daemon.webhook import SECRET, running_webhook

TEXT = r"<b>Line</b> & *9* [x](y) :smile: C:\new"


@pytest.fixture
def engine(embedded_url, tmp_path):
    with open_database(tmp_path, embedded_url) as database:
        with database.engine.begin() as connection:
            for name in ("first", "second"):
                outbox.enqueue(connection, outbox.Message(name, (1,), "ops", name, TEXT))
        yield database.engine


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(time=datetime(2030, 1, 1, tzinfo=UTC))
    monkeypatch.setattr(delivery, "datetime", SimpleNamespace(now=lambda _: clock.time))
    return clock


@pytest.fixture
def log(caplog, monkeypatch):
    """All that reaches the root logger, which is where the command listens."""
    text = io.StringIO()
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(text)])
    return text


def test_down_then_up_with_back_off_and_in_order(engine, webhook, clock, log):
    webhook.status = 503
    waits = []
    for attempts in (1, 2, 3):
        deliver(engine, webhook.url)
        first, second = deliver(engine, webhook.url)  # not due yet
        assert (len(webhook.attempts), first.attempts, second.attempts) == (attempts, attempts, 0)
        waits.append((first.next_attempt - clock.time).total_seconds())
        clock.time = first.next_attempt
    assert waits == [2, 4, 8]
    assert first.last_error == "the server answered with status 503"

    webhook.status = 200
    assert deliver(engine, webhook.url) == []
    assert deliver(engine, webhook.url) == []
    assert [(m["title"], m["message"]) for m in webhook.messages] == [
        ("first", TEXT),
        ("second", TEXT),
    ]
    assert "Could not send first to ops" in log.getvalue()
    assert SECRET not in log.getvalue()


def test_the_wait_has_a_ceiling():
    assert delivery.retry_delay(100_000) == timedelta(minutes=15)


def test_a_server_that_is_gone(engine, log):
    with running_webhook() as webhook:
        pass
    first, _ = deliver(engine, webhook.url)
    assert "could not be reached" in first.last_error
    assert "Could not send first to ops" in log.getvalue()
    assert SECRET not in log.getvalue()


def test_a_send_that_hangs_is_given_up(engine, webhook, monkeypatch):
    monkeypatch.setattr(delivery, "SEND_TIMEOUT_SECONDS", 0.2)
    webhook.answering.clear()
    first, _ = deliver(engine, f"{webhook.url}?rto=600")
    assert first.last_error == "no answer in time"


def test_a_message_is_not_repeated_while_its_sending_cannot_be_recorded(engine, webhook):
    recipient = delivery.open_recipient(config.Notify(name="ops", url=webhook.url))
    for _ in range(2):
        with pytest.raises(DBAPIError, match="read-only"):
            delivery.deliver(
                engine.execution_options(postgresql_readonly=True), recipient, Control()
            )
    delivery.deliver(engine, recipient, Control())
    assert [message["title"] for message in webhook.messages] == ["first", "second"]


def test_a_recipient_gets_only_its_own_messages(engine, webhook):
    assert len(deliver(engine, webhook.url, name="other")) == 2
    assert webhook.attempts == []


def test_text_stays_text_where_the_service_takes_html(engine, webhook):
    deliver(engine, f"{webhook.url}?format=html")
    assert "&lt;b&gt;Line&lt;/b&gt;" in webhook.messages[0]["message"]
