"""Trigger levels from readings alone, with no scene."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest
import shapely

from sinkwatch.daemon.assess import summaries
from sinkwatch.daemon.notify import queue
from sinkwatch.daemon.pipeline import poll
from sinkwatch.db import alerts
from tests.daemon.sites import place

START = datetime(2023, 1, 2, 9, tzinfo=UTC)
RAISED = ["alert-1-raised", "alert-1-confirmed"]


def day(number):
    return START + timedelta(days=number)


def send(site, days, up_mm, sensor="A", at=(0, 0)):
    rows = ((sensor, *place(*at), day(number).isoformat(), up_mm) for number in days)
    site.send_readings(f"{sensor}-{days[0]}.csv", *rows)


def states(site):
    return [(alert.kind, alert.state, alert.level) for alert in site.alerts().values()]


def edit(site, old, new):
    path = site.folder / "site.toml"
    path.write_text(path.read_text().replace(old, new))


def last_reason(site, alert=1):
    return site.read(alerts.read_history, alert)[-1].reason


@pytest.fixture
def pipe(site):
    """A calm fortnight has been assessed."""
    site.add_sensors()
    site.add_asset("Pipe", "other", [(-20, 0), (20, 0)])
    site.configure("velocity_mm_yr = false\nsettlement_mm = [10, 25]")
    send(site, range(14), 0)
    site.run()
    return site


@pytest.fixture
def sunk(pipe):
    for number in (14, 15):
        send(pipe, [number], -12)
        pipe.run()
    return pipe


def test_a_level_trips_holds_and_lets_go_across_restarts(sunk, webhook):
    first = webhook.messages[0]
    assert first["title"].endswith("alert 1 provisional: settlement, -12.0 mm (amber) at Pipe")
    for part in ("amber level of 10 mm", "Since: 2023-01-16", "A -12.0 mm", "/?alert=1"):
        assert part in first["message"]
    for days, up_mm in [([16], -9), ([17], -26), ([18], -24), (range(19, 45), -2)]:
        send(sunk, days, up_mm)
        sunk.run()
        assert sunk.alerts()[1].state == "confirmed"
    assert sunk.rows("SELECT state, alerts, settlement_mm FROM assets") == [("amber", [1], -2)]
    send(sunk, range(45, 55), -2)
    sunk.run()
    sunk.run()
    assert webhook.news() == [*RAISED, "alert-1-red", "alert-1-resolved-20230220"]
    (row,) = sunk.export("alerts")
    assert (row["size_mm"], row["unit"], row["asset"]) == ("-26.00", "mm", "Pipe")
    assert [(r["state"], r["sensors"]) for r in sunk.export("assets")] == [("green", "1")]


def test_two_sensors_that_part_are_a_tilt(pipe, webhook):
    send(pipe, range(14), 0, "B", (3.5, 0))
    send(pipe, [14, 15], -2, "B", (3.5, 0))
    send(pipe, [14, 15], -9.5)
    pipe.run()
    assert states(pipe) == [("tilt", "confirmed", "amber")]
    assert pipe.alerts()[1].sensors == ("A", "B")
    assert re.search(r"2\.1 \+/- 0\.\d mm/m, or 1:46\d", webhook.messages[0]["message"])


def test_a_corrected_reading_revises_or_retracts(pipe, webhook):
    for up_mm in (-120, -12, -1.2):
        send(pipe, [14, 15], up_mm)
        pipe.run()
        if up_mm == -12:
            assert (pipe.alerts()[1].size_mm, pipe.alerts()[1].level) == (-12, "amber")
    assert states(pipe) == [("settlement", "retracted", "amber")]
    assert [news.split("-")[2] for news in webhook.news()] == ["raised", "revised", "retracted"]
    assert "were corrected" in webhook.messages[-1]["message"]


def test_a_sensor_that_was_misplaced_takes_its_alert_with_it(sunk):
    send(sunk, [16], -12, at=(200, 200))
    sunk.run()
    assert states(sunk) == [("settlement", "retracted", "amber")]
    assert sunk.rows("SELECT state FROM assets") == [("blind",)]


def test_readings_that_lag_behind_others_trip_a_level_but_retract_nothing(pipe):
    send(pipe, range(40), 0, "Far", (200, 200))
    pipe.run()
    for days, up_mm in [([14, 15], -12), ([16], 0)]:
        send(pipe, days, up_mm)
        pipe.run()
        assert states(pipe) == [("settlement", "confirmed", "amber")]


@pytest.mark.parametrize(
    "setting",
    ["= [20, 30]", "= false", "= true\nbaseline = 2023-01-18", '= true\nbaseline = "2024-01-01"'],
)
def test_other_settings_end_an_alert_and_bring_it_back(sunk, webhook, setting):
    edit(sunk, "= [10, 25]", setting)
    sunk.run()
    sunk.run()
    assert states(sunk) == [("settlement", "resolved", "amber")]
    assert "trigger levels" in last_reason(sunk)
    edit(sunk, f"settlement_mm {setting}", "settlement_mm = [5, 11]")
    sunk.run()
    assert states(sunk)[1:] == [("settlement", "confirmed", "red")]
    assert webhook.news() == [*RAISED, "alert-1-resolved-20230117", "alert-2-raised"]


def test_readings_at_the_first_run_are_archive_and_a_mistyped_year_blinds_nothing(site, webhook):
    site.add_sensors()
    site.configure("[alerts]\nsettlement_mm = true")
    send(site, [*range(10), 30_000], 0)
    send(site, [10, 11], -12)
    site.run()
    send(site, [12], -30)
    site.run()
    assert webhook.news() == ["archive", "alert-1-red"]
    assert "the site's red level of 25 mm" in webhook.messages[1]["message"]
    assert site.alerts()[1].asset is None


def test_a_street_of_footprints_is_one_message_for_each_recipient(site, webhook):
    houses = {f"No {n}": (60 * n, 0) for n in range(30)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.box(*place(x - 5, y - 5), *place(x + 5, y + 5)).__geo_interface__,
        }
        for name, (x, y) in houses.items()
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (site.folder / "street.geojson").write_text(json.dumps(collection))
    site.configure('[[assets]]\nname = "Street"\nkind = "building"\nfile = "street.geojson"')
    site.notify(webhook.url, "chief", 'min_level = "red"')
    site.add_sensors()
    for days, sinks in [(range(0, 40, 4), 0), ([40], 1)]:
        rows = [
            (name, *place(*at), day(number).isoformat(), -sinks * (30 if name == "No 7" else 12))
            for name, at in houses.items()
            for number in days
        ]
        site.send_readings(f"{days[0]}.csv", *rows)
        site.run()
    kinds = [kind for kind, _, _ in states(site)]
    assert (kinds.count("settlement"), kinds.count("velocity")) == (30, 30)
    assert len(webhook.messages) == 2
    everything = max(webhook.messages, key=lambda m: int(re.search(r"\d+", m["message"])[0]))
    assert everything["title"].endswith("settlement, -30.0 mm (red) at Street: No 7, and 59 more")
    assert everything["message"].count("?alert=") == 10
    assert "\n50 more (" in everything["message"]


@pytest.mark.parametrize("step", [(queue, "announce"), (summaries, "store_assets")])
def test_a_failure_loses_nothing_and_repeats_nothing(pipe, monkeypatch, step):
    send(pipe, [14, 15], -12)
    with pipe.pipeline() as pipeline:
        with monkeypatch.context() as patch:
            patch.setattr(*step, None)
            assert poll(pipeline).failed == {"sensors and assets"}
        assert not poll(pipeline).failed
    assert states(pipe) == [("settlement", "confirmed", "amber")]
    assert len(pipe.unsent()) == 1
    assert pipe.rows("SELECT settlement_mm FROM assets") == [(-12,)]
