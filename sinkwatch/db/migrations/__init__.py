"""Bring a database to this release's schema.

A migration is `versions/NNNN_what.py`, with `revision = "NNNN"`. Its SQL may lie in
`versions/NNNN`.
"""

import logging
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema

from sinkwatch.db import locks
from sinkwatch.db.tables import SCHEMA
from sinkwatch.errors import UserError

log = logging.getLogger(__name__)

FOLDER = Path(__file__).parent


def revisions() -> list[str]:
    """Oldest first. Taken from file names, so that an ordinary start does not import Alembic."""
    return sorted(path.name[:4] for path in FOLDER.glob("versions/[0-9]*.py"))


def migrate(engine: Engine) -> None:
    """Apply what is missing, in one transaction. Of several processes, one does the work."""
    with engine.begin() as connection:
        migrate_to(connection)


def migrate_to(connection: Connection, revision: str | None = None) -> None:
    """Likewise within the caller's transaction, and no further than to a revision."""
    revision = revision or revisions()[-1]
    locks.hold_until_commit(connection, locks.MIGRATION)
    current = stored_revision(connection)
    if current is None:
        _enable_timescale(connection.engine)
    if current != revision:
        _upgrade(connection, revision)


def stored_revision(connection: Connection) -> str | None:
    """None for an empty database. One that this release does not know is refused."""
    if not inspect(connection).has_table("alembic_version", schema=SCHEMA):
        return None
    revision: str | None = connection.scalar(
        text(f"SELECT version_num FROM {SCHEMA}.alembic_version")
    )
    if revision is not None and revision not in (known := revisions()):
        raise UserError(
            f"The database was written by a newer sinkwatch: its schema is {revision}, and this "
            f"release knows up to {known[-1]}. Upgrade sinkwatch."
        )
    return revision


def _enable_timescale(engine: Engine) -> None:
    # On a connection of its own: a server that has not preloaded the extension ends the session.
    with engine.connect() as connection:
        if not connection.scalar(
            text(
                "SELECT installed_version IS NULL FROM pg_available_extensions"
                " WHERE name = 'timescaledb'"
            )
        ):
            return
        try:
            connection.execute(text("CREATE EXTENSION timescaledb SCHEMA public"))
            connection.commit()
        except DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            log.warning("TimescaleDB could not be enabled (%s); using plain tables", cause)


def _upgrade(connection: Connection, revision: str) -> None:
    from alembic import command
    from alembic.config import Config

    # IF NOT EXISTS would still need the right to create schemas.
    if not inspect(connection).has_schema(SCHEMA):
        connection.execute(CreateSchema(SCHEMA))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    command.upgrade(config, revision)
