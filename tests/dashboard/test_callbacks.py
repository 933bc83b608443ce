"""The pages' answers, without a browser."""

import csv
import io
import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from sinkwatch.dashboard.safety import Keyring, Reach
from sinkwatch.dashboard.server import build_app
from sinkwatch.db import alerts, conditions, tables
from tests.dashboard.calls import request
from tests.dashboard.safety.people import OPERATOR, VIEWER, sign_in, write_credentials
from tests.dashboard.seeding import SeededTrack

SENSOR = '=<a href="x">P1</a>;=1'
TOPICS = ("residuals", "coverage", "agreement", "change")


class Reader:
    def __init__(self, engine, credentials=None, user=None, **options):
        self.client = build_app(engine, Reach(), Keyring(credentials), **options).test_client()
        if user:
            sign_in(self.client, user)
        self.callbacks = self.client.get("/_dash-dependencies").json

    def ask(self, output, **values):
        body = request(self.callbacks, output, **values)
        answer = self.client.post("/_dash-update-component", json=body)
        assert answer.status_code in (200, 204), values
        return answer.json["response"] if answer.status_code == 200 else {}

    def page(self, address):
        """All of it as one text. The map must answer too."""
        self.ask("map.figure", address=address)
        self.ask("dates.value", address=address)
        return json.dumps(self.ask("lead.children", address=address), ensure_ascii=False)


def add_sensor(site):
    """It stands on the strongest point, and sinks 1 mm a day from the first scene."""
    start, at = site.world.scenario.times[0], site.strongest
    with site.engine.begin() as connection:
        place = {"lon": site.lon[at], "lat": site.lat[at]}
        connection.execute(tables.sensor.insert().values(id=1, name=SENSOR, **place))
        reading = {"sensor": 1, "source": 0, "east_mm": np.nan, "north_mm": np.nan}
        rows = [reading | {"time": start + timedelta(d), "up_mm": 500 - d} for d in range(30)]
        connection.execute(tables.reading.insert(), rows)


def test_every_address_gives_a_page_at_every_stage(one_engine):
    reader = Reader(one_engine)
    lists = [f"page={page}&skip=900" for page in ("alerts", "assets", "sensors", "scenes", "x")]
    lists += [
        f"page=statistics&{topic}&{dates}"
        for topic in ("remove=bilinear", *(f"show={one}" for one in TOPICS))
        for dates in ("", "since=2023-02-01&until=2023-02-20")
    ]
    lists.append("page=statistics&show=change&since=9999-12-31&until=0001-01-01")
    colours = [f"colour={name}" for name in ("displacement", "change", "height", "coherence", "x")]
    odd = ["area=2,41,3,42", "area=0,0,1,1", "point=1,2,99999", "track=x", "coherence=2"]
    site = None
    for scenes in (0, 7, 20):
        if scenes:
            site = (site or SeededTrack(one_engine)).advance(scenes)
        for query in (*lists, *colours, *odd):
            assert "Overview" in reader.page(f"?{query}")
        for subject in ("alert", "point", "asset", "sensor"):
            assert f"There is no {subject}" in reader.page(f"?{subject}=99999")
    assert "lost: no longer measured" in reader.page(f"?point={site.ids[0]}")

    assert "Coregistration" not in reader.page("?page=scenes")
    with one_engine.begin() as connection:
        change = "UPDATE sinkwatch.scene SET alignment_residual_px = 0.042 WHERE source = '3.tif'"
        connection.execute(text(change))
    assert reader.page("?page=scenes").count('"0.042"') == 1


def test_a_track_that_is_held_up_says_so(one_engine):
    SeededTrack(one_engine).advance(20)
    with one_engine.begin() as connection:
        condition = conditions.Condition("it waits for a rebuild", (), (date(2023, 1, 17),))
        conditions.save_condition(connection, "main", condition)
    reader = Reader(one_engine)
    assert "Track main: it waits for a rebuild." in str(reader.ask("notice.children", asked=1))
    assert "The service needs a look" in reader.page("")
    assert "Excluded: 2023-01-17." in reader.page("?page=scenes")


def test_the_change_of_any_point_or_sensor_between_two_dates(one_engine):
    site, reader = SeededTrack(one_engine).advance(20), Reader(one_engine)
    add_sensor(site)
    asked = "?page=statistics&show=change&since=2023-01-17&until=2023-01-30"
    assert "−13.0 mm" in reader.page(asked)
    moved_mm = site.series_mm[7, 2] - site.series_mm[7, 1]
    assert f"{abs(moved_mm):.1f} ± 1.1 mm" in reader.page(f"{asked}&find={site.ids[7]}")


def test_alerts_of_every_kind_and_their_filters(one_engine):
    site, reader = SeededTrack(one_engine).advance(40), Reader(one_engine)
    add_sensor(site)
    sensed = {"track": None, "points": (), "sensors": (SENSOR,), "asset": "Old line"}
    sizeless = {"size_mm": None, **sensed}
    cases = [
        ({"kind": "settlement", "value": -12.0, "threshold": 10}, "Amber level, 10 mm"),
        ({"kind": "velocity", "value": -45.0, "level": "red", **sizeless}, "−45.0 mm/yr"),
        ({"kind": "tilt", "value": 2.5, "assets": ("Old line",), **sizeless}, "2.5 mm/m"),
        ({"kind": "sensor_disagreement", **sensed}, "sensor minus ground"),
        ({"kind": "data_gap", "size_mm": None, "lon": None, "lat": None, "points": ()}, "stopped"),
        ({"alternatives_mm": (-35.7,), "state": "retracted"}, "may instead be −35.7 mm"),
    ]
    for changes, shown in cases:
        assert shown in reader.page(f"?alert={site.add_alert(**changes)}")

    def listed(query):
        page = reader.page(f"?page=alerts&{query}")
        return [alert for alert in range(1, 7) if f'"?alert={alert}"' in page]

    assert listed("") == [1, 2, 3, 4, 5]
    filters = ("show=closed", "level=red", "kind=tilt", "find=OLD")
    assert [listed(query) for query in filters] == [[6], [2], [3], [3]]


def test_only_who_may_write_acknowledges_and_under_their_own_name(one_engine, tmp_path):
    people = write_credentials(tmp_path / "credentials")
    alert, reader = SeededTrack(one_engine).advance(40).add_alert(), Reader(one_engine)

    def acknowledge(name):
        typed = {"address": f"?alert={alert}", "name": name, "note": "Seen"}
        refusal = reader.ask("refusal.children", **typed)["refusal"]["children"]
        with one_engine.connect() as connection:
            return refusal, alerts.read_acknowledgements(connection).get(alert)

    assert acknowledge(" ") == ("Give your name, so that others know who has seen it.", None)
    reader = Reader(one_engine, people, VIEWER)
    assert reader.ask("form.hidden", address=f"?alert={alert}")["form"]["hidden"]
    assert acknowledge(OPERATOR) == ("Only an operator can acknowledge an alert.", None)
    reader = Reader(one_engine, people, OPERATOR)
    refusal, entry = acknowledge("someone else")
    assert (refusal, entry.acknowledged_by, entry.note) == ("", OPERATOR, "Seen")
    assert datetime.now(UTC) - entry.time < timedelta(hours=1)


def test_a_download_holds_what_is_plotted_and_names_stay_text(one_engine):
    site, reader = SeededTrack(one_engine).advance(40), Reader(one_engine)
    add_sensor(site)
    address = f"?point={site.ids[site.strongest]}&motion=vertical"

    file = reader.client.get(f"/series.csv{address}").data.decode("utf-8-sig")

    rows = list(csv.DictReader(io.StringIO(file)))
    mm = np.array([float(row["up_mm"]) for row in rows])
    share = np.cos(np.radians(site.world.radar.incidence_deg))
    assert mm[:40] == pytest.approx(site.series_mm[site.strongest, :40] / share, abs=0.01)
    assert {row["series"] for row in rows[40:]} == {"Sensor " + SENSOR.replace(";", ";'")}
    assert np.diff(mm[40:]) == pytest.approx(-1, abs=0.02)
    assert mm[40 + 12] == pytest.approx(mm[1], abs=0.02), "laid on the middle of the first three"
    for output in ("plot-0.figure", "map.figure"):
        figure = json.dumps(reader.ask(output, address=address)[output.split(".")[0]])
        assert "&lt;a href" in figure
        assert "<a" not in figure


def test_the_map_is_sent_once_and_tiles_are_a_choice(one_engine):
    SeededTrack(one_engine).advance(15)
    reader = Reader(one_engine, tiles="http://127.0.0.1/{z}/{x}/{y}.png", tiles_attribution="© Us")

    first = reader.ask("map.figure")

    assert first["map"]["figure"]["layout"]["images"][0]["source"].startswith("http://127.0.0.1/1")
    assert "© Us" in json.dumps(first["legend"], ensure_ascii=False)
    assert reader.ask("map.figure", drawn=first["drawn"]["data"]) == {}
    radar = reader.ask("map.figure", address="?background=radar")
    assert radar["map"]["figure"]["layout"]["images"] == []
    assert reader.client.get("/background.png?v=%00").status_code == 404
