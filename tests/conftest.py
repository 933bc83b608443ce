"""Fixtures for all tests: fresh databases on both servers, a browser, and real data."""

import logging
import os
import secrets
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import psycopg
import pytest
from hypothesis import HealthCheck, settings

from sinkwatch.cli import main
from sinkwatch.db.connect import open_database
from sinkwatch.db.embedded.server import embedded_server
from sinkwatch.environment import forget_secret
from tests.needs import need


def pytest_configure():
    # No test, and no process that one starts, may reach the developer's own database.
    forget_secret("SINKWATCH_DATABASE_URL")
    # The same examples on every run, however slow the machine is.
    settings.register_profile(
        "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
    )
    settings.load_profile("seeded")


@contextmanager
def fresh_database(server_url):
    name = f"test_{secrets.token_hex(8)}"
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE template0")
        try:
            yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def embedded_server_url(tmp_path_factory):
    with embedded_server(tmp_path_factory.mktemp("postgres")) as url:
        yield url


@pytest.fixture
def embedded_url(embedded_server_url):
    """An empty database on an embedded server that the tests share."""
    with fresh_database(embedded_server_url) as url:
        yield url


@pytest.fixture
def timescale_url():
    """An empty database on TimescaleDB."""
    server_url = need(
        os.environ.get("SINKWATCH_TEST_TIMESCALE_URL"),
        "SINKWATCH_TEST_TIMESCALE_URL names no TimescaleDB server (.ci/timescale starts one)",
    )
    with fresh_database(server_url) as url:
        yield url


@pytest.fixture(params=["embedded", "timescale"])
def database_url(request):
    """An empty database, once on each server."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def engine(database_url, tmp_path):
    """The engine of a migrated database, once on each server."""
    with open_database(tmp_path, database_url) as database:
        yield database.engine


@pytest.fixture
def call(monkeypatch, capsys):
    """The command in this process, which spares each test the imports."""
    monkeypatch.setattr(logging.root, "handlers", [])

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["sinkwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=end.value.code, out=out, err=err)

    yield call
    logging.getLogger("sinkwatch").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def chromium():
    """The browser's path."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return need(next(filter(None, map(shutil.which, names)), None), "Chromium is not on PATH")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets."""
    folder = os.environ.get("SINKWATCH_TEST_DATA")
    need(folder and Path(folder).is_dir(), "SINKWATCH_TEST_DATA names no folder of real data")
    return Path(folder).resolve()
