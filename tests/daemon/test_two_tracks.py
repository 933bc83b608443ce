"""A simulated city seen from both sides, through the daemon."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.tracks import column, exported, simulated_errors, two_views
from sinkwatch.simulation import between
from sinkwatch.simulation.motions import bowl, drop, sliding
from sinkwatch.simulation.scenarios import SMALL_STEP
from tests.conftest import fresh_database
from tests.daemon.sites import STEP, Site

SCENES = STEP + 3
CITY = replace(
    SMALL_STEP,
    times=SMALL_STEP.times[:SCENES],
    size_m=700.0,
    steady=[sliding(bowl((40, -190), 70, 1), up=-8, east=25)],
    events=[sliding(drop((-40, 60), 90, 1, between(STEP)), up=-10, east=2)],
)


@pytest.fixture(scope="module")
def worlds():
    return two_views(CITY)


@pytest.fixture(scope="module")
def both(worlds, tmp_path_factory, embedded_server_url):
    """An archive, then a restart for each pass. Gives the site, and its alerts after each."""
    with fresh_database(embedded_server_url) as url:
        site, states = Site(tmp_path_factory.mktemp("both")), []
        worlds[0].write_site(site.folder)
        worlds[1].add_track(site.folder)
        site.database_url = url
        site.configure(f'[database]\nurl = "{url}"')
        for world in worlds:
            site.deliver(range(STEP), world)
        for scenes in ([(0, STEP)], [(1, STEP)], [(w, s) for s in (20, 21) for w in (0, 1)]):
            for world, scene in scenes:
                site.deliver([scene], worlds[world])
            site.run()
            states.append([(a.state, a.tracks) for a in site.alerts().values()])
        yield site, states


def test_one_track_raises_the_step_and_the_other_confirms_it(both):
    site, states = both
    confirmed = [("confirmed", ("descending", "main"))]
    assert states == [[("provisional", ("main",))], confirmed, confirmed]
    assert site.export("alerts")[0]["tracks"] == "descending;main"


def test_cells_hold_the_truth_within_their_errors(both, worlds):
    cells, series = exported(both[0].folder, "cells", "cell_series")
    assert len(cells) > 25
    assert {(row["tracks"], row["datum"]) for row in cells} == {
        ("descending;main", "stable_ground")
    }
    assert len({row["time"] for row in series}) == 2 * SCENES - 2
    assert column(cells, "east_mm_yr").max() > 8
    assert column(series, "up_mm").min() < -7
    for name, (error, std) in simulated_errors(worlds[0], cells, series).items():
        assert np.mean(np.abs(error) < 2 * std) > 0.85, name
        assert np.median(std) < 3 * np.sqrt(np.mean(error**2)), name


def test_a_corrected_scene_keeps_the_alert_and_renews_the_cells(both, worlds):
    site, _ = both
    history, before = site.rows("SELECT * FROM alert_history"), site.export("cells")
    path = worlds[1].deliver(site.folder, STEP + 1).with_suffix(".json")
    about = json.loads(path.read_text())
    path.write_text(json.dumps(about | {"temperature_c": about["temperature_c"] + 2}))
    site.run()
    assert site.rows("SELECT * FROM alert_history") == history
    assert site.rows("SELECT count(*) FROM alert_tracks WHERE state = 'confirmed'") == [(2,)]
    assert site.export("cells") != before
