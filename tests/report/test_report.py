"""The report, of a seeded site with a tunnel, a building, a sensor and alerts."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest
import shapely

from sinkwatch import report
from sinkwatch.db import alerts, pictures
from sinkwatch.db.assessed import summaries
from sinkwatch.db.connect import open_database
from sinkwatch.db.ground.assets import replace_assets
from sinkwatch.display.period import Period
from sinkwatch.display.statistics import study
from sinkwatch.ground import Asset, Limits
from tests.conftest import fresh_database
from tests.dashboard.seeding import TOWN, SeededTrack
from tests.dashboard.test_callbacks import SENSOR, add_sensor

NOW = datetime(2025, 1, 1, tzinfo=UTC)
TUNNEL, HALL, NAME = "Línia <i>9</i>", "Hall", '<script>alert("Núria")</script>'
TRACK = "</text><b>$x^$ 東</b>"
TIMES = TOWN.times
RAISED, SEEN, RED, GONE = TIMES[26], TIMES[26] + timedelta(hours=9), TIMES[30], TIMES[34]


def section(site, time, from_m, settlement_mm):
    place = site.lon[site.strongest], site.lat[site.strongest]
    trough = "fitted", settlement_mm, 1.0, 30.0, 2.0, 0.0, 1.1, 0.1, [0], [settlement_mm]
    measured = 9, 1, settlement_mm, 0.5, 3.0
    return summaries.Section(TUNNEL, time, 1, from_m, from_m + 50, *place, *measured, *trough)


def add_assets(connection, site):
    at = shapely.Point(site.lon[site.strongest], site.lat[site.strongest])
    axis = shapely.LineString([(at.x - 5e-4, at.y), (at.x + 5e-4, at.y)])
    limits = Limits((10, 25))
    assets = Asset(TUNNEL, "tunnel", axis, 12, limits), Asset(HALL, "building", at, None, limits)
    replace_assets(connection, assets)
    figures = 9, 1, -31.0, 0.5, -4.0, 1.0, 0.3, 0.1, 3.0
    rows = [summaries.Summary(name, *figures) for name in (TUNNEL, HALL)]
    summaries.save_summaries(connection, rows, TIMES[-1])
    values = [int(site.ids[site.strongest])], [], [at.x], [at.y], [-31.0], [0.5], [False], [True]
    pictures.save_surveys(connection, [pictures.Survey(name, *values) for name in (TUNNEL, HALL)])
    for time, mm in ((TIMES[20], -1.0), (RAISED, -12.0), (TIMES[-1], -31.0)):
        profile = [section(site, time, 0, mm), section(site, time, 50, mm / 2)]
        summaries.save_sections(connection, profile, at_pass=True)
    compared = {"times": TIMES[:3], "radar_mm": [0, -9, -18], "sensor_mm": [0, -9.3, -18.6]}
    agrees = summaries.Comparison(SENSOR, 0, "agrees", "main", **compared)
    summaries.replace_comparisons(connection, [agrees])


def add_alerts(connection, site):
    level = site.alert(kind="settlement", value=-31.0, threshold=10, raised=RAISED, updated=RAISED)
    for name in (TUNNEL, HALL):
        own = replace(level, asset=name, assets=(name,))
        number = alerts.add_alert(connection, own)
        alerts.acknowledge(connection, number, NAME, "Surveyors\nsent & <b>paid</b>", SEEN)
        later = {"level": "red"} if name == TUNNEL else {"state": "resolved"}
        alerts.update_alert(connection, number, replace(own, updated=RED, **later))
    alerts.acknowledge(connection, 1, "Marta", None, GONE)


@pytest.fixture(scope="module")
def engine(embedded_server_url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with fresh_database(embedded_server_url) as url, open_database(folder, url) as database:
        site = SeededTrack(database.engine).advance(len(TIMES))
        later = replace(TOWN, times=[time + timedelta(days=5) for time in TIMES[:16]])
        SeededTrack(database.engine, TRACK, later).advance(16)
        add_sensor(site)
        with database.engine.begin() as connection:
            add_assets(connection, site)
            add_alerts(connection, site)
        yield database.engine


@pytest.fixture
def read(engine, monkeypatch):
    """The report's words, with a bar after each cell. Its figures are kept, not drawn."""

    def words(since=None, until=None, removed=None):
        words.figures = []
        monkeypatch.setattr(report, "draw", lambda figure, _: words.figures.append(figure) or "")
        days = (time and time.date() for time in (since, until))
        html = report.make_report(engine, "Town", Period(*days), NOW, removed).html.decode()
        return " ".join(unescape(re.sub("<[^>]*>", "", html.replace("</td>", "|"))).split())

    return words


class Elements(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.words = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.words += data


def test_it_is_one_small_file_in_which_users_text_stays_text(engine):
    made = report.make_report(engine, NAME, Period(), NOW)
    page = Elements(made.html.decode())
    assert not {"script", "link", "i", "b", "iframe"} & set(page.tags)
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert b"http" not in re.sub(rb"data:[^\"]*|http-equiv", b"", made.html)
    assert page.tags.count("svg") > 15 and len(made.html) < 1_500_000
    for typed in (NAME, TUNNEL, SENSOR, f"{TRACK}, mm/yr", "Surveyors\nsent & <b>paid</b>"):
        assert typed in page.words
    assert made.headline == "1 alert is open, 1 red; 1 asset at a trigger level."


def test_a_past_period_shows_the_state_of_its_own_end(read):
    words = read(TIMES[25], TIMES[28])
    assert "2 alerts are open; 2 assets at a trigger level." in words
    assert f"{TUNNEL}|Amber|−12.0 ± 0.5 mm (10 / 25)|−4.0 ± 1.0 mm/yr* " in words
    assert f"{HALL}|Amber|−31.0 ± 0.5 mm* " in words
    assert "values marked * are as of the newest data, of 16 Jun 2024" in words
    assert "|Confirmed (now resolved)|" in words and f"|{NAME}, 14 Nov 2023|" in words
    assert "0 to 50 m|−12.0 ± 0.5 mm|−11.0 mm|" in words
    plotted = [t[key] for figure in read.figures for t in figure["data"] for key in "xy"]
    days = [own[-1] for own in plotted if isinstance(own, list) and isinstance(own[-1], str)]
    assert max(days)[:10] == f"{TIMES[28]:%Y-%m-%d}"


def test_an_acknowledgement_lapses_at_red_and_a_closed_alert_leaves(read):
    words = read(TIMES[31], TIMES[32])
    assert "Not acknowledged by the period’s end: alert 1." in words
    assert "Marta, 17 Feb 2024 (after the period)" in words
    assert "Alert 2" not in words and f"{HALL}|Within levels|" in words
    assert "Alerts in the period: 0 raised, 1 resolved." in read(RED, RED)


def test_before_the_results_nothing_is_called_calm(read):
    words = read(until=TIMES[2])
    assert "No open alerts, but 2 assets not measured." in words
    assert f"{SENSOR}|−24.0 mm|5 Jan 2023|29 Jan 2023|" in words
    assert "Nothing was measured in this period." in read(until=TIMES[0] - timedelta(days=9))
    assert "No usable radar pass fell in the period." in read(NOW, NOW)


def test_a_large_track_is_sampled_and_a_removed_surface_is_named(read, monkeypatch):
    monkeypatch.setattr(study, "SAMPLE_POINTS", 100)
    words = read(until=TIMES[20], removed="plane")
    assert "From a fixed sample of 100 of the" in words
    assert "The regional plane is removed." in words
    medians = [float(mm.replace("−", "-")) for mm in re.findall(r"Median([−+\d.]+) mm/yr", words)]
    assert len(medians) == 2 and np.abs(medians).max() < 0.6


def test_the_changes_of_successive_periods_add_up():
    assert Period(date(2023, 2, 1), date(2023, 2, 28)).ends_among(TIMES) == (2, 4)
    assert Period(None, date(2023, 1, 31)).ends_among(TIMES) == (0, 2)
    assert Period.between(TIMES[4].date(), TIMES[1].date()).ends_among(TIMES) == (1, 4)
    assert Period(None, date(2022, 1, 1)).ends_among(TIMES) is None
