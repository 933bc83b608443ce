"""What holds of alerts whatever two tracks see, and whenever they are replayed or acknowledged."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, outbox, tracks
from sinkwatch.db.alerts import OPEN_STATES
from sinkwatch.db.combined import sightings
from tests.daemon.desk import AUDIENCE, CYCLE_MM, PASSES, STEP

TRACKS, PLACES = ("main", "other"), 2
# What the estimator can make of an event at the next pass. None is no event.
NEXT = {
    None: (None, "provisional", "confirmed"),
    "provisional": ("provisional", "confirmed", "retracted"),
    "confirmed": ("confirmed", "confirmed", "resolved"),
}

track, size_mm = st.sampled_from(TRACKS), st.sampled_from([-8.0, -16.0, -36.0])
turns = st.lists(st.tuples(st.integers(0, 2), size_mm), min_size=PLACES, max_size=PLACES)
verdicts = st.lists(st.sampled_from(["same", "gone", *NEXT["provisional"], "resolved"]), min_size=1)
steps = st.one_of(
    st.tuples(st.just("next_pass"), track, turns),
    st.tuples(st.just("next_pass"), st.just("main"), turns),
    st.tuples(st.just("replay"), track, verdicts, st.booleans()),
    st.tuples(st.just("acknowledge")),
)


class Story:
    def __init__(self, connection):
        self.connection, self.scene = connection, 20
        self.events = {name: {} for name in TRACKS}  # by key, each as the estimator last gave it
        self.keys = iter(range(10_000))
        self.was_corrected = False

    def next_pass(self, name, turns):
        self.scene += 1
        events, found = self.events[name], {}
        for place, (turn, size_mm) in enumerate(turns):
            lon = 2.17 + place / 100
            old = next(
                (e for e in events.values() if e.lon == lon and e.state in OPEN_STATES), None
            )
            if state := NEXT[old and old.state][turn]:
                now, points = (
                    PASSES[self.scene],
                    np.arange(5) + 10 * place + 50 * TRACKS.index(name),
                )
                event = replace(STEP, state=state, lon=lon, size_mm=size_mm, points=points)
                key, since = (old.event_key, old.onset) if old else (next(self.keys), now)
                event = replace(event, key=key, onset=since, raised=since)
                found[key] = keeping.as_alert(event, name, now, np.arange(100), 15)
        events |= found
        self.announce(keeping.keep(self.connection, name, found, CYCLE_MM))

    def replay(self, name, verdicts, corrects):
        """Each event gets a new key, and is found as it was, in another state, or not at all."""
        found = {}
        for number, event in enumerate(self.events[name].values()):
            verdict, key = verdicts[number % len(verdicts)], next(self.keys)
            state = event.state if verdict == "same" else verdict
            taken = any(e.lon == event.lon and e.state in OPEN_STATES for e in found.values())
            if state != "gone" and not taken:
                found[key] = replace(event, event_key=key, state=state)
        self.events[name] = found
        self.was_corrected |= corrects
        self.settle(name, keeping.Replay("it was replayed", corrects=corrects))

    def settle(self, name, replay):
        passes, found = PASSES[: self.scene + 1], self.events[name]
        self.announce(keeping.reconcile(self.connection, name, found, passes, replay, CYCLE_MM))

    def acknowledge(self):
        for alert_id in alerts.read_alerts(self.connection):
            alerts.acknowledge(self.connection, alert_id, "Ana", None, PASSES[self.scene])

    def announce(self, changes):
        queue.announce(self.connection, AUDIENCE, changes)

    def look(self):
        readers = (alerts.read_alerts, alerts.read_acknowledgements, outbox.unsent)
        return [read(self.connection) for read in readers]


def check_step(story, before, after):
    (old, old_seen, old_messages), (new, seen, messages) = before, after
    assert list(new) == list(range(1, len(new) + 1)) and old.keys() <= new.keys()
    assert messages[: len(old_messages)] == old_messages
    assert len(messages) <= len(old_messages) + 1
    told = messages[-1].alerts if len(messages) > len(old_messages) else ()
    for alert_id, alert in new.items():
        was = old.get(alert_id)
        turn = was and was.state, alert.state
        if was is None:
            assert (alert_id in told) == (alert.state != "retracted")
            continue
        assert was.state == alert.state or (was.state != "retracted" and turn[1] != "provisional")
        if was.state != alert.state:
            assert alert_id in told, turn
        if was.state != "retracted" == alert.state:
            assert was.state == "provisional" or story.was_corrected
            assert alerts.read_history(story.connection, alert_id)[-1].reason
        reopened = was.state not in OPEN_STATES and alert.state in OPEN_STATES
        if alert_id in old_seen and not reopened and (was.level, alert.level) != ("amber", "red"):
            assert alert_id in seen


def check_end(story):
    stored, _, messages = before = story.look()
    news = Counter(re.match(r"alert-\d+-[a-z]+", message.id)[0] for message in messages)
    assert all(n == 1 for what, n in news.items() if re.search("raised|-red|retracted", what))

    upheld = {(s.seen.track, s.seen.event_key): s for s in sightings.still_open(story.connection)}
    for name, events in story.events.items():
        for key, event in events.items():
            if event.state == "confirmed":
                assert stored[upheld[name, key].alert].state == "confirmed"
    assert {i for i, a in stored.items() if a.state in OPEN_STATES} <= {
        s.alert for s in upheld.values()
    }

    for name in TRACKS:
        story.settle(name, keeping.Replay("the checkpoint is missing"))
    again = story.look()
    assert [a.state for a in again[0].values()] == [a.state for a in stored.values()]
    assert again[1:] == before[1:]


# Shrinking would take minutes, and twelve steps can be read as they are.
@settings(max_examples=60, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.lists(steps, min_size=4, max_size=12))
def test_alerts_keep_their_promises(desk, steps):
    with desk.connection.begin_nested() as example:
        tracks.save_track(desk.connection, tracks.TrackSettings("other", 0.055, "", 15))
        story = Story(desk.connection)
        before = story.look()
        for action, *arguments in steps:
            getattr(story, action)(*arguments)
            after = story.look()
            check_step(story, before, after)
            before = after
        check_end(story)
        example.rollback()
