"""The interferograms of an alert: how they are chosen, kept and shown."""

import io
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from matplotlib.image import imread

from sinkwatch.daemon.background import pairs, spans
from sinkwatch.db import pictures
from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.motions import drop
from tests.daemon.sites import STEP, Site, world
from tests.pair.test_commands import bands_of

PASSES = [datetime(2023, 1, 1, tzinfo=UTC) + timedelta(12 * n) for n in range(30)]


@pytest.mark.parametrize(
    ("kind", "onset", "updated", "expected"),
    [
        ("step", 20, 20, [18, 19, 20]),
        ("step", 20, 29, [16, 19, 22]),
        ("scatterer_loss", 20, 29, [18, 19, 20]),
        ("settlement", 19.5, 19.5, [8, 14, 20]),
        ("acceleration", 1, 29, [0, 9]),
        ("step", 0, 5, []),
        ("settlement", 29.5, 29.5, []),
    ],
)
def test_the_passes_follow_the_kind_of_alert(kind, onset, updated, expected):
    times = (PASSES[0] + timedelta(12 * n) for n in (onset, updated))
    alert = pictures.Pictured(1, kind, *times, 2.0, 41.0, 9, None)
    assert spans.choose_passes(alert, PASSES) == [PASSES[n] for n in expected]


@pytest.mark.parametrize(("north_deg", "moved"), [(0.0002, False), (0.0005, True)])
def test_a_hop_across_a_building_needs_no_new_pictures(north_deg, moved):
    alert = pictures.Pictured(1, "tilt", *PASSES[:2], 2.0, 41.0, 9, "", (), 2.0, 41.0 + north_deg)
    assert pairs._has_moved(alert) == moved


def redness(png):
    """Of the middle, where the alert is."""
    red, _, blue, _ = imread(io.BytesIO(png))[70:90, 70:90].mean(axis=(0, 1))
    return red - blue


def test_an_alert_gets_pictures_that_follow_its_scenes(site, call, monkeypatch, caplog):
    with monkeypatch.context() as broken:
        broken.setattr(pairs, "_drawn", lambda *_: 1 / 0)
        site.run(range(STEP + 1))
    assert "the pictures of alert 1: failed unexpectedly" in caplog.text
    assert (site.processed(), site.read(pictures.read_pairs, 1)) == (STEP + 1, [])

    site.run([STEP + 1])
    (first,) = site.read(pictures.read_pairs, 1)
    times = world().scenario.times
    assert first.times == [times[STEP - 3], times[STEP - 1], times[STEP + 1]]
    before, across = map(redness, first.phase)
    assert abs(before) < 0.2 < 0.3 < across

    site.deliver([STEP, STEP + 1], world(-6))
    site.run()
    (corrected,) = site.read(pictures.read_pairs, 1)
    assert corrected.phase[0] != corrected.phase[1] != first.phase[1]

    site.empty_inbox()
    output = site.folder / "alert.tif"
    done = call("pair", "interferogram", site.folder, "--alert", 1, "-o", output)
    assert done.code == 0, done.err
    assert f"Scenes: {times[STEP - 1]:%Y-%m-%d}, {times[STEP + 1]:%Y-%m-%d}" in done.out
    bands, lon, lat = bands_of(output)
    east_m, north_m = world().east_north(lon, lat)
    apart_m, los_mm = np.hypot(east_m + 40, north_m - 60), bands["los_mm"]
    block, ring = (np.nanmedian(los_mm[abs(apart_m - at_m) < 35]) for at_m in (35, 165))
    assert block - ring == pytest.approx(-6 * np.cos(np.radians(39)), abs=1.5)
    assert "no alert 7" in call("pair", "dinsar", site.folder, "--alert", 7, "-o", output).err


def test_the_pair_follows_an_alert_that_moves_on(tmp_path, embedded_url):
    events = [drop((-90, 60), 90, -6, between(STEP)), drop((80, 60), 90, -12, between(STEP + 4))]
    city = World(replace(world().scenario, times=passes(STEP + 8), events=events))
    site, times = Site(tmp_path, embedded_url, city), city.scenario.times
    site.run(range(STEP + 6))
    site.run([STEP + 6, STEP + 7])
    assert [alert.onset for alert in site.alerts().values()] == [times[STEP]]
    (pictured,) = site.read(pictures.read_pairs, 1)
    assert pictured.times[1:] == [times[STEP + 3], times[STEP + 6]]
    before, across = map(redness, pictured.phase)
    assert before + 0.2 < across
