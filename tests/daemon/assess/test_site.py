"""Scenes, readings and assets together, on a trough that opens over a tunnel."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from sinkwatch.cli import status
from sinkwatch.config import load_site
from sinkwatch.daemon.pipeline import poll
from sinkwatch.db import alerts
from sinkwatch.db.assessed import summaries
from sinkwatch.db.connect import open_database
from sinkwatch.simulation import World, between
from sinkwatch.simulation.motions import sudden_along
from sinkwatch.simulation.scenario import Knock
from sinkwatch.simulation.scenarios import SMALL_STEP
from tests.conftest import fresh_database
from tests.daemon.sites import SCENES, STEP, Site, place, stop_after, world

AXIS = [(-130, 60), (30, 60)]
DEPTH_MM, WIDTH_M = -15, 30
TIMES = SMALL_STEP.times


@cache
def trough():
    sinks = sudden_along(
        AXIS, lambda along_m: DEPTH_MM * (np.abs(along_m - 80) < 100), WIDTH_M, between(STEP)
    )
    sensors = {"A": (-40, 60), "B": (-20, 70), "Calm": (100, -150), "Knocked": (263, -175)}
    knocked = {"Knocked": Knock(between(STEP + 1), -20)}
    return World(
        replace(SMALL_STEP, events=[sinks], sensors=sensors, knocked=knocked, reading_days=3)
    )


def prepare(site):
    site.add_sensors()
    site.add_asset("Line", "tunnel", AXIS)
    site.configure("diameter_m = 10")
    site.add_asset("Hill", "tunnel", [(2000, 0), (2100, 0)])
    site.configure("[alerts]\nsettlement_mm = true")
    return site


def outcome(site):
    found = {what: site.export(what) for what in ("alerts", "sensors", "assets", "tunnels")}
    return found | {"history": site.rows("SELECT * FROM alert_history ORDER BY alert, entry")}


def subjects(site):
    return sorted((a.kind, a.asset or "", a.state, a.level) for a in site.alerts().values())


@pytest.fixture(scope="module")
def whole(tmp_path_factory, embedded_server_url):
    """Everything in one run."""
    with fresh_database(embedded_server_url) as url:
        site = prepare(Site(tmp_path_factory.mktemp("whole"), url))
        site.deliver(range(SCENES), trough())
        site.run()
        yield SimpleNamespace(site=site, **outcome(site))


def test_each_thing_that_happened_is_one_alert(whole):
    found = {(row["kind"], row["asset"]): row for row in whole.alerts}
    assert len(whole.alerts) == 6
    assert {row["state"] for row in whole.alerts} == {"confirmed"}
    assert set(found["step", "Line"]["sensors"].split(";")) == {"A", "B"}
    assert found["sensor_disagreement", ""]["sensors"] == "Knocked"
    assert float(found["settlement", "Line"]["size_mm"]) == pytest.approx(DEPTH_MM, abs=4)
    velocity = found["velocity", "Line"]
    assert (velocity["size_mm"], velocity["unit"], velocity["level"]) == ("", "mm/yr", "red")
    of_site = [row for row in whole.alerts if (row["kind"], row["asset"]) == ("settlement", "")]
    assert [(row["assets"], "check it" in row["evidence"]) for row in of_site] == [
        ("Line", False),
        ("", True),
    ]


def test_sensors_assets_and_tunnels_are_stored(whole):
    sensors = {row["sensor"]: row for row in whole.sensors}
    calm = sensors["Calm"]
    assert (calm["verdict"], calm["track"], calm["independent"]) == ("agrees", "main", "true")
    assert float(calm["rms_mm"]) < 2 < int(calm["points"])
    assert sensors["Knocked"]["verdict"] == "sensor_jumped"
    (compared,) = whole.site.read(summaries.read_comparisons, "Knocked")
    assert compared.radar_mm[-1] - compared.sensor_mm[-1] == pytest.approx(15.5, abs=3)

    hill, line = whole.assets
    assert (hill["state"], hill["detectable_step_mm"], line["state"]) == ("blind", "", "red")
    latest = [row for row in whole.tunnels if row["latest"] == "true"]
    assert [row["blind"] for row in latest if row["asset"] == "Hill"] == ["true"] * 2
    fitted = [row for row in latest if row["fit"] == "fitted"]
    loss_percent = 100 * np.sqrt(2 * np.pi) * WIDTH_M * -DEPTH_MM / 1000 / (np.pi * 25)
    for column, truth in [("width_m", WIDTH_M), ("volume_loss_percent", loss_percent)]:
        assert np.median([float(row[column]) for row in fitted]) == pytest.approx(truth, rel=0.25)
    sections = whole.site.read(summaries.read_sections, "Line")
    assert sorted({section.time for section in sections}) == TIMES[14:]

    with open_database(whole.site.folder / "state", whole.site.database_url) as database:
        text = status.as_text(status.gather(load_site(whole.site.folder), database))
    for part in (
        "Sensor jumped: Knocked",
        "Assets: 1 red, 1 blind",
        "Line: red; settlement -1",
        "mm/yr since",
    ):
        assert part in text


def test_each_reading_and_scene_by_itself_gives_the_same(site, whole):
    prepare(site)
    with site.pipeline() as pipeline:
        for scene in range(SCENES):
            (image,) = site.deliver([scene], trough())
            if scene >= STEP:
                image.rename(site.folder / "held")
                path = site.folder / "sensors" / f"{image.stem}.csv"
                header, *rows = path.read_text().splitlines()
                for count in range(4, len(rows) + 1, 4):
                    path.write_text("\n".join([header, *rows[:count], ""]))
                    assert not poll(pipeline).failed
                (site.folder / "held").rename(image)
            assert not poll(pipeline).failed
    assert outcome(site) == {key: value for key, value in vars(whole).items() if key != "site"}
    told = site.rows("SELECT count(*) FROM sinkwatch.told")[0][0]
    assert len(site.unsent()) < told


def test_batches_restarts_and_an_interruption_give_the_same(tmp_path, timescale_url, whole):
    site = prepare(Site(tmp_path, timescale_url))
    site.deliver(range(10), trough())
    site.run()
    site.deliver(range(10, SCENES), trough())
    site.run(control=stop_after(STEP - 10))
    assert site.alerts() == {}  # the readings wait for the scenes before them
    site.run(control=stop_after(2))
    site.run()
    assert outcome(site) == {key: value for key, value in vars(whole).items() if key != "site"}


def test_a_late_scene_leaves_the_alerts_standing_and_sends_nothing(site, webhook, whole):
    prepare(site)
    late = site.deliver(range(SCENES), trough())[STEP - 2]
    late.rename(site.folder / "held")
    site.run()
    before = site.alerts()
    (site.folder / "held").rename(late)
    site.run(control=stop_after(2))
    assert site.alerts() == before
    site.run()
    assert subjects(site) == subjects(whole.site)
    for found, expected in zip(site.export("assets"), whole.assets, strict=True):
        assert found | {"alerts": ""} == expected | {"alerts": ""}  # their ids may differ
    assert webhook.news() == ["archive"]


def test_a_reading_confirms_a_step_before_the_next_pass(site, webhook):
    def send(name, times, up_mm):
        site.send_readings(name, *(("A", *place(-40, 60), t.isoformat(), up_mm) for t in times))

    site.add_sensors()
    send("calm.csv", TIMES[:STEP], 0)
    site.run(range(STEP))
    site.run([STEP])
    send("check.csv", [TIMES[STEP] + timedelta(days=1)], -10)
    site.run()
    assert webhook.news() == ["alert-1-raised", "alert-1-confirmed"]
    assert "Sensors without readings across it: A." in webhook.messages[0]["message"]
    assert "Sensors that moved with it: A -10.0 mm." in webhook.messages[1]["message"]
    assert site.alerts()[1].sensors == ("A",)


def test_radar_alone_trips_levels_from_a_baseline_and_corrected_scenes_retract_them(site):
    for name, baseline in [("Old", TIMES[16]), ("New", TIMES[-1])]:
        site.add_asset(name, "other", [(-100, 60), (50, 60)])
        site.configure(f"settlement_mm = [6, 20]\nvelocity_mm_yr = false\nbaseline = {baseline:%F}")
    site.run(range(SCENES))
    assert subjects(site)[0] == ("settlement", "Old", "confirmed", "amber")
    assert site.rows("SELECT asset, state FROM assets ORDER BY 1") == [
        ("New", "green"),
        ("Old", "amber"),
    ]
    site.deliver(range(STEP, SCENES), world(size_mm=0))
    site.run()
    assert [state for _, _, state, _ in subjects(site)] == ["retracted"] * 2
    assert "was corrected" in site.read(alerts.read_history, 2)[-1].reason


def test_a_second_track_confirms_a_level_with_its_own_pass(site):
    other = Site(site.folder / "other")
    later = World(replace(world().scenario, times=[time + timedelta(days=1) for time in TIMES]))
    other.deliver(range(STEP + 1), later)
    site.configure(
        '[[tracks]]\nname = "other"\nformat = "raster"\ninbox = "other/inbox"\n'
        f'geometry = "other/geometry.tif"\nwavelength_m = {later.radar.wavelength_m}'
    )
    site.add_asset("Pipe", "other", [(-100, 60), (50, 60)])
    site.configure("settlement_mm = [6, 20]\nvelocity_mm_yr = false")
    site.run(range(STEP + 1))
    (alert_id,) = (i for i, alert in site.alerts().items() if alert.kind == "settlement")
    history = [(change.state, change.time) for change in site.read(alerts.read_history, alert_id)]
    assert history == [("provisional", TIMES[STEP]), ("confirmed", later.scenario.times[STEP])]
