"""Keeping, matching and wording, on made-up events."""

from dataclasses import replace

import numpy as np
import pytest

from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, outbox
from tests.daemon.desk import AUDIENCE, CONFIRMED, ELSEWHERE, PASSES, STEP
from tests.db.samples import rows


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
    assert desk.news() == ["1-raised", "1-retracted-and-1"]
    assert "Why: a scene was late" in desk.messages()[1].body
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


def test_a_replay_from_a_checkpoint_leaves_what_was_over_by_then(desk):
    desk.next_pass(CONFIRMED, replace(CONFIRMED, key=1, **ELSEWHERE))
    desk.next_pass(replace(STEP, state="resolved"))
    checkpoint = PASSES[desk.scene]
    desk.next_pass(replace(STEP, key=1, state="resolved", **ELSEWHERE))
    desk.replay(after=checkpoint)
    assert desk.states() == {1: "resolved", 2: "retracted"}


def test_ambiguity_is_told_and_so_is_its_end(desk):
    unsure = replace(CONFIRMED, size_std_mm=0.62, alternatives_mm=(-35.7, 19.7))
    desk.next_pass(unsure)
    desk.next_pass(replace(unsure, size_mm=-9))
    desk.next_pass(replace(CONFIRMED, size_mm=-9))
    desk.next_pass(replace(CONFIRMED, size_mm=-10))
    assert desk.news() == ["1-raised", "1-revised"]
    first, second = desk.messages()
    assert "-8.0 mm, ambiguous (amber)" in first.title
    assert "-8.0 +/- 0.6 mm" in first.body
    assert "may instead be -35.7 or +19.7 mm" in first.body
    assert "no longer ambiguous" in second.body
    assert "no longer ambiguous" in alerts.read_history(desk.connection, 1)[-1].reason


def test_each_correction_by_whole_cycles_is_news_and_fast_growth_is_not(desk):
    for size_mm in (-16, -30, -57.5, -31, -32):
        desk.next_pass(replace(CONFIRMED, size_mm=size_mm))
    desk.replay(replace(CONFIRMED, size_mm=-4.5))
    desk.next_pass(replace(CONFIRMED, size_mm=-33))
    desk.next_pass(replace(CONFIRMED, size_mm=-5))
    desk.next_pass(replace(CONFIRMED, size_mm=-33))
    assert desk.news() == ["1-raised", *["1-revised"] * 3, "1-red", *["1-revised"] * 2]
    assert "it was given as -30.0 mm" in desk.messages()[1].body


def test_an_acknowledgement_lasts_until_the_alert_turns_red_or_reopens(desk):
    def acknowledge(name):
        alerts.acknowledge(desk.connection, 1, name, "seen", PASSES[desk.scene])

    def holder():
        return rows(desk.connection, "SELECT acknowledged_by FROM alerts")[0][0]

    desk.next_pass(STEP)
    acknowledge("Ana")
    desk.next_pass(CONFIRMED)
    desk.replay(replace(CONFIRMED, key=3))
    assert holder() == "Ana"
    desk.replay(replace(CONFIRMED, size_mm=-15))
    assert holder() is None
    acknowledge("Ben")
    for size_mm in (-14.9, -15.1):
        desk.next_pass(replace(CONFIRMED, size_mm=size_mm))
    desk.next_pass(replace(STEP, state="resolved", size_mm=-15.1))
    assert holder() == "Ben"
    desk.replay(replace(CONFIRMED, size_mm=-15.1))
    assert holder() is None

    query = "SELECT entry, state, level, acknowledged_by, note FROM alert_history ORDER BY entry"
    assert rows(desk.connection, query)[:5] == [
        (1, "provisional", "amber", None, None),
        (2, "provisional", "amber", "Ana", "seen"),
        (3, "confirmed", "amber", None, None),
        (4, "confirmed", "red", None, None),
        (5, "confirmed", "red", "Ben", "seen"),
    ]


@pytest.mark.parametrize("by_replay", [False, True])
def test_what_a_sensor_confirmed_is_resolved_when_the_radar_drops_it(desk, by_replay):
    desk.next_pass(STEP)
    heard = replace(alerts.read_alerts(desk.connection)[1], state="confirmed", sensors=("A",))
    alerts.update_alert(desk.connection, 1, heard)
    desk.next_pass(STEP)
    assert desk.states() == {1: "confirmed"}
    if not by_replay:
        desk.next_pass(replace(STEP, state="retracted"))
    desk.replay()
    desk.replay(replace(STEP, state="retracted"))
    assert (desk.states(), desk.news()) == ({1: "resolved"}, ["1-raised", "1-resolved"])
    assert "ground sensors showed it, but the radar has dropped it" in desk.messages()[1].body


def test_what_a_correction_left_in_doubt_is_retracted_with_that_reason(desk):
    desk.next_pass(CONFIRMED)
    desk.replay(STEP)
    desk.next_pass(replace(STEP, state="retracted"))
    assert desk.news() == ["1-raised", "1-retracted"]
    assert "a scene was late, and later passes did not bear it out" in desk.messages()[1].body
