"""Gives up on a connection that hangs, but never on a statement that is merely slow.

TCP's keepalives miss a frozen server, and a proxy that has lost its other half: both still
acknowledge them. A limit on statements would end a large site's honest work.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import psycopg
from psycopg import pq
from psycopg.abc import PQGen
from psycopg.conninfo import make_conninfo
from sqlalchemy import Engine, event

T = TypeVar("T")

# After this long without a byte, the server is asked on a new connection what the old one does.
QUIET_SECONDS = 10.0
# The first doubt may be a statement that ended just then.
DOUBTS = 2

_AT_WORK = """
    SELECT 1 FROM pg_stat_activity WHERE pid = %s AND wait_event_type IS DISTINCT FROM 'Client'
"""


class _SilenceError(psycopg.OperationalError):
    pass


class _Connection(psycopg.Connection[Any]):
    is_at_work: Callable[[], bool] | None = None

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        try:
            return super().wait(self._watched(gen), *arguments, **options)
        except _SilenceError as error:
            self.pgconn.finish()
            raise psycopg.OperationalError(str(error)) from None

    def _watched(self, steps: PQGen[T]) -> PQGen[T]:
        """psycopg resumes `steps` several times a second, also when the socket is not ready."""
        since, doubts = time.monotonic(), 0
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    since, doubts = time.monotonic(), 0
                elif time.monotonic() - since > QUIET_SECONDS:
                    doubts = 0 if self.is_at_work and self.is_at_work() else doubts + 1
                    since = time.monotonic()
                    if doubts == DOUBTS:
                        raise _SilenceError("the connection has fallen silent")
                wanted = steps.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result


def give_up_on_silence(engine: Engine) -> None:
    """From now on the engine's connections end with an outage's error, where they would hang."""

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, _arguments: object, options: Any) -> _Connection:
        connection = _Connection.connect(**options)
        # Behind a pooler, the number that libpq was given is not the server's.
        [(pid,)] = connection.execute("SELECT pg_backend_pid()")
        connection.commit()
        settings = {key: value for key, value in options.items() if key != "context"}
        connection.is_at_work = partial(_is_at_work, make_conninfo(**settings), pid)
        return connection

    engine.dispose()


def _is_at_work(conninfo: str, pid: int) -> bool:
    try:
        with _Connection.connect(conninfo, autocommit=True) as probe:
            return probe.execute(_AT_WORK, [pid]).fetchone() is not None
    except psycopg.errors.ConnectionTimeout:
        return False
    except psycopg.OperationalError:  # a server with no connection to spare may well be at work
        return pq.PGconn.ping(conninfo.encode()) == pq.Ping.OK
