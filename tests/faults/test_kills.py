"""`kill -9` in each phase of the daemon's work. benchmarks/kills.py tries more seeds."""

import pytest

from tests.conftest import fresh_database
from tests.faults.kills.moments import PHASES
from tests.faults.kills.story import assert_same, draw_kills, live, warm_up


@pytest.fixture(scope="module", autouse=True)
def warm(tmp_path_factory):
    warm_up(tmp_path_factory.mktemp("warm"))


def check(life, undisturbed):
    assert sum(undisturbed.stored[-1]["series"].values()) > 5000
    assert len(undisturbed.news) > 5
    assert undisturbed.repeats == 0
    assert_same(life, undisturbed)
    assert life.repeats > 0


def test_kills_change_nothing_on_the_embedded_database(tmp_path):
    undisturbed = live(tmp_path / "calm")
    life = live(tmp_path / "site", plan=draw_kills(undisturbed, seed=0))
    check(life, undisturbed)
    assert {kill.phase for kill in life.kills} == set(PHASES)
    assert {kill.with_server for kill in life.kills} == {True, False}


def test_kills_change_nothing_on_timescale(tmp_path, timescale_url):
    with fresh_database(timescale_url) as url:
        undisturbed = live(tmp_path / "calm", url)
    life = live(tmp_path / "site", timescale_url, draw_kills(undisturbed, seed=1))
    check(life, undisturbed)
    assert {kill.phase for kill in life.kills} == set(PHASES) - {"creation"}
