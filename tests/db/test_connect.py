"""Opening a database: URLs, migrations, the hypertable and the writer's lock."""

import secrets
import socket
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from sinkwatch.db import migrations, pictures, tables
from sinkwatch.db.combined import tables as combined_tables
from sinkwatch.db.connect import open_database
from sinkwatch.db.locks import sole_writer
from sinkwatch.db.results import store_update
from sinkwatch.errors import UnavailableError, UserError
from tests.db.samples import TRACK, add_track, make_points, make_update, rows


def test_migrations_give_the_declared_tables(engine):
    options = {
        "include_schemas": True,
        "include_name": lambda name, kind, _: kind != "schema" or name == tables.SCHEMA,
        "version_table_schema": tables.SCHEMA,
        "compare_server_default": True,
    }
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts=options)
        assert pictures.background.metadata is tables.metadata
        assert combined_tables.metadata is tables.metadata
        assert compare_metadata(context, tables.metadata) == []
        for table in tables.metadata.sorted_tables:  # Alembic does not compare primary keys
            key = inspect(connection).get_pk_constraint(table.name, tables.SCHEMA)
            assert key["constrained_columns"] == table.primary_key.columns.keys()


def test_migration_files_are_named_after_their_revisions():
    scripts = ScriptDirectory(str(migrations.FOLDER)).walk_revisions()
    assert [script.revision for script in scripts][::-1] == migrations.revisions()


def test_only_the_documented_views_are_public(engine):
    assert sorted(inspect(engine).get_view_names()) == [
        "alert_history",
        "alert_tracks",
        "alerts",
        "assets",
        "cell_series",
        "cells",
        "points",
        "readings",
        "scenes",
        "sensors",
        "series",
        "tunnels",
    ]
    assert inspect(engine).get_table_names() == []


def test_several_may_open_a_new_database_at_once(database_url, tmp_path):
    def count_sites(_):
        with open_database(tmp_path, database_url) as database, database.engine.connect() as c:
            return c.scalar(text("SELECT count(*) FROM sinkwatch.site"))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(count_sites, range(3))) == [1, 1, 1]


def test_a_newer_database_is_refused(engine, database_url, tmp_path):
    with engine.begin() as connection:
        connection.execute(text("UPDATE sinkwatch.alembic_version SET version_num = '9999'"))
    with pytest.raises(UserError, match="newer sinkwatch"), open_database(tmp_path, database_url):
        pass


def test_someone_elses_table_is_left_alone(database_url, tmp_path):
    with psycopg.connect(database_url) as connection:
        connection.execute("CREATE TABLE points (x integer)")
    with pytest.raises(UserError, match="empty database"), open_database(tmp_path, database_url):
        pass


def test_measurements_and_readings_are_hypertables_on_timescale(timescale_url, tmp_path):
    url = timescale_url.replace("postgresql://", "postgres://")
    with open_database(tmp_path, url) as database, database.engine.begin() as connection:
        add_track(connection, scenes=7)
        store_update(connection, TRACK, make_update(make_points(2), range(7)))
        query = "SELECT hypertable_name, num_chunks FROM timescaledb_information.hypertables"
        assert sorted(rows(connection, query)) == [("measurement", 3), ("reading", 0)]

    assert database.description.startswith("TimescaleDB 2.")
    assert f":{urlsplit(url).password}@" not in database.description
    assert list(tmp_path.iterdir()) == []


@contextmanager
def limited_role(url):
    """The URL for a role that has the two schemas, and no rights on the database itself."""
    role, password = f"role_{secrets.token_hex(4)}", secrets.token_hex(8)
    parts = urlsplit(url)
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{password}'")
        try:
            admin.execute(f"CREATE SCHEMA sinkwatch AUTHORIZATION {role}")
            admin.execute(f"GRANT CREATE ON SCHEMA public TO {role}")
            netloc = f"{role}:{password}@{parts.netloc.rpartition('@')[2]}"
            yield parts._replace(netloc=netloc).geturl()
        finally:
            admin.execute(f"DROP OWNED BY {role} CASCADE; DROP ROLE {role}")


def test_a_role_that_may_not_enable_timescale_gets_plain_tables(timescale_url, tmp_path, caplog):
    with (
        limited_role(timescale_url) as url,
        open_database(tmp_path, url) as database,
        database.engine.begin() as connection,
    ):
        add_track(connection, scenes=1)
        store_update(connection, TRACK, make_update(make_points(2), [0]))
        assert rows(connection, "SELECT count(*) FROM series") == [(2,)]

    assert database.description.startswith("PostgreSQL")
    assert "using plain tables" in caplog.text


def test_a_second_writer_is_refused_until_the_first_ends(engine):
    with (
        sole_writer(engine),
        pytest.raises(UnavailableError, match="Another `sinkwatch run`"),
        sole_writer(engine),
    ):
        pass
    with sole_writer(engine), engine.connect() as connection:
        held = """SELECT count(DISTINCT pid) FROM pg_locks JOIN pg_database d ON d.oid = database
                  WHERE locktype = 'advisory' AND datname = current_database()"""
        assert rows(connection, held) == [(1,)]


def test_both_ends_probe_a_silent_connection(timescale_url, tmp_path):
    with open_database(tmp_path, timescale_url) as database, database.engine.connect() as c:
        database.revive()
        assert rows(c, "SHOW tcp_keepalives_idle") == [("30",)]
        with socket.fromfd(c.connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as ours:
            assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 30


def test_an_outage_in_use_becomes_a_message(database_url, tmp_path):
    with (
        pytest.raises(UnavailableError, match="not available"),
        open_database(tmp_path, database_url) as database,
        database.engine.connect() as connection,
    ):
        connection.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))


@pytest.mark.parametrize(
    ("template", "error"),
    [
        ("postgresql://me:{secret}@127.0.0.1:{port}/site", UnavailableError),
        ("postgres://127.0.0.1:{port}/site?password={secret}", UnavailableError),
        ("postgresql+psycopg://me:{secret}@127.0.0.1:{port}/site", UnavailableError),
        ("postgresql://me:a@{secret}@127.0.0.1:{port}/site", UserError),
        ("postgresql://me:a/{secret}@127.0.0.1:{port}/site", UserError),
        ("postgresql://me:%{secret}@127.0.0.1:{port}/site", UserError),
        ("mysql://me:{secret}@127.0.0.1:{port}/site", UserError),
    ],
)
def test_errors_never_show_the_password(template, error, tmp_path):
    secret = f"z{secrets.token_hex(6)}"
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = template.format(secret=secret, port=closed.getsockname()[1])
        with pytest.raises(error) as caught, open_database(tmp_path, url):
            pass

    assert secret not in "".join(traceback.format_exception(caught.value))
