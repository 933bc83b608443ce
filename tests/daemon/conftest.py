from types import SimpleNamespace

import pytest

from sinkwatch.db import tracks
from sinkwatch.db.connect import open_database
from tests.conftest import fresh_database
from tests.daemon.desk import Desk
from tests.daemon.sites import SCENES, Site
from tests.daemon.webhook import running_webhook


@pytest.fixture
def webhook():
    with running_webhook() as server:
        yield server


@pytest.fixture
def site(tmp_path, embedded_url, webhook):
    site = Site(tmp_path / "site", embedded_url)
    site.notify(webhook.url)
    return site


@pytest.fixture
def desk(embedded_url, tmp_path):
    with open_database(tmp_path, embedded_url) as database, database.engine.begin() as connection:
        tracks.save_track(connection, tracks.TrackSettings("main", 0.055, "", 15))
        yield Desk(connection)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, embedded_server_url):
    """What comes of all the scenes in one run."""
    with fresh_database(embedded_server_url) as url:
        site = Site(tmp_path_factory.mktemp("undisturbed"), url)
        site.run(range(SCENES))
        assert [(a.kind, a.state) for a in site.alerts().values()] == [("step", "confirmed")]
        return SimpleNamespace(series=site.series(), alerts=site.alerts())
