"""Keeping, matching and wording, on made-up events."""

from dataclasses import replace

import numpy as np
import pytest

from sinkwatch import config
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, outbox, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.simulation import passes
from sinkwatch.values import Event

PASSES = passes(40)
AUDIENCE = queue.Audience("Line 9", "https://watch.example", ("ops",))
STEP = Event(0, "step", "provisional", PASSES[20], PASSES[20], 2.17, 41.39, -8.04, np.arange(5))
CONFIRMED = replace(STEP, state="confirmed")
ELSEWHERE = {"lon": 2.18, "points": np.arange(50, 55)}


class Desk:
    def __init__(self, connection):
        self.connection, self.scene = connection, 20

    def found(self, events):
        self.scene += 1
        ids = np.arange(100) + 1
        return keeping.as_alerts(events, "main", PASSES[self.scene], ids, config.Alerts())

    def next_pass(self, *events):
        changes = keeping.keep(self.connection, "main", self.found(events))
        queue.announce(self.connection, AUDIENCE, changes)

    def replay(self, *events):
        found = self.found(events)
        changes = keeping.reconcile(self.connection, "main", found, PASSES, "a scene was late")
        queue.announce(self.connection, AUDIENCE, changes)

    def states(self):
        return {i: alert.state for i, alert in alerts.read_alerts(self.connection).items()}

    def news(self):
        return ["-".join(m.id.split("-")[1:3]) for m in outbox.unsent(self.connection)]


@pytest.fixture
def desk(embedded_url, tmp_path):
    with open_database(tmp_path, embedded_url) as database, database.engine.begin() as connection:
        tracks.save_track(connection, tracks.TrackSettings("main", 0.055, "", 15))
        yield Desk(connection)


def test_a_growing_event_is_one_alert_and_only_its_turns_are_news(desk):
    desk.next_pass(STEP)
    for size_mm in (-9, -12, -15, -14.9, -16, -20):
        desk.next_pass(replace(CONFIRMED, size_mm=size_mm))
    desk.next_pass(replace(STEP, state="resolved", size_mm=-21))
    assert desk.news() == ["1-raised", "1-confirmed", "1-red", "1-resolved"]
    (alert,) = alerts.read_alerts(desk.connection).values()
    assert (alert.level, alert.size_mm, alert.points) == ("red", -21, (1, 2, 3, 4, 5))


def test_a_provisional_alert_is_retracted_with_a_reason(desk):
    desk.next_pass(STEP)
    desk.next_pass(replace(STEP, state="retracted"))
    assert desk.news() == ["1-raised", "1-retracted"]
    assert "Retracted: later passes did not bear it out." in outbox.unsent(desk.connection)[1].body


def test_a_message_says_all_that_is_needed(desk):
    desk.next_pass(STEP)
    (message,) = outbox.unsent(desk.connection)
    assert message.title == "Line 9: alert 1 provisional: sudden motion, -8.0 mm (amber)"
    for part in (
        "at 5 points",
        "lat 41.39000, lon 2.17000",
        "-8.0 mm along the line of sight",
        "Negative is away from the satellite",
        "the pass of 2023-09-02",
        "Provisional: a later pass",
        "https://watch.example/?alert=1",
        f"Message id: {message.id}",
    ):
        assert part in message.body


def test_a_loss_of_points_has_no_size(desk):
    desk.next_pass(replace(CONFIRMED, kind="scatterer_loss", size_mm=np.nan))
    (message,) = outbox.unsent(desk.connection)
    assert message.title == "Line 9: alert 1 confirmed: loss of radar points (amber)"
    assert "How much: unknown" in message.body


@pytest.mark.parametrize(
    "difference",
    [
        {"kind": "acceleration", "onset": PASSES[18]},
        {"lon": 2.18},  # strongest elsewhere, among the same points
        {"lon": 2.1705, "points": np.arange(50, 55)},
        {"state": "provisional"},
    ],
)
def test_a_replay_keeps_the_alert_and_sends_nothing(desk, difference):
    desk.next_pass(CONFIRMED)
    again = replace(CONFIRMED, key=7, **difference)
    desk.replay(again)
    desk.next_pass(again)
    assert (desk.states(), desk.news()) == ({1: "confirmed"}, ["1-raised"])


@pytest.mark.parametrize(
    "difference", [{"kind": "scatterer_loss"}, {"onset": PASSES[10]}, ELSEWHERE]
)
def test_a_replay_that_finds_something_else_retracts_and_raises(desk, difference):
    desk.next_pass(CONFIRMED)
    desk.replay(replace(CONFIRMED, **difference))
    assert desk.states() == {1: "retracted", 2: "confirmed"}
    assert desk.news() == ["1-raised", "1-retracted", "2-raised"]
    assert "a scene was late" in alerts.read_history(desk.connection, 1)[-1].reason


def test_alerts_follow_their_events_when_a_replay_swaps_the_keys(desk):
    desk.next_pass(CONFIRMED, replace(CONFIRMED, key=1, **ELSEWHERE))
    desk.replay(replace(CONFIRMED, key=1), replace(CONFIRMED, **ELSEWHERE))
    desk.next_pass(replace(STEP, key=1, state="resolved"))
    assert desk.states() == {1: "resolved", 2: "confirmed"}


def test_what_returns_after_a_retraction_is_a_new_alert(desk):
    desk.next_pass(CONFIRMED)
    desk.replay()
    desk.replay(CONFIRMED, replace(STEP, key=1, state="retracted", **ELSEWHERE))
    assert desk.states() == {1: "retracted", 2: "confirmed", 3: "retracted"}
    assert desk.news() == ["1-raised", "1-retracted", "2-raised"]


def test_a_resolved_alert_that_a_replay_finds_open_is_reopened(desk):
    desk.next_pass(CONFIRMED)
    desk.next_pass(replace(STEP, state="resolved"))
    desk.replay(CONFIRMED)
    desk.next_pass(replace(STEP, state="resolved"))
    assert desk.news() == ["1-raised", "1-resolved", "1-reopened", "1-resolved"]


def test_a_summary_lists_the_worst_first_and_counts_the_rest(desk):
    desk.next_pass(*(replace(CONFIRMED, key=key, size_mm=-5.0 - key) for key in range(12)))
    queue.summarise(desk.connection, AUDIENCE, alerts.read_alerts(desk.connection), PASSES[21])
    lines = outbox.unsent(desk.connection)[-1].body.splitlines()
    assert lines[1].startswith("Alert 12, confirmed: sudden motion, -16.0 mm (red)")
    assert lines[11] == "2 more are open."
