"""The demo, as a real process."""

import csv
import os
import re
import signal
import socket
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta

import numpy as np
import psycopg

from sinkwatch.db.embedded.process import is_alive
from sinkwatch.simulation import World
from sinkwatch.simulation.scenarios import DEMO
from tests.daemon.webhook import running_webhook
from tests.dashboard.browser import MAP, browsing, expect, fits, trace
from tests.processes import fetch, map_points, running, sinkwatch

DEFAULT_PORT = 8050


def test_the_drive_is_played_to_its_end_and_an_alert_is_acknowledged(
    tmp_path, embedded_url, request
):
    site, environment = tmp_path / "kept", os.environ | {"SINKWATCH_DATABASE_URL": embedded_url}
    with ExitStack() as stack:
        with suppress(OSError):  # then something else has taken it
            stack.enter_context(socket.create_server(("127.0.0.1", DEFAULT_PORT)))
        arguments = ("demo", "--keep", site, "--pass-seconds", 0)
        demo = stack.enter_context(running(tmp_path / "log", *arguments, env=environment))
        address = demo.address()
        assert not address.endswith(f":{DEFAULT_PORT}")
        demo.wait_for_output("drive is over")
        assert map_points(address) > 1000
        assert fetch(f"{address}/healthz") == "ok\n"
        assert "Site: Simulated" in sinkwatch("status", site).stdout
        assert demo.stop(signal.SIGINT) == 0
    assert "SIMULATED" in demo.output()
    assert "ERROR" not in demo.output()
    assert not is_alive(site / "state/postgres")
    with psycopg.connect(embedded_url) as connection:
        assert connection.execute("SELECT to_regnamespace('sinkwatch')").fetchone() == (None,)

    sinkwatch("export", site, "alerts", "--output", tmp_path / "alerts.csv")
    with (tmp_path / "alerts.csv").open() as file:
        alerts = [alert for alert in csv.DictReader(file) if alert["state"] == "confirmed"]
    worst = min(alerts, key=lambda alert: float(alert["size_mm"] or 0))
    world = World(DEMO)
    east_m, north_m = world.east_north(float(worst["lon"]), float(worst["lat"]))
    truth = world.truth
    near = np.hypot(truth.east_m - east_m, truth.north_m - north_m) < 30
    assert truth.events_mm[0, near, -1].min() < -8
    assert float(worst["size_mm"]) < -8

    chromium = request.getfixturevalue("chromium")  # all the above holds without one
    (sunk,) = (a["alert"] for a in alerts if (a["kind"], a["asset"]) == ("settlement", "Line 1"))
    with notified(site, world, sunk) as link, browsing(chromium, link.partition("/?")[0]) as page:
        acknowledge(page, link)
        look_around(page)


@contextmanager
def notified(site, world, alert):
    """Run the demo's site on with a recipient, and a marker that turns the alert red."""
    lon, lat = world.lon_lat(*DEMO.sensors["L1"])
    time = DEMO.times[-1] + timedelta(days=1)
    reading = f"sensor,lon,lat,time,up_mm\nL1,{lon:.7f},{lat:.7f},{time.isoformat()},-31\n"
    (site / "sensors/later.csv").write_text(reading)
    with running_webhook() as webhook:
        with (site / "site.toml").open("a") as file:
            file.write(f'[[notify]]\nname = "ops"\nurl = "{webhook.url}"\n')
        with running(site.parent / "run.log", "run", site, "--port", 0) as daemon:
            wanted = re.compile(rf"http://\S+alert={alert}\b")
            yield daemon.wait_for(
                lambda: wanted.search("\n".join(m["message"] for m in webhook.messages))
            )[0]


def acknowledge(page, link):
    page.goto(link)
    expect(page.locator("h1")).to_have_text(re.compile(r"Alert \d+: settlement at Line 1"))
    assert trace(page, "Sensor L1")["y"][-1] < -25
    page.wait_for_function(f"() => {MAP}?.layout?.images?.[0].source.startsWith('background')")
    page.get_by_label("Your name").fill("<b>Núria</b>")
    page.get_by_label("Note").fill("<img src=x> Crew at 9")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#lead")).to_contain_text("Acknowledged")
    expect(page.locator("#form")).to_be_hidden()
    expect(page.locator(".history li").first).to_have_text(
        re.compile("Acknowledged by <b>Núria</b>.*<img src=x> Crew at 9")
    )


def look_around(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.locator("#side").get_by_role("link", name="Line 1").click()
    trough, points = (trace(page, n, plot="plot-1") for n in ("Fitted trough", "Radar points"))
    assert -20 < min(trough["y"]) < -12
    assert np.median(np.abs(np.interp(points["x"], trough["x"], trough["y"]) - points["y"])) < 2
    visits = [
        ("Assets", "Building: Market hall", "Best plane", "plot-1"),
        ("Sensors", "L3", "Radar", "plot-0"),
    ]
    for tab, name, drawn, plot in visits:
        assert fits(page)
        page.locator("header").get_by_role("link", name=tab).click()
        page.get_by_placeholder("Find by name").fill(name)
        expect(page.locator("tbody tr")).to_have_count(1)
        page.locator("tbody").get_by_role("link", name=name).click()
        trace(page, drawn, plot=plot)
