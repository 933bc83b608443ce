"""The page in headless Chromium."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sinkwatch.dashboard import serve
from sinkwatch.dashboard.map_figure import (
    ALERT_POINTS,
    ALERTS,
    CHOSEN_POINT,
    LABELLED_ALERTS,
    POINTS,
)
from tests.dashboard.outage import outage
from tests.dashboard.seeding import TOWN, SeededTrack
from tests.needs import need

try:
    from playwright.sync_api import expect, sync_playwright
except ImportError:
    sync_playwright = None

PATIENCE_MS = 60_000
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
MAP = "document.querySelector('#map .js-plotly-plot')"
SERIES = "document.querySelector('#series .js-plotly-plot')"


@pytest.fixture
def page(one_engine, chromium):
    """A page that must log no error and ask no other server for anything."""
    need(sync_playwright, "playwright is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    with serve(one_engine, "127.0.0.1", 0) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        page = browser.new_page(base_url=address, viewport={"width": 1280, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        faults = []
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
        yield page
        browser.close()
    assert faults == []


def wait_for_count(page, plot, trace, count):
    page.wait_for_function(f"() => {plot}?._fullData?.[{trace}]?.x.length === {count}")


def click_point(page, point):
    x, y = page.evaluate(
        f"""point => {{
            const plot = {MAP}, trace = plot._fullData[{POINTS}];
            const {{xaxis, yaxis}} = plot._fullLayout, box = plot.getBoundingClientRect();
            const i = trace.customdata.indexOf(point);
            return [box.x + xaxis._offset + xaxis.l2p(trace.x[i]),
                    box.y + yaxis._offset + yaxis.l2p(trace.y[i])];
        }}""",
        int(point),
    )
    page.mouse.move(x, y, steps=2)
    expect(page.locator("#map .hovertext")).to_contain_text(f"Point {point}")
    page.mouse.click(x, y)


def zoom(page):
    return page.evaluate(f"() => {MAP}._fullLayout.xaxis.range")


def answers_until_two_polls(page, action):
    """The server's answers to `action` and for a while after."""
    answers = []

    def record(response):
        answers.append(response)

    page.on("response", record)
    action()
    for _ in range(2):
        page.wait_for_event("response", lambda r: "answered.data" in (r.request.post_data or ""))
    page.remove_listener("response", record)
    return "".join(answer.text() for answer in answers if answer.status == 200)


def test_from_the_first_scenes_to_an_alert(page, one_engine):
    site = SeededTrack(one_engine).advance(7)
    page.goto("/")
    expect(page.locator("#notice")).to_contain_text("7 of 15 scenes")

    site.advance(20)
    wait_for_count(page, MAP, POINTS, len(site.ids) - 1)
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#header")).to_contain_text(f"Points{len(site.ids) - 1}")
    expect(page.locator("#legend")).to_contain_text("Velocity, mm/yr")

    whole = zoom(page)
    page.locator("#map [data-title='Zoom in']").click()
    page.wait_for_function(f"() => {MAP}._fullLayout.xaxis.range[1] < {0.8 * whole[1]}")
    zoomed = zoom(page)
    east_m, north_m = site.world.east_north(site.lon, site.lat)
    central = np.argmin(np.hypot(east_m, north_m))
    answers = answers_until_two_polls(page, lambda: click_point(page, site.ids[central]))
    expect(page.locator("#series-text h2")).to_have_text(f"Point {site.ids[central]}")
    expect(page.locator("#series-text")).to_contain_text("± 0.4 mm/yr")
    wait_for_count(page, SERIES, 0, 20)
    assert page.evaluate(f"() => {SERIES}.data[1].y") == pytest.approx(
        site.series_mm[central, :20], abs=1e-4
    )
    assert "colorscale" not in answers, "a click must not fetch the map's points again"
    assert "figure" not in answers_until_two_polls(page, lambda: None)

    site.advance(45)
    alert = site.add_alert()
    wait_for_count(page, SERIES, 0, 45)
    wait_for_count(page, MAP, ALERTS, 1)
    wait_for_count(page, MAP, CHOSEN_POINT, 1)
    expect(page).to_have_url(re.compile(rf"\?point={site.ids[central]}$"))
    assert zoom(page) == pytest.approx(zoomed, rel=0.02)

    page.get_by_role("link", name=f"Alert {alert}: step").click()
    expect(page.locator("#series-text h2")).to_contain_text(f"Point {site.ids[site.strongest]},")
    expect(page.locator("#series .legend")).to_contain_text("Ambiguous")
    wait_for_count(page, MAP, ALERT_POINTS, len(site.moved))

    page.get_by_text("Total displacement").click()
    expect(page.locator("#legend")).to_contain_text("Total displacement, mm")
    assert zoom(page) == pytest.approx(zoomed, rel=0.02)

    click_point(page, site.ids[central])
    expect(page.locator("#series-text h2")).to_have_text(f"Point {site.ids[central]}")


def test_links_on_a_phone_and_an_outage(page, one_engine, embedded_server_url):
    name, track = "<b>Line</b> 9 & </title>", "<i>down</i>"
    first = SeededTrack(one_engine, "ascending", seed=2).advance(15)
    site = SeededTrack(one_engine, track, replace(TOWN, name=name)).advance(45)
    alert, *_ = [site.add_alert(level="red") for _ in range(20)]
    page.set_viewport_size({"width": 360, "height": 740})

    page.goto(f"/?alert={alert}")
    expect(page.locator("h1")).to_have_text(name)
    expect(page).to_have_title(f"(20) {name} · sinkwatch")
    expect(page.locator("#tracks .chosen")).to_have_text(track)
    expect(page.locator(".alert.chosen")).to_contain_text(f"{len(site.moved)} points")
    expect(page.locator(".alert.chosen")).to_be_in_viewport()
    expect(page.locator("#map .annotation")).to_have_count(LABELLED_ALERTS)
    expect(page.locator("#map .annotation").last).to_have_text(f"Alert {alert}: step")
    wait_for_count(page, MAP, ALERT_POINTS, len(site.moved))
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360

    with outage(one_engine, embedded_server_url):
        expect(page.locator("#notice")).to_contain_text("Waiting for the database")
        page.get_by_role("link", name="ascending").click()
    expect(page.locator("#notice")).to_be_hidden()
    wait_for_count(page, MAP, POINTS, len(first.ids) - 1)

    page.goto(f"/?point={site.ids[0]}")
    expect(page.locator("#series-text h2")).to_contain_text("lost")
    page.goto("/?alert=99")
    expect(page.locator("#series")).to_contain_text("There is no alert 99.")


def test_page_says_when_the_service_has_stopped(page, one_engine):
    other = page.context.browser.new_page()
    other.clock.install()
    with serve(one_engine, "127.0.0.1", 0) as address:
        other.goto(address)
        expect(other.locator("#notice")).to_have_text("Waiting for the first scene.")
        expect(other.locator("#offline")).to_be_hidden()
    for _ in range(15):
        other.clock.run_for(2000)
    expect(other.locator("#offline")).to_be_visible()


def test_alerts_on_levels_and_sensors(page, one_engine):
    site = SeededTrack(one_engine).advance(20)
    from_sensors = {"track": None, "points": (), "sensors": ("<b>P1",), "asset": "<i>Line"}
    cases = [
        ({"kind": "settlement", "value": -12.0}, "−12.0 mm"),
        ({"kind": "velocity", "value": -45.0, "size_mm": None, **from_sensors}, "−45.0 mm/yr"),
        ({"kind": "tilt", "value": 2.5, "size_mm": None, **from_sensors}, "<i>Line"),
        ({"kind": "sensor_disagreement", **from_sensors}, "<b>P1"),
        ({"kind": "data_gap", "size_mm": None, "lon": None, "lat": None, "points": ()}, "data gap"),
    ]
    for changes, shown in cases:
        page.goto(f"/?alert={site.add_alert(**changes)}")
        expect(page.locator("#alerts .chosen")).to_contain_text(shown)
        wait_for_count(page, MAP, POINTS, len(site.ids) - 1)
