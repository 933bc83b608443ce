"""The writer's lock, and connections that fall silent."""

import os
import signal

import psutil
import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from sinkwatch.db import locks, silence, tracks
from sinkwatch.db.connect import open_database
from tests.db.samples import rows
from tests.processes import wait_for


def end_the_writers_session(engine):
    query = f"""
        SELECT pg_terminate_backend(pid, 60000) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND objid = {locks.WRITER} AND datname = current_database()
    """
    with engine.connect() as connection:
        assert rows(connection, query) == [(True,)]


def test_a_writer_that_has_lost_its_lock_commits_nothing(engine):
    with locks.sole_writer(engine) as first, first.engine.connect() as under_way:
        tracks.name_site(under_way, "lost")
        end_the_writers_session(engine)
        with pytest.raises(locks.LockLostError), first.engine.begin():
            pass
        with locks.sole_writer(engine):
            with pytest.raises(OperationalError):
                under_way.commit()
            assert not first.is_held()
            with pytest.raises(locks.OtherWriterError):
                first.take()
        first.take()
        with first.engine.begin() as connection:
            assert tracks.read_site(connection).name != "lost"


def test_its_own_session_that_the_server_still_believes_in_does_not_block(engine):
    with locks.sole_writer(engine) as writer:
        forgotten, writer._session = writer._session, None
        writer.take()
        assert writer.is_held()
        forgotten.invalidate()


def test_a_slow_statement_is_waited_for_and_a_silent_session_is_not(
    embedded_url, tmp_path, monkeypatch
):
    with open_database(tmp_path, embedded_url) as database:
        silence.give_up_on_silence(database.engine)
        with database.engine.connect() as connection:
            monkeypatch.setattr(silence, "QUIET_SECONDS", 1)
            connection.execute(text("SELECT pg_sleep(3)"))
            pid = connection.scalar(text("SELECT pg_backend_pid()"))
            wait_for(lambda: psutil.Process(pid).status() == psutil.STATUS_SLEEPING)
            os.kill(pid, signal.SIGSTOP)
            try:
                with pytest.raises(OperationalError, match="fallen silent") as error:
                    connection.execute(text("SELECT 1"))
            finally:
                os.kill(pid, signal.SIGCONT)
            assert error.value.connection_invalidated
