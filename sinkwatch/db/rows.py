"""Between single rows and Python's values."""

import math
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, Table
from sqlalchemy.dialects.postgresql import insert


def upsert(connection: Connection, table: Table, row: Mapping[str, Any]) -> None:
    """Add the row, or set these columns in the one of the same key."""
    statement = insert(table).values(row)
    changes = {name: statement.excluded[name] for name in row}
    connection.execute(statement.on_conflict_do_update(table.primary_key, set_=changes))


def as_fields(row: Row[*tuple[Any, ...]]) -> dict[str, Any]:
    """By column, with tuples for its arrays, so that what is made of it can be hashed."""
    return {k: tuple(v) if isinstance(v, list) else v for k, v in row._asdict().items()}


def known(value: float | None) -> float | None:
    """None in place of NaN."""
    return None if value is None or math.isnan(value) else float(value)
