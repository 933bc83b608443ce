"""Open a site's database: the server that a URL names, or else the embedded one."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.errors import DuplicateTable, InsufficientPrivilege
from sqlalchemy import Engine, create_engine, event, text
from sqlalchemy.exc import OperationalError, ProgrammingError

from sinkwatch.db.bulk import teach_arrays
from sinkwatch.db.embedded.server import embedded_server, revive
from sinkwatch.db.migrations import migrate
from sinkwatch.environment import hide, read_secret
from sinkwatch.errors import UnavailableError, UserError

# What a query raises when the server is away, or out of disk or memory. COPY raises the second.
OUTAGES = (OperationalError, psycopg.OperationalError)

# A host that falls silent is given up within two minutes, whether we wait for it or write to it.
_CONNECTION_DEFAULTS = {
    "application_name": "sinkwatch",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "9",
    "tcp_user_timeout": "120000",
}
_SESSION = """
SET TIME ZONE 'UTC';
SET jit = off;  -- compiling a query over many chunks takes longer than running it
-- If our host dies, the server ends its sessions, and so frees the writer's lock.
SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 9
"""
_SCHEME = re.compile(r"postgres(ql)?(\+psycopg2?)?://", re.IGNORECASE)


@dataclass(frozen=True)
class Database:
    engine: Engine
    description: str  # which server and where; never holds a password
    _restart: Callable[[], None] | None = None

    def revive(self) -> None:
        """Restart the embedded server if it has died, or raise `UnavailableError`. Any thread may.

        A server that runs, and one that a URL names, are left alone.
        """
        if self._restart:
            self._restart()


@contextmanager
def open_database(
    state_dir: Path, url: str | None = None, *, migrated: bool = True
) -> Iterator[Database]:
    """Connect and migrate. Without a URL, the embedded server runs in `state_dir`/postgres.

    An outage, on opening or escaping from the block, is raised as `UnavailableError`.
    """
    with ExitStack() as stack:
        if url:
            parameters = _parse(url)
            if password := read_secret("PGPASSWORD"):
                parameters.setdefault("password", password)
            place, restart = _place(parameters), None
        else:
            folder = state_dir.absolute() / "postgres"
            url = stack.enter_context(embedded_server(folder))
            parameters = _parse(url)
            place, restart = f"embedded in {folder}", partial(revive, folder, url)
        engine = _engine(parameters)
        stack.callback(engine.dispose)
        try:
            if migrated:
                with _needing_rights(place):
                    migrate(engine)
            else:  # the caller sees to the schema
                stack.enter_context(_needing_rights(place))
            version = _server_version(engine, with_programs=restart is not None)
            yield Database(engine, f"{version}, {place}", restart)
        except OUTAGES as error:
            raise UnavailableError(
                f"The database ({place}) is not available: {outage_cause(error)}"
            ) from None


def outage_cause(error: Exception) -> str:
    """One line on a database error, without the statement or its parameters."""
    return " ".join(hide(str(getattr(error, "orig", error))).partition("\n")[0].split())


def _parse(url: str) -> dict[str, Any]:
    # The URL is never quoted back, nor libpq's complaint about it: either may hold the password.
    wrong = UserError(
        "The database URL must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE. "
        "In a password, write @ as %40, / as %2F, % as %25 and a space as %20."
    )
    scheme = _SCHEME.match(url.strip())
    if scheme is None:
        raise wrong
    try:
        parameters = conninfo_to_dict("postgresql://" + url.strip()[scheme.end() :])
    except (psycopg.ProgrammingError, UnicodeError):
        raise wrong from None
    # A bare @ or / in the password moves the rest of it into one of these.
    host, port, name = (str(parameters.get(key, "")) for key in ("host", "port", "dbname"))
    if "@" in name or ("@" in host and host[0] != "/") or not re.fullmatch(r"[\d,]*", port):
        raise wrong
    # So does a parameter that is not set off by a question mark.
    if re.search(r"(?i)password=", _place(parameters)):
        raise wrong
    return parameters


def _place(parameters: dict[str, Any]) -> str:
    user = f"{parameters['user']}@" if "user" in parameters else ""
    port = f":{parameters['port']}" if "port" in parameters else ""
    return f"{user}{parameters.get('host', 'localhost')}{port}/{parameters.get('dbname', '')}"


def _engine(parameters: dict[str, Any]) -> Engine:
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args=_CONNECTION_DEFAULTS | parameters | {"client_encoding": "utf8"},
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: psycopg.Connection[Any], _record: object) -> None:
        connection.execute(_SESSION)
        connection.commit()
        teach_arrays(connection)

    return engine


@contextmanager
def _needing_rights(place: str) -> Iterator[None]:
    try:
        yield
    except ProgrammingError as error:
        if not isinstance(error.orig, InsufficientPrivilege | DuplicateTable):
            raise
        raise UserError(
            f"The database ({place}) cannot be set up: {outage_cause(error)}. "
            "Give the site an empty database that its role owns."
        ) from None


def _server_version(engine: Engine, *, with_programs: bool) -> str:
    with engine.connect() as connection:
        postgres, timescale = connection.execute(
            text(
                "SELECT split_part(current_setting('server_version'), ' ', 1),"
                " (SELECT extversion FROM pg_extension WHERE extname = 'timescaledb')"
            )
        ).one()
        if with_programs:
            folder = connection.scalar(text("SELECT setting FROM pg_config WHERE name = 'BINDIR'"))
            postgres += f" from {folder}"
    return (f"TimescaleDB {timescale} on " if timescale else "") + f"PostgreSQL {postgres}"
