"""The live daemon in a process of its own, seen as an operator sees it."""

import signal
from contextlib import contextmanager
from urllib.error import HTTPError

from sqlalchemy import text

from sinkwatch.db.connect import open_database
from tests.daemon.sites import SCENES, assert_same_series
from tests.db.samples import rows
from tests.processes import fetch, running

QUICK = "[daemon]\npoll_seconds = 0.5\nsettle_seconds = 0"
NEVER_OVERDUE = "[alerts]\ndata_gap_days = 1e6"  # the simulated passes are long ago


@contextmanager
def live(site):
    """It must live to the end, stop cleanly, and never show a traceback."""
    log = site.folder.with_suffix(".log")
    with running(log, "run", site.folder, "--port", 0) as daemon:
        yield daemon
        assert daemon.stop(signal.SIGTERM) == 0, daemon.output()
    assert "Traceback" not in daemon.output()


def health(daemon):
    try:
        return fetch(f"{daemon.address()}/healthz").strip()
    except HTTPError as answer:
        assert answer.status == 503
        return answer.read().decode().strip()


def wait_for_health(daemon, line):
    daemon.wait_for(lambda: line in health(daemon).splitlines())


def wait_for_scene(daemon, number):
    daemon.wait_for_output(f"main: scene {number} of")


@contextmanager
def holding_up(site, daemon, table, scene):
    """Delivers the scene, and keeps the daemon at its first write to the table."""
    waits = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'sinkwatch.{table}'::regclass"
    with (
        open_database(site.folder / "state", site.database_url) as database,
        database.engine.connect() as connection,
    ):
        connection.execute(text(f"LOCK sinkwatch.{table} IN SHARE MODE"))
        site.deliver([scene])
        daemon.wait_for(lambda: rows(connection, waits))
        try:
            yield connection.invalidate  # lets go, also of a server that has died
        finally:
            connection.invalidate()


def assert_as_if_undisturbed(site, daemon, webhook, undisturbed):
    wait_for_health(daemon, "ok")
    daemon.wait_for(lambda: site.processed() == SCENES and not site.unsent())
    assert list(dict.fromkeys(webhook.news())) == ["alert-1-raised", "alert-1-confirmed"]
    assert site.alerts() == undisturbed.alerts
    assert_same_series(site.series(), undisturbed.series)
    assert "refused" not in daemon.output().replace("Connection refused", "")
    assert "replaying" not in daemon.output()
