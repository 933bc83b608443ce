"""Where readings come from: the ledger of sensor files, and the posts that wait to be taken in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePosixPath
from typing import Any

from sqlalchemy import Connection, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from sinkwatch.db import tables

POSTED = 0  # the source of all that is posted; it outranks every file


@dataclass(frozen=True)
class Source:
    """What became of a file. The last three are of the latest version that was accepted."""

    id: int
    path: str  # from the inbox
    signature: str | None  # of the file and its options; None if it is gone or must be read again
    cause: str | None  # of a refusal
    notes: Sequence[str]
    options: str | None
    first_time: datetime | None
    last_time: datetime | None


def rank(path: str) -> bytes:
    """Where two files disagree, the higher rank holds.

    It orders names as people mean them: v9 before v10, and `a.csv` before `A (2).csv`.
    """
    stem = path.removesuffix(PurePosixPath(path).suffix).casefold()
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(24), stem)
    return f"{padded}\0{path}".encode()


def read_ledger(connection: Connection) -> dict[str, Source]:
    """By path, in the order of rank."""
    table = tables.sensor_file
    query = tables.select_fields(table, Source).where(table.c.id != POSTED).order_by(table.c.rank)
    return {row.path: Source(*row) for row in connection.execute(query)}


def record(connection: Connection, path: str, **changes: Any) -> int:
    """Change fields of a file's `Source`, which is made if need be. Returns its id."""
    table = tables.sensor_file
    change = update(table).where(table.c.path == path).values(changes)
    add = insert(table).values(path=path, rank=rank(path), **changes)
    known = connection.scalar(change.returning(table.c.id))
    return int(known or connection.execute(add.returning(table.c.id)).scalar_one())


def add_post(connection: Connection, body: bytes) -> None:
    connection.execute(insert(tables.post).values(body=body))


def waiting_posts(connection: Connection) -> list[int]:
    """Their ids, in the order of arrival."""
    return list(connection.scalars(select(tables.post.c.id).order_by(tables.post.c.id)))


def count_posts(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(tables.post)).scalar_one()


def take_post(connection: Connection, post_id: int) -> bytes:
    """Its body. It leaves the queue when the caller commits."""
    statement = delete(tables.post).where(tables.post.c.id == post_id)
    body: bytes = connection.execute(statement.returning(tables.post.c.body)).scalar_one()
    return body
