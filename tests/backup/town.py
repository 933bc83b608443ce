"""A tiny simulated site with some of everything, and how to go on with a restored one."""

import csv
import os
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from unittest.mock import patch

from sqlalchemy import text

from sinkwatch.backup.restore import make_inboxes, restore
from sinkwatch.config import load_site
from sinkwatch.db import alerts
from sinkwatch.db.connect import open_database
from sinkwatch.db.exports import SUBJECTS
from sinkwatch.export import export
from sinkwatch.simulation import World, between
from sinkwatch.simulation.motions import drop
from sinkwatch.simulation.radars import SENTINEL1
from sinkwatch.simulation.scenario import Scenario, Tunnel, passes
from tests.daemon.sites import Site
from tests.daemon.webhook import running_webhook

ARCHIVE, STORED = 16, 18  # scenes; the step comes with the first after the archive
NOTE = "Survey ordered;\ttabs, a \\ and a\nnew line: Plaça"


@cache
def town():
    return World(
        Scenario(
            replace(SENTINEL1, scatterers_per_km2=4000),
            passes(STORED + 1),
            size_m=180.0,
            events=[drop((-40, 40), 36, -11, between(ARCHIVE))],
            temperature_known=True,
            tunnels=[Tunnel([(-80, 40), (10, 40)], diameter_m=10.0)],
            sensors={"Over": (-40, 40), "Calm": (60, -60)},
            reading_days=6,
        )
    )


def live_through(folder, database_url):
    """One recipient has had every message, and the other's wait in the outbox."""
    site = Site(folder, database_url, town())
    with running_webhook() as there, running_webhook() as away:
        away.status = 503
        site.notify(there.url, "there")
        site.notify(away.url, "away")
        (site.inbox / "broken.tif").write_text("<html>")
        (site.inbox / "broken.json").write_text('{"time": "2022-01-01T00:00:00Z"}')
        site.run(range(ARCHIVE))
        site.run(range(ARCHIVE, STORED))
    step = next(number for number, alert in site.alerts().items() if alert.kind == "step")
    with open_database(folder / "state", database_url) as database, database.engine.begin() as c:
        alerts.acknowledge(c, step, "Duty engineer", NOTE, datetime(2023, 8, 1, tzinfo=UTC))
        c.execute(text("UPDATE sinkwatch.outbox SET next_attempt = NULL"))  # due on any clock
    return site


class Restored(Site):
    """Its database and recipients come from the environment."""

    def __init__(self, folder, backup, database_url=None):
        self.folder, self.database_url, self.inbox = folder, database_url, folder / "inbox"
        self.city = town()
        with self.environment():
            restore(folder, backup)
            make_inboxes(load_site(folder))

    def environment(self, **variables):
        return patch.dict(os.environ, SINKWATCH_DATABASE_URL=self.database_url or "", **variables)

    def go_on(self):
        """Run once. Returns the ids of the messages that were sent."""
        with running_webhook() as hook:
            urls = {f"SINKWATCH_NOTIFY_{number}_URL": hook.url for number in (1, 2)}
            with self.environment(**urls):
                self.run()
        return [message["message"].rpartition("Message id: ")[2] for message in hook.messages]


def exports(site):
    """The rows of every export, and of what else must last."""
    found, path = {}, site.folder / "export.csv"
    with open_database(site.folder / "state", site.database_url) as database:
        for what in SUBJECTS:
            export(database.engine, what, path)
            with path.open(newline="", encoding="utf-8") as file:
                found[what] = list(csv.DictReader(file))
        with database.engine.connect() as connection:
            for view in ("alert_history", "readings", "scenes"):
                query = f"SELECT to_jsonb(v) FROM {view} v ORDER BY v"
                found[view] = connection.scalars(text(query)).all()
    path.unlink()
    return found


def messages(site):
    """By id: whether it has been sent."""
    return dict(site.rows("SELECT id, sent IS NOT NULL FROM sinkwatch.outbox"))
