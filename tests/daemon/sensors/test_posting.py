"""`POST /api/v1/readings`."""

import json
import signal
import threading

import pytest

from sinkwatch.daemon.sensors.posts import PostBox
from sinkwatch.dashboard.safety import Keyring, Reach
from sinkwatch.dashboard.server import build_app
from sinkwatch.db.connect import open_database
from sinkwatch.db.ground.sources import count_posts
from sinkwatch.limits import MAX_POST_BYTES
from tests.dashboard.outage import outage
from tests.processes import fetch, running

ROUTE = "/api/v1/readings"
READING = {"sensor": "S1", "time": "2023-01-05T17:45:00Z", "up_mm": -1.5, "lon": 2, "lat": 41}
BODY = json.dumps(READING)


@pytest.fixture
def engine(embedded_url, tmp_path):
    with open_database(tmp_path, embedded_url) as database:
        yield database.engine


def post(app, body=BODY, **headers):
    headers = {"Content-Type": "application/json"} | {
        k.replace("_", "-"): v for k, v in headers.items()
    }
    return app.test_client().post(ROUTE, data=body, headers=headers)


def test_what_is_refused_is_explained_and_not_stored(engine, embedded_server_url):
    reach = Reach(public_host="watch.example")
    app = build_app(engine, reach, Keyring(), PostBox(engine, threading.Event()))
    for answer, status, words in [
        (post(app, Origin="http://other.example"), 403, "other web sites"),
        (post(app, Origin="http://localhost:9"), 403, "other web sites"),
        (post(app, Origin="null"), 403, "other web sites"),
        (post(app, Sec_Fetch_Site="same-site"), 403, "other web sites"),
        (post(app, Content_Type="text/plain"), 415, "application/json"),
        (post(app, BODY + " " * MAX_POST_BYTES), 413, "split it"),
        (post(app, "{"), 400, "not JSON"),
        (post(app, b"\xff\xfe\xfd"), 400, "not JSON"),
        (post(app, "[" * 100_000), 400, "nested too deeply"),
        (post(app, json.dumps([READING, {"sensor": "S2", "up": 1}])), 400, "reading 2"),
        (post(build_app(engine, reach, Keyring())), 409, "[sensors]"),
    ]:
        assert (answer.status_code, words in answer.json["error"]) == (status, True), answer.json
    with outage(engine, embedded_server_url):
        assert post(app).status_code == 503
    with engine.connect() as connection:
        assert count_posts(connection) == 0

    answer = post(app, Origin="https://watch.example", Sec_Fetch_Site="same-origin")
    assert (answer.status_code, answer.json) == (202, {"readings": 1, "positions": 1, "notes": []})
    with engine.connect() as connection:
        assert count_posts(connection) == 1


def test_a_post_wakes_the_daemon_which_also_tells_of_gaps(site, webhook, tmp_path):
    site.add_sensors()
    site.configure("[daemon]\npoll_seconds = 3600\nsettle_seconds = 0")
    site.deliver(range(3))
    with running(tmp_path / "log", "run", site.folder, "--port", 0) as daemon:
        daemon.wait_for(lambda: webhook.messages)  # the first poll is over
        fetch(daemon.address() + ROUTE, READING)
        daemon.wait_for(lambda: site.rows("SELECT * FROM readings"))
        assert daemon.stop(signal.SIGTERM) == 0
    assert site.rows("SELECT sensor, up_mm, source FROM readings") == [("S1", -1.5, None)]
    assert "gap in the data (data_gap) of track main" in webhook.messages[0]["message"]
