"""A site whose step has been raised, sent and acknowledged, and what must last of that."""

import pytest

from sinkwatch.cli.status import as_text, gather
from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.rebuild.command import rebuild
from sinkwatch.db import alerts
from sinkwatch.db.connect import open_database
from tests.daemon.sites import SCENES, STEP, Site, world

# For what concerns the files alone.
on_one_database = pytest.mark.parametrize("database_url", ["embedded"], indirect=True)

TOLD = ["alert-1-raised", "alert-1-confirmed"]
DAYS = [f"{time:%Y-%m-%d}" for time in world().scenario.times]


class Editable(Site):
    """`keys` are put under their tables in place of those that were put before."""

    _plain = None

    @property
    def store(self):
        return self.folder / "state/tracks/main"

    def set(self, **keys):
        config = self.folder / "site.toml"
        text = self._plain = self._plain or config.read_text()
        for table, lines in keys.items():
            heading = "[[tracks]]\n" if table == "tracks" else f"[{table}]\n"
            text = (text if heading in text else text + heading).replace(
                heading, heading + lines + "\n"
            )
        config.write_text(text)

    def database(self):
        return open_database(self.folder / "state", self.database_url)

    def rebuild(self, control=None, track=None):
        with self.database() as database:
            return rebuild(load_site(self.folder), database, track, control or Control())

    def status(self):
        with self.database() as database:
            return as_text(gather(load_site(self.folder), database))

    def ids(self):
        return {(p["row"], p["col"]): p["point"] for p in self.export("points")}

    def days(self):
        return sorted({time[:10] for *_, time in self.series()})


class ToldSite(Editable):
    def __init__(self, folder, database_url, webhook):
        super().__init__(folder, database_url)
        self.webhook = webhook
        self.notify(webhook.url)

    def tell(self, without=()):
        for scenes in (range(STEP), range(STEP, SCENES)):
            self.run(scene for scene in scenes if scene not in without)
        with self.database() as database, database.engine.begin() as connection:
            alerts.acknowledge(connection, 1, "Ana", None, world().scenario.times[-1])
        self.first_ids = self.ids()

    def assert_kept(self):
        ids = self.ids()
        shared = ids.keys() & self.first_ids.keys()
        assert len(shared) > 100
        assert all(ids[pixel] == self.first_ids[pixel] for pixel in shared)
        found = self.rows("SELECT alert, state, acknowledged_by FROM alerts")
        assert found == [(1, "confirmed", "Ana")]
        assert (self.webhook.news(), self.unsent()) == (TOLD, [])
