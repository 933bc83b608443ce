"""The database stops, hangs, or is wanted by a second daemon."""

import signal
from contextlib import ExitStack

from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.schedule import scheduled
from sinkwatch.daemon.service import open_daemon
from sinkwatch.db import silence
from sinkwatch.db.connect import open_database
from sinkwatch.db.locks import sole_writer
from sinkwatch.health import Fault
from tests.daemon.sites import SCENES, STEP, Site
from tests.db.test_sessions import end_the_writers_session
from tests.faults.live import (
    assert_as_if_undisturbed,
    health,
    holding_up,
    live,
    wait_for_health,
    wait_for_scene,
)
from tests.processes import running, sinkwatch, wait_for


def test_it_is_late_at_boot_and_dies_within_an_alerts_transaction(
    site, server, webhook, undisturbed
):
    site.deliver(range(STEP))
    boot = ExitStack()
    if server.url:
        boot.enter_context(server.down())
    with boot, live(site) as daemon:
        if server.url:
            daemon.wait_for_output("Waiting to start: The database .* is not available")
        boot.close()
        wait_for_scene(daemon, STEP)

        with holding_up(site, daemon, "outbox", STEP), server.down():
            daemon.wait_for_output("ERROR Processing: the database is not available")
            site.deliver(range(STEP + 1, SCENES))
            assert health(daemon) == "The database does not answer."
            assert webhook.attempts == []
        daemon.wait_for_output("(?s)The database is back.*Processing works again")
        assert_as_if_undisturbed(site, daemon, webhook, undisturbed)


def test_it_freezes(site, server, monkeypatch, caplog):
    monkeypatch.setattr(silence, "QUIET_SECONDS", 1)
    site.deliver([0])
    with (
        open_daemon(load_site(site.folder), Control(), settle=True) as daemon,
        scheduled(daemon, "http://127.0.0.1"),
    ):
        wait_for(lambda: daemon.pulse.polls)
        with server.frozen():
            site.deliver([1])
            wait_for(lambda: daemon.pulse.faults == {Fault.DATABASE_AWAY}, lambda: caplog.text)
        wait_for(lambda: site.processed() == 2 and not daemon.pulse.failing, lambda: caplog.text)
    assert "failed unexpectedly" not in caplog.text


def test_one_daemon_at_a_time_through_a_death_and_an_outage(tmp_path, database_url):
    site, twin = Site(tmp_path / "site", database_url), Site(tmp_path / "twin", database_url)
    site.configure("[daemon]\npoll_seconds = 3600\nsettle_seconds = 0")
    with running(tmp_path / "killed.log", "run", site.folder, "--port", 0) as killed:
        killed.address()
        killed.stop(signal.SIGKILL)

    with live(site) as daemon, open_database(tmp_path, database_url) as database:
        assert health(daemon) == "ok"
        refused = sinkwatch("run", site.folder, "--once")
        assert refused.returncode == 1
        assert f"Another `sinkwatch run` is working on {site.folder}" in refused.stderr
        end_the_writers_session(database.engine)  # an hour before the next poll
        daemon.wait_for_output("the writer's lock is taken again")
        refused = sinkwatch("run", twin.folder, "--port", 0)
        assert refused.returncode == 1
        assert "Another `sinkwatch run` is writing to this database" in refused.stderr

        daemon.process.send_signal(signal.SIGSTOP)  # so that the other is first
        end_the_writers_session(database.engine)
        with sole_writer(database.engine):
            site.deliver([0])
            daemon.process.send_signal(signal.SIGCONT)
            wait_for_health(daemon, "Another daemon writes to the database.")
            assert site.scenes() == []
        wait_for_scene(daemon, 1)
        wait_for_health(daemon, "ok")
