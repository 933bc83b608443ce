"""Made-up events, taken through keeping and queueing as a scene would take them."""

import re
from dataclasses import replace

import numpy as np

from sinkwatch import config
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, outbox
from sinkwatch.simulation import passes
from sinkwatch.values import Event

PASSES = passes(40)
CYCLE_MM = 27.7
STEP = Event(0, "step", "provisional", PASSES[20], PASSES[20], 2.17, 41.39, -8.04, np.arange(5))
CONFIRMED = replace(STEP, state="confirmed")
ELSEWHERE = {"lon": 2.18, "points": np.arange(50, 55)}


def recipient(name, **settings):
    return config.Notify(name=name, url="json://127.0.0.1/unused", **settings)


AUDIENCE = queue.Audience("Line 9", "https://watch.example", (recipient("ops"),))


class Desk:
    def __init__(self, connection):
        self.connection, self.scene, self.audience = connection, 20, AUDIENCE

    def add_recipient(self, name, **settings):
        recipients = (*self.audience.recipients, recipient(name, **settings))
        self.audience = replace(self.audience, recipients=recipients)

    def found(self, events, assets=()):
        self.scene += 1
        ids, about = np.arange(100) + 1, {"asset": next(iter(assets), None), "assets": assets}
        return {
            event.key: replace(
                keeping.as_alert(event, "main", PASSES[self.scene], ids, 15), **about
            )
            for event in events
        }

    def next_pass(self, *events, assets=(), archive=False):
        changes = keeping.keep(self.connection, "main", self.found(events, assets), CYCLE_MM)
        if not archive:
            queue.announce(self.connection, self.audience, changes)

    def replay(self, *events, after=None):
        found, replay = self.found(events), keeping.Replay("a scene was late", after)
        changes = keeping.reconcile(self.connection, "main", found, PASSES, replay, CYCLE_MM)
        queue.announce(self.connection, self.audience, changes)

    def states(self):
        return {i: alert.state for i, alert in alerts.read_alerts(self.connection).items()}

    def messages(self, name="ops"):
        return [message for message in outbox.unsent(self.connection) if message.recipient == name]

    def news(self, name="ops"):
        """Each message's first alert and its news, and how many more it holds."""
        ids = (re.match(r"alert-(\d+-[a-z]+)(?:.*(-and-\d+))?", m.id) for m in self.messages(name))
        return ["".join(found.groups("")) if found else "archive" for found in ids]
