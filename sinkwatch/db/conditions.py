"""How each track stands with its settings and stored scenes, and requests to rebuild it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, Update, select, update

from sinkwatch.db.tables import track as table


@dataclass(frozen=True)
class Condition:
    outdated: str | None = None  # which settings wait for a rebuild
    warnings: tuple[str, ...] = ()
    excluded_scenes: tuple[date, ...] = ()

    @property
    def sentences(self) -> list[str]:
        return list(filter(None, [self.outdated, *self.warnings]))


def read_conditions(connection: Connection) -> dict[str, Condition]:
    query = select(table.c.name, table.c.outdated, table.c.warnings, table.c.excluded_scenes)
    return {row.name: Condition(*row[1:]) for row in connection.execute(query)}


def save_condition(connection: Connection, track: str, condition: Condition) -> None:
    connection.execute(_change(track).values(vars(condition)))


def request(connection: Connection, track: str, settings_digest: str) -> None:
    """It is safe beside a running daemon. A track that has never run needs none, and gets none."""
    connection.execute(_change(track).values(rebuild_request=settings_digest))


def read_request(connection: Connection, track: str) -> str | None:
    query = select(table.c.rebuild_request).where(table.c.name == track)
    digest: str | None = connection.scalar(query)
    return digest


def drop_request(connection: Connection, track: str, settings_digest: str) -> None:
    """One that has since been made for other settings stays."""
    this = table.c.rebuild_request == settings_digest
    connection.execute(_change(track).where(this).values(rebuild_request=None))


def read_origin(connection: Connection, track: str) -> list[int]:
    return list(connection.scalars(select(table.c.origin).where(table.c.name == track)).one())


def set_origin(connection: Connection, track: str, origin: Sequence[int]) -> None:
    connection.execute(_change(track).values(origin=origin))


def _change(track: str) -> Update:
    return update(table).where(table.c.name == track)
