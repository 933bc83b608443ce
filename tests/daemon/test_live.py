"""`sinkwatch run` as a real process."""

import json
import re
import signal
import sys

import psycopg

from sinkwatch.db.embedded.process import is_alive
from tests.daemon.sites import SCENES, STEP, Site, assert_same_series, world
from tests.daemon.webhook import SECRET, running_webhook
from tests.processes import fetch, running, sinkwatch

QUICK = "[daemon]\npoll_seconds = 0.2\nsettle_seconds = 0.3"
NEVER_OVERDUE = "[alerts]\ndata_gap_days = 1e6"  # the simulated passes are long ago


def test_a_step_reaches_the_webhook(tmp_path, timescale_url, webhook, undisturbed):
    site = Site(tmp_path / "site", timescale_url)
    site.configure(QUICK)
    site.configure(NEVER_OVERDUE)
    site.deliver(range(10))
    with running_webhook() as hanging:
        hanging.answering.clear()
        site.notify(f"{hanging.url}?rto=600", name="hanging")
        site.notify(webhook.url)
        with running(tmp_path / "log", "run", site.folder, "--port", 0) as daemon:
            address = daemon.address()
            assert fetch(f"{address}/healthz") == "ok\n"
            daemon.wait_for(lambda: site.processed() == 10)
            site.deliver(range(10, STEP + 1))
            daemon.wait_for(lambda: webhook.messages and hanging.attempts)
            # A message whose sending is not yet recorded would rightly be repeated.
            daemon.wait_for(lambda: [m.recipient for m in site.unsent()] == ["hanging"])

            with psycopg.connect(timescale_url, autocommit=True) as admin:
                admin.execute(
                    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                    " WHERE datname = current_database() AND application_name = 'sinkwatch'"
                )
            site.deliver(range(STEP + 1, SCENES))
            daemon.wait_for(lambda: len(webhook.messages) == 2 and site.processed() == SCENES)
            assert daemon.stop(signal.SIGTERM) == 0, daemon.output()

    assert webhook.news() == ["alert-1-raised", "alert-1-confirmed"]
    body = webhook.messages[0]["message"]
    assert f"{address}/?alert=1" in body
    size_mm = float(re.search(r"How much: (\S+) ", body)[1])
    assert abs(size_mm - world().truth.events_mm.min()) < 3
    assert [message.recipient for message in site.unsent()] == ["hanging"] * 2
    assert_same_series(site.series(), undisturbed.series)
    assert SECRET not in daemon.output()
    assert "\x1b" not in daemon.output()
    assert re.search(r"^\d{4}-\d\d-\d\dT[\d:]{8}Z INFO main: scene 24 of", daemon.output(), re.M)


def test_commands_work_beside_the_daemon_and_ctrl_c_stops_its_database(tmp_path):
    site = Site(tmp_path / "site")
    site.configure("[daemon]\npoll_seconds = 3600\nsettle_seconds = 0.3")
    site.deliver(range(3))
    with running(tmp_path / "log", "run", site.folder, "--port", 0) as daemon:
        daemon.wait_for_output("scene 3 of 3")
        status = json.loads(sinkwatch("status", site.folder, "--json").stdout)
        assert status["tracks"][0]["scenes"] == 3
        assert sinkwatch("export", site.folder, "points", "-o", tmp_path / "p.csv").returncode == 0
        second = sinkwatch("run", site.folder, "--once")
        assert second.returncode == 1
        assert "Another `sinkwatch run`" in second.stderr
        assert fetch(f"{daemon.address()}/healthz") == "ok\n"
        assert daemon.stop(signal.SIGINT) == 0
    assert "Traceback" not in daemon.output()
    assert not is_alive(site.folder / "state/postgres")


FAILS_THEN_HANGS = """
import time
from sinkwatch.cli import main
from sinkwatch.daemon import pipeline

def hang(*_):
    print("hanging", flush=True)
    time.sleep(3600)

def fail(*_):
    pipeline.next_scene = hang
    raise FloatingPointError("a fault in the estimator")

pipeline.next_scene = fail
main()
"""


def test_a_failure_is_retried_and_a_second_signal_does_not_wait(tmp_path):
    site = Site(tmp_path / "site")
    site.configure(QUICK)
    site.deliver([0])
    command = (sys.executable, "-c", FAILS_THEN_HANGS)
    with running(tmp_path / "log", "run", site.folder, "--port", 0, command=command) as daemon:
        daemon.wait_for_output("(?s)a fault in the estimator.*hanging")
        daemon.process.send_signal(signal.SIGINT)
        daemon.wait_for_output("Stopping")
        assert daemon.stop(signal.SIGINT) == 130
    assert not is_alive(site.folder / "state/postgres")
