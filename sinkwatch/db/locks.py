"""Advisory locks. They are per database, and end with the session, so a crash leaves none."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, Engine, event, func, select, text
from sqlalchemy.exc import DBAPIError, OperationalError

from sinkwatch.errors import UnavailableError

_NAMESPACE = int.from_bytes(b"sink")
MIGRATION, WRITER, NEW_IDS, WRITING = range(4)

_END_HOLDERS = text("""
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND classid = :namespace AND objid = :lock AND objsubid = 2
        AND datname = current_database() AND usename = current_user
""")


class OtherWriterError(UnavailableError):
    def __init__(self) -> None:
        super().__init__(
            "Another `sinkwatch run` is writing to this database. Stop it first; "
            "each site needs a database of its own."
        )


class LockLostError(UnavailableError):
    def __init__(self) -> None:
        super().__init__("the database has ended the session that held the writer's lock")


def hold_until_commit(connection: Connection, lock: int) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_NAMESPACE, lock)))


class Writer:
    """The lock of the one process that writes results.

    An outage ends its session, while the pool just reconnects. So each transaction of `engine`
    begins by making sure of the lock, and whoever takes the lock ends those that are under way.
    """

    def __init__(self, engine: Engine) -> None:
        self._unguarded = engine
        self._session: Connection | None = None
        # A second lock of that session, by which other sessions can tell that it is ours.
        self._mark = 2**30 + secrets.randbits(30)
        self.engine = engine.execution_options()
        event.listen(self.engine, "begin", self._guard)

    def is_held(self) -> bool:
        """Asks the server."""
        if self._session is not None:
            try:
                self._session.execute(select(1))
            except DBAPIError:
                self.close()
        return self._session is not None

    def take(self) -> None:
        """Raises `OtherWriterError`."""
        self.close()
        with ExitStack() as on_failure:
            session = on_failure.enter_context(self._unguarded.connect())
            session.execution_options(isolation_level="AUTOCOMMIT")
            session.detach()  # closing it must end the session, not return it to the pool
            _end_holders(session, self._mark)  # the server may not know that we gave it up
            _lock_out_others(session)
            _end_holders(session, WRITING)
            hold_until_commit(session, WRITING)
            session.execute(select(func.pg_advisory_lock(_NAMESPACE, self._mark)))
            on_failure.pop_all()
        self._session = session

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    def _guard(self, connection: Connection) -> None:
        writing = func.pg_advisory_xact_lock_shared(_NAMESPACE, WRITING)
        mark_is_free = func.pg_try_advisory_xact_lock_shared(_NAMESPACE, self._mark)
        if connection.execute(select(writing, mark_is_free)).one()[1]:
            raise LockLostError


@contextmanager
def sole_writer(engine: Engine) -> Iterator[Writer]:
    """Be the one process that writes results to this database, or raise `OtherWriterError`."""
    with closing(Writer(engine)) as writer:
        writer.take()
        yield writer


def _lock_out_others(session: Connection) -> None:
    # Time for the server to notice that an earlier writer has just died.
    session.execute(text("SET lock_timeout = '1s'"))
    try:
        session.execute(select(func.pg_advisory_lock(_NAMESPACE, WRITER)))
    except OperationalError as error:
        if isinstance(error.orig, LockNotAvailable):
            raise OtherWriterError from None
        raise
    # The session idles through a long scene. Servers before version 14 lack the second setting.
    session.execute(
        text(
            "SELECT set_config(name, '0', false) FROM pg_settings"
            " WHERE name IN ('lock_timeout', 'idle_session_timeout')"
        )
    )


def _end_holders(session: Connection, lock: int) -> None:
    session.execute(_END_HOLDERS, {"namespace": _NAMESPACE, "lock": lock})
