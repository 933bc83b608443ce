"""The heartbeat, sent to a real monitor."""

import logging

import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon import pipeline
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.notify import heartbeat
from sinkwatch.daemon.service import open_daemon
from sinkwatch.db import outbox
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.health import Fault
from tests.daemon.webhook import SECRET, running_webhook


@pytest.fixture
def monitor(site, monkeypatch):
    with running_webhook() as server:
        monkeypatch.setenv("PING", server.ping_url)
        site.configure('[heartbeat]\nurl_env = "PING"')
        yield server


def test_only_a_good_run_is_reported(site, monitor, webhook, monkeypatch, caplog):
    site.run()
    assert monitor.pings == [f"/{SECRET}"]

    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(pipeline, "next_scene", None)
        site.run([0])
    webhook.status = 503
    with site.pipeline() as running, running.engine.begin() as connection:
        outbox.enqueue(connection, outbox.Message("m", (), "ops", "title", "body"))
    site.run()
    assert "heartbeat: withheld: messages do not reach ops" in caplog.text
    assert len(monitor.pings) == 1


def test_it_stops_while_the_daemon_is_new_failing_or_stuck(site, monitor):
    def beats():
        daemon.send_heartbeat()
        return len(monitor.pings)

    with open_daemon(load_site(site.folder), Control(), settle=True) as daemon:
        pulse = daemon.pulse
        assert not beats()
        pulse.polled([Fault.DISK_FULL])
        assert not beats()
        pulse.polled([])
        pulse.stuck_seconds = -1
        assert not beats()
        pulse.stuck_seconds = 3600
        assert (beats(), beats()) == (1, 1)  # the next is a minute away


@pytest.mark.parametrize("words", ["status 404", "did not answer"])
def test_a_monitor_that_fails_stops_nothing(site, monitor, monkeypatch, caplog, words):
    caplog.set_level(logging.DEBUG, "sinkwatch")
    monitor.status = 404
    if words == "did not answer":
        monkeypatch.setattr(heartbeat, "TIMEOUT_SECONDS", 0.1)
        monitor.answering.clear()
    site.run()
    assert "heartbeat: could not be sent" in caplog.text
    assert words in caplog.text or "no answer in time" in caplog.text
    assert SECRET not in caplog.text


@pytest.mark.parametrize("value", ["", f"example.org/{SECRET}"])
def test_a_wrong_url_stops_the_start(site, monitor, monkeypatch, value):
    monkeypatch.setenv("PING", value)
    with pytest.raises(UserError, match=r"\[heartbeat\] url_env: .* PING") as error:
        site.run()
    assert SECRET not in str(error.value)
