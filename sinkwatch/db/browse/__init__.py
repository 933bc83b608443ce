"""What the dashboard reads. An unknown number is None, or NaN in an array."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from sinkwatch.db.connect import OUTAGES, outage_cause
from sinkwatch.errors import UnavailableError


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A read-only connection whose queries all see the same scene.

    An outage is raised as `UnavailableError`.
    """
    try:
        with engine.connect() as connection:
            yield connection.execution_options(
                isolation_level="REPEATABLE READ", postgresql_readonly=True
            )
    except (*OUTAGES, PoolTimeoutError) as error:
        raise UnavailableError(f"The database does not answer: {outage_cause(error)}") from error
