"""Advisory locks. They are per database, and end with the session, so a crash leaves none."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, Engine, func, select, text
from sqlalchemy.exc import OperationalError

from sinkwatch.errors import UnavailableError

_NAMESPACE = int.from_bytes(b"sink")
MIGRATION, WRITER, NEW_IDS = range(3)


def hold_until_commit(connection: Connection, lock: int) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_NAMESPACE, lock)))


@contextmanager
def sole_writer(engine: Engine) -> Iterator[None]:
    """Be the one process that writes results to this database, or raise `UnavailableError`."""
    with engine.connect() as connection:
        connection.detach()  # closing it must end the session, not return it to the pool
        # Time for the server to notice that an earlier writer has just died.
        connection.execute(text("SET LOCAL lock_timeout = '1s'"))
        try:
            connection.execute(select(func.pg_advisory_lock(_NAMESPACE, WRITER)))
        except OperationalError as error:
            if not isinstance(error.orig, LockNotAvailable):
                raise
            raise UnavailableError(
                "Another `sinkwatch run` is writing to this database. Stop it first; "
                "each site needs a database of its own."
            ) from None
        connection.commit()
        yield
