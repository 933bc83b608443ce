"""One alert for what several tracks see, on made-up events."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.alerts.consensus import ALONE, Peers
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, tracks
from tests.daemon.desk import CONFIRMED, CYCLE_MM, PASSES, STEP
from tests.db.samples import rows

OTHER_PASSES = [time + timedelta(days=5) for time in PASSES]
# 25 m from STEP, and a little smaller.
SEEN = replace(STEP, key=3, onset=OTHER_PASSES[20], raised=OTHER_PASSES[20], lon=2.1703, size_mm=-7)
SURE = replace(SEEN, state="confirmed")
FAR_LON = 2.172  # 170 m from STEP


class Other:
    """A second track at the desk. It passes five days after the first."""

    def __init__(self, desk):
        self.desk = desk
        tracks.save_track(desk.connection, tracks.TrackSettings("other", 0.055, "", 15))

    def found(self, events, scene=None):
        time, ids = OTHER_PASSES[scene or self.desk.scene], np.arange(100) + 101
        return {event.key: keeping.as_alert(event, "other", time, ids, 15) for event in events}

    def next_pass(self, *events, scene=None, peers=ALONE):
        found = self.found(events, scene)
        self._announce(keeping.keep(self.desk.connection, "other", found, CYCLE_MM, peers))

    def replay(self, *events):
        about = OTHER_PASSES, keeping.Replay("a scene was corrected"), CYCLE_MM
        self._announce(keeping.reconcile(self.desk.connection, "other", self.found(events), *about))

    def _announce(self, changes):
        queue.announce(self.desk.connection, self.desk.audience, changes)


@pytest.fixture
def other(desk):
    return Other(desk)


def ended(event, state):
    return replace(event, state=state)


@pytest.mark.parametrize("size_mm", [-7, +7])  # sideways motion has opposite signs
def test_the_other_track_confirms_and_nothing_is_told_twice(desk, other, size_mm):
    desk.next_pass(STEP)
    alerts.acknowledge(desk.connection, 1, "Ana", None, PASSES[21])
    other.next_pass(replace(SEEN, size_mm=size_mm))
    assert desk.states() == {1: "confirmed"}
    desk.next_pass(CONFIRMED)
    other.next_pass(SURE)
    desk.next_pass(ended(STEP, "resolved"))
    assert desk.states() == {1: "confirmed"}
    other.next_pass(ended(SEEN, "resolved"))

    assert desk.news() == ["1-raised", "1-confirmed", "1-resolved"]
    assert "seen by tracks main and other" in desk.messages()[1].body
    assert "along the line of sight of track main" in desk.messages()[1].body
    query = "SELECT track, tracks, onset, acknowledged_by FROM alerts"
    assert rows(desk.connection, query) == [("main", ["main", "other"], PASSES[20], "Ana")]
    query = "SELECT alert, track, size_mm FROM alert_tracks ORDER BY track"
    assert rows(desk.connection, query) == [(1, "main", -8.04), (1, "other", -7)]


def test_the_track_that_sees_most_gives_size_and_level(desk, other):
    desk.next_pass(CONFIRMED)
    for size_mm in (-7, 8.5, 16, 17):
        other.next_pass(replace(SURE, size_mm=size_mm))
        desk.next_pass(CONFIRMED)
    alert = alerts.read_alert(desk.connection, 1)
    assert (alert.track, alert.size_mm, alert.level, alert.points[0]) == ("other", 17, "red", 101)
    assert desk.news() == ["1-raised", "1-red"]


def test_it_stands_while_any_track_upholds_it(desk, other):
    desk.next_pass(STEP)
    other.next_pass(SEEN)
    desk.next_pass(ended(STEP, "retracted"))
    alert = alerts.read_alert(desk.connection, 1)
    assert (alert.state, alert.tracks, alert.size_mm) == ("confirmed", ("other",), -7)
    other.next_pass(ended(SEEN, "retracted"))
    desk.replay(ended(STEP, "retracted"))
    # Only corrected input retracts what was confirmed.
    assert desk.news() == ["1-raised", "1-confirmed", "1-resolved"]
    assert "more than one track showed it" in desk.messages()[-1].body


def test_replays_keep_it_until_the_last_track_has_lost_it(desk, other):
    desk.next_pass(CONFIRMED)
    other.next_pass(SURE)
    other.replay(replace(SURE, key=0))
    desk.replay()
    desk.replay(replace(CONFIRMED, key=5))
    other.replay()
    desk.next_pass(replace(CONFIRMED, key=5, size_mm=-9))
    assert (desk.states(), desk.news()) == ({1: "confirmed"}, ["1-raised"])
    assert alerts.read_alert(desk.connection, 1).size_mm == -9
    desk.replay()
    assert desk.news() == ["1-raised", "1-retracted"]


@pytest.mark.parametrize(
    ("event", "scene"),
    [
        (replace(SEEN, lon=FAR_LON), None),
        (replace(SURE, kind="scatterer_loss", size_mm=np.nan), None),
        (replace(SEEN, onset=OTHER_PASSES[3]), 4),  # long before, in an archive that came late
        (replace(SEEN, onset=OTHER_PASSES[35]), 35),  # long after the first track fell silent
    ],
)
def test_something_else_is_its_own_alert(desk, other, event, scene):
    desk.next_pass(STEP)
    other.next_pass(event, scene=scene)
    assert desk.states() == {1: "provisional", 2: event.state}


def test_a_loss_of_points_is_one_alert(desk, other):
    loss = {"kind": "scatterer_loss", "size_mm": np.nan}
    desk.next_pass(replace(CONFIRMED, **loss))
    other.next_pass(replace(SURE, **loss))
    assert alerts.read_alert(desk.connection, 1).tracks == ("main", "other")
    assert desk.news() == ["1-raised"]


def test_a_track_that_comes_late_does_not_reopen_what_is_over(desk, other):
    desk.next_pass(CONFIRMED)
    desk.next_pass(ended(STEP, "resolved"))
    for scene, event in enumerate([SEEN, SURE, SURE, ended(SEEN, "resolved")], 20):
        other.next_pass(event, scene=scene, peers=Peers(catching_up=True))
    assert (desk.states(), desk.news()) == ({1: "resolved"}, ["1-raised", "1-resolved"])


def test_motion_that_another_track_confirms_to_go_on_reopens_it(desk, other):
    desk.next_pass(CONFIRMED)
    desk.next_pass(ended(STEP, "resolved"))
    other.next_pass(SEEN)
    assert desk.states() == {1: "resolved"}
    other.next_pass(SURE)
    assert desk.news() == ["1-raised", "1-resolved", "1-reopened"]


def test_a_second_step_is_news_while_the_other_track_still_holds_the_first(desk, other):
    desk.next_pass(CONFIRMED)
    other.next_pass(SURE)
    desk.next_pass(ended(STEP, "resolved"))
    desk.next_pass(replace(STEP, key=1, onset=PASSES[23]))
    other.next_pass(SURE)
    assert desk.states() == {1: "confirmed", 2: "provisional"}


def test_alerts_that_grow_together_go_on_as_the_older(desk, other):
    desk.next_pass(CONFIRMED)
    other.next_pass(replace(SURE, lon=FAR_LON))
    other.next_pass(replace(SURE, size_mm=-9))
    other.next_pass(replace(SURE, size_mm=-10))
    assert desk.states() == {1: "confirmed", 2: "resolved"}
    assert alerts.read_alert(desk.connection, 1).size_mm == -10
    assert "grown together with alert 1" in desk.messages()[-1].body


def test_a_track_that_left_the_settings_holds_nothing_open(desk, other):
    desk.next_pass(CONFIRMED)
    other.next_pass(SURE)
    other.next_pass(ended(SEEN, "resolved"), peers=Peers({"other"}))
    assert desk.states() == {1: "resolved"}
