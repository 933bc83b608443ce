import threading
from datetime import UTC, datetime

from prometheus_client.parser import text_string_to_metric_families

from sinkwatch.config import load_site
from sinkwatch.daemon.compute import jobs
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.schedule import scheduled
from sinkwatch.daemon.service import open_daemon
from sinkwatch.dashboard.safety import Keyring, Reach
from sinkwatch.dashboard.server import build_app
from sinkwatch.db.alerts import acknowledge
from sinkwatch.health import Pulse
from tests.daemon.sites import Site, replace_advance
from tests.dashboard.outage import outage
from tests.db.filled import OTHER_TRACK, fill
from tests.db.samples import TRACK, time_of
from tests.processes import PATIENCE_SECONDS, wait_for


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (sample.name.removeprefix("sinkwatch_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_metrics(one_engine, embedded_server_url):
    with one_engine.begin() as connection:
        fill(connection)
        acknowledge(connection, 2, "A", None, datetime.now(UTC))
    client = build_app(one_engine, Reach(), Keyring(), pulse=Pulse(3600)).test_client()
    client.get("/api/v1/points/1")
    client.get("/api/v1/points/2")

    expected = {
        ("database_up",): 1,
        ("points", TRACK): 5,
        ("points", OTHER_TRACK): 2,
        ("lost_points", TRACK): 1,
        ("last_scene_timestamp_seconds", TRACK): time_of(2).timestamp(),
        ("open_alerts", "red"): 1,
        ("unacknowledged_alerts", "red"): 0,
        ("unacknowledged_alerts", "amber"): 1,
        ("assets", "blind"): 2,
        ("sensors",): 4,
        ("undelivered_messages",): 0,
        ("http_request_duration_seconds_count", "/api/v1/points/<id:point>", "200"): 2,
    }
    assert scrape(client).items() >= expected.items()
    with outage(one_engine, embedded_server_url):
        found = scrape(client)
    assert (found["database_up",], found["processing_stuck",]) == (0, 0)
    assert ("open_alerts", "red") not in found  # unknown, which is not none


def test_health_follows_processing(tmp_path, embedded_url, monkeypatch):
    site = Site(tmp_path / "site", embedded_url)
    site.configure("[daemon]\npoll_seconds = 0.05\nsettle_seconds = 0\nstuck_seconds = 100")
    site.deliver(range(3))
    advance, now = jobs.advance, [0.0]
    arrived, go_on, broken = threading.Semaphore(0), threading.Semaphore(0), threading.Event()

    def held(*arguments):
        if broken.is_set():
            raise FloatingPointError("a fault in the estimator")
        arrived.release()
        go_on.acquire(timeout=PATIENCE_SECONDS)
        return advance(*arguments)

    def health():
        answer = client.get("/healthz")
        assert answer.status_code == (200 if answer.text == "ok\n" else 503)
        return answer.text

    replace_advance(monkeypatch, held)
    with open_daemon(load_site(site.folder), Control(), settle=True) as daemon:
        daemon.pulse.clock = lambda: now[0]
        client = build_app(daemon.engine, Reach(), Keyring(), pulse=daemon.pulse).test_client()
        with scheduled(daemon, "http://127.0.0.1:8050", real_time=False):
            for scene in range(3):  # one poll, which takes longer than stuck_seconds
                assert arrived.acquire(timeout=PATIENCE_SECONDS)
                now[0] += 60
                assert health() == "ok\n"
                if scene < 2:
                    go_on.release()
            now[0] += 60
            assert health() == "Processing is stuck: no progress for 120 s.\n"
            assert scrape(client)["processing_stuck",] == 1
            go_on.release()
            wait_for(lambda: site.processed() == 3 and health() == "ok\n")

            broken.set()
            site.deliver([3])
            wait_for(lambda: health() == "Processing fails; the log says why.\n")
            go_on.release()
            broken.clear()
            wait_for(lambda: health() == "ok\n")
            assert scrape(client)["failed_polls_total",] >= 1
