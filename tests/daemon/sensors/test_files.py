"""Sensor files into the database: growing, re-sent, corrected, and at odds with one another."""

import json
import threading
from datetime import UTC, datetime
from itertools import permutations

import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon.pipeline import poll
from sinkwatch.daemon.sensors import intake
from sinkwatch.daemon.sensors.posts import PostBox
from sinkwatch.db.ground import sources
from tests.daemon.sites import Site

PLAIN = "sensor,time,up_mm"


@pytest.fixture
def site(tmp_path, database_url):
    site = Site(tmp_path, database_url)
    site.add_sensors()
    return site


def send(site, name, values, sensor="A"):
    """`values` is by day of January."""
    rows = [(sensor, f"2023-01-{day:02}T12:00:00", up_mm) for day, up_mm in values.items()]
    site.send_readings(name, *rows, header=PLAIN)


def stored(site, sensor="A"):
    rows = site.rows(f"SELECT time, up_mm FROM readings WHERE sensor = '{sensor}'")
    return {time.day: up_mm for time, up_mm in rows}


def notes(site, name):
    return " / ".join(site.read(sources.read_ledger)[name].notes)


def test_a_file_grows_is_corrected_and_loses_a_blunder(site):
    for values in ({1: 0, 2: -1}, {1: 0, 2: -1, 3: -2, 4: -90}, {1: 0, 2: -1.5, 3: -2}):
        send(site, "a.csv", values)
        site.run()
        assert stored(site) == values
    assert "1 reading(s) of its earlier version are withdrawn" in notes(site, "a.csv")
    assert site.rows("SELECT sensor, lon, lat, last_reading FROM sensors") == [
        ("A", None, None, datetime(2023, 1, 3, 12, tzinfo=UTC))
    ]

    (site.folder / "sensors/a.csv").write_text("<html><body>Error</body></html>")
    site.run()
    assert "HTML" in site.read(sources.read_ledger)["a.csv"].cause
    (site.folder / "sensors/a.csv").unlink()
    site.run()
    assert stored(site) == values


def test_a_name_that_is_used_again_takes_nothing_back(site):
    with site.pipeline() as pipeline:
        for days, sensor in [((5, 6, 7), "A"), ((6, 7, 8), "A"), ((1, 2), "A"), ((1, 8), "B")]:
            send(site, "latest.csv", dict.fromkeys(days, 1), sensor)
            assert not poll(pipeline).failed
    assert stored(site).keys() == {1, 2, 5, 6, 7, 8}
    assert stored(site, "B").keys() == {1, 8}


def test_files_that_disagree_end_alike_in_any_order(site):
    versions = {"": {1: 1, 2: 1, 3: 1}, " (9)": {2: 9, 3: 9}, " (10)": {3: 10}}
    with site.pipeline() as pipeline:
        for sensor, order in zip("ABCDEF", permutations(versions), strict=True):
            for version in order:
                place = (2 + len(version), 41)
                rows = [(sensor, *place, f"2023-01-0{d}", v) for d, v in versions[version].items()]
                site.send_readings(f"{sensor}{version}.csv", *rows)
                assert not poll(pipeline).failed
    assert [stored(site, sensor) for sensor in "ABCDEF"] == [{1: 1, 2: 9, 3: 10}] * 6
    assert site.rows("SELECT DISTINCT lon FROM sensors") == [(7,)]
    assert "2 reading(s) replace those of A.csv" in notes(site, "A (9).csv")
    assert "are not used: F (10).csv gives other values" in notes(site, "F.csv")


def test_what_one_file_withdraws_the_outranked_gives_again(site):
    send(site, "a.csv", {1: 1, 2: 1, 3: 1})
    send(site, "b.csv", {1: 2, 2: 2, 3: 2})
    site.run()
    send(site, "b.csv", {1: 2, 2: 2})
    site.run()
    assert site.rows("SELECT up_mm, source FROM readings ORDER BY time") == [
        (2, "b.csv"),
        (2, "b.csv"),
        (1, "a.csv"),
    ]


def test_other_options_read_a_file_again_and_leave_nothing_of_the_misreading(site):
    site.send_readings("a.csv", ("A", "2023-01-02 00:30", 4), header="sensor,time,settlement_mm")
    site.run()
    assert "positive" in site.read(sources.read_ledger)["a.csv"].cause
    site.configure('positive = "down"')
    site.run()
    assert stored(site) == {2: -4}
    site.configure('timezone = "+01:00"')
    site.run()
    assert stored(site) == {1: -4}


def test_posts_wait_for_the_next_run_and_outrank_files(site):
    with site.pipeline() as pipeline:
        box = PostBox(pipeline.engine, threading.Event())
        for up_mm in (5, 6):
            box(json.dumps({"sensor": "A", "time": "2023-01-01T12:00Z", "up_mm": up_mm}).encode())
        assert box.wake.is_set()
    send(site, "z.csv", {1: 0, 2: 0})
    site.run()
    assert stored(site) == {1: 6, 2: 0}
    assert "other values were posted" in notes(site, "z.csv")
    assert site.read(sources.count_posts) == 0


def test_a_file_settles_first_but_a_restless_one_is_read_in_the_end(tmp_path):
    site = Site(tmp_path)
    site.add_sensors()
    feed = intake.open_sensor_feed(load_site(tmp_path), settle_seconds=10)
    send(site, "still.csv", {1: 0})
    ready = []
    for now_seconds in (0, 20, intake.RESTLESS_SECONDS):
        send(site, "logger.csv", {1: now_seconds})
        ready.append([entry.name for entry in feed.ready(feed.inbox.scan().entries, now_seconds)])
    assert ready == [[], ["still.csv"], ["logger.csv", "still.csv"]]
