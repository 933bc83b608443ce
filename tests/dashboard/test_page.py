"""The pages in headless Chromium. `test_demo` takes them through the demo's assets and sensors."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from sinkwatch.dashboard import serve
from sinkwatch.dashboard.maps import drawing
from sinkwatch.db import outbox, tracks
from tests.dashboard.browser import (
    MAP,
    browsing,
    click_point,
    expect,
    fits,
    trace,
    wait_for_points,
    zoom,
)
from tests.dashboard.outage import outage
from tests.dashboard.seeding import TOWN, SeededTrack


@pytest.fixture
def page(one_engine, chromium):
    with serve(one_engine, "127.0.0.1", 0) as address, browsing(chromium, address) as page:
        yield page


def test_statistics_follow_their_switches_and_dates(page, one_engine):
    site = SeededTrack(one_engine).advance(30)
    page.goto("/?page=statistics&until=2023-09-01")
    expect(page.locator("#foot-0")).to_contain_text("5 Jan 2023 to 21 Aug 2023")
    expect(page.get_by_label("To", exact=True)).to_have_value("2023-09-01")
    page.get_by_role("link", name="Plane").click()
    page.get_by_label("From").fill("2023-02-01")
    expect(page.locator("#foot-1")).to_contain_text(
        "10 Feb 2023 to 21 Aug 2023. The regional plane"
    )
    page.get_by_role("link", name="Change between dates").click()
    page.get_by_placeholder("Find by name").fill(f"{site.ids[5]}")
    expect(page.locator("#rest tbody")).to_have_text(
        re.compile(rf"^Point {site.ids[5]}\D.*21 Aug 2023$")
    )


def test_from_the_first_scenes_to_an_alert(page, one_engine):
    site = SeededTrack(one_engine).advance(7)
    page.goto("/")
    expect(page.locator("#notice")).to_contain_text("7 of 15 scenes")
    expect(page.locator(".verdict")).to_contain_text("No radar results yet")

    site.advance(20)
    wait_for_points(page, len(site.ids) - 1)
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator(".verdict")).to_contain_text("No open alerts")
    expect(page.locator("#legend")).to_contain_text("Velocity, mm/yr")

    east_m, north_m = site.world.east_north(site.lon, site.lat)
    central, other = np.argsort(np.hypot(east_m, north_m))[[0, 12]]
    click_point(page, site.ids[central])
    expect(page.locator("#head-0")).to_contain_text("± 0.4 mm/yr")
    name = f"Point {site.ids[central]}"
    assert trace(page, name, 20)["y"] == pytest.approx(site.series_mm[central, :20], abs=1e-3)
    page.locator("#map [data-title='Zoom in']").click()
    expect(page).to_have_url(re.compile(rf"\?point={site.ids[central]}&at="))
    zoomed = zoom(page)

    site.advance(45)
    alert = site.add_alert()
    trace(page, name, 45)
    expect(page.locator("#map .annotation")).to_have_text(f"Alert {alert}")
    assert zoom(page) == pytest.approx(zoomed, rel=0.02)

    page.get_by_role("link", name="Compare").click()
    expect(page.locator("#foot-0")).to_contain_text("Click more points")
    click_point(page, site.ids[other])
    expect(page.locator("#head-0 h2")).to_have_text("2 points compared")
    page.get_by_role("link", name="Displacement").click()
    expect(page.locator("#legend")).to_contain_text("5 Jan 2023 to 16 Jun 2024")
    page.get_by_role("slider").first.press("ArrowRight")
    expect(page.locator("#legend")).to_contain_text("17 Jan 2023 to 16 Jun 2024")
    expect(page).to_have_url(re.compile("since=2023-01-17"))

    page.locator("#map [data-title='Box Select']").click()
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 350, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 550, box["y"] + 200, steps=3)
    page.mouse.up()
    trace(page, "Median of the area", 45)
    page.go_back()
    expect(page.locator("#head-0 h2")).to_have_text("2 points compared")

    page.get_by_role("link", name=f"Alert {alert}: sudden motion").click()
    expect(page.locator("#head-0 h2")).to_contain_text(f"Point {site.ids[site.strongest]},")
    last_mm, cycle_mm = site.series_mm[site.strongest, -1], 500 * TOWN.radar.wavelength_m
    others_mm = trace(page, "Other possible cycle")["y"]
    assert others_mm == pytest.approx([last_mm - cycle_mm, last_mm + cycle_mm], abs=1e-3)

    page.get_by_label("Note").fill("Half a sente")
    site.add_alert()
    expect(page).to_have_title(re.compile(r"^\(2\)"))
    expect(page.locator("header nav b")).to_have_text("2")
    expect(page.get_by_label("Note")).to_have_value("Half a sente")


def test_a_phone_with_markup_in_names_a_thinned_map_and_an_outage(
    page, one_engine, embedded_server_url, monkeypatch
):
    monkeypatch.setattr(drawing, "MAP_POINTS", 100)
    name, track = "<b>Line</b> 9 & </title>", "<i>down</i>"
    SeededTrack(one_engine, "ascending", seed=2).advance(15)
    site = SeededTrack(one_engine, track, replace(TOWN, name=name)).advance(45)
    site.add_alert(level="red")
    with one_engine.begin() as connection:
        tracks.record_file(connection, tracks.InputFile(track, "<u>\udce9.tif", "", False, "empty"))
        outbox.enqueue(connection, outbox.Message("m", (), "night", "<s>Title", ""))
        outbox.mark_failed(connection, "m", "status 403", datetime.now(UTC))
    page.set_viewport_size({"width": 360, "height": 740})

    page.goto("/?track=<i>down</i>")
    expect(page.locator(".brand strong")).to_have_text(name)
    expect(page).to_have_title(f"(1) {name} · sinkwatch")
    expect(page.locator("#switches .on").last).to_have_text(track)
    expect(page.locator("#legend")).to_contain_text("Zoom in to see all")
    assert fits(page)
    for _ in range(3):
        page.locator("#map [data-title='Zoom in']").click()
    expect(page.locator("#legend")).to_contain_text("Click one")
    # An answer to an earlier click may be drawn first.
    page.wait_for_function(
        f"""() => {{
            const x = {MAP}._fullData[0].x, [west, east] = {MAP}._fullLayout.xaxis.range;
            return Math.max(...x) - Math.min(...x) < 2 * (east - west);
        }}"""
    )
    ids, (west, east) = page.evaluate(f"() => {MAP}.data[0].customdata"), zoom(page)
    east_m, _ = site.world.east_north(site.lon, site.lat)
    assert east - west < 200
    assert 0 < np.ptp(east_m[np.isin(site.ids, ids)]) < 2 * (east - west)
    page.reload()
    wait_for_points(page, len(ids))

    with outage(one_engine, embedded_server_url):
        expect(page.locator("#notice")).to_contain_text("Waiting for the database")
        page.locator("header").get_by_role("link", name="Scenes").click()
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#lead")).to_contain_text(f"<u>?.tifTrack {track}empty")
    expect(page.locator("#lead")).to_contain_text("<s>Titlenight1status 403")
    assert fits(page)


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
