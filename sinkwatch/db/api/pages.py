"""A view's rows, a page at a time. A page starts after a key, so new rows shift nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from sinkwatch.db import bulk
from sinkwatch.db.api.subjects import Subject
from sinkwatch.db.connect import OUTAGES
from sinkwatch.errors import UnavailableError

# Far beyond any page; it frees the thread of a request that waits for a lock.
TIMEOUT_SECONDS = 30

Row = dict[str, Any]

# A filter that is not here asks for its column to equal the value, or one of a list.
_CONDITIONS = {
    "bbox": "v.lon >= %s AND v.lat >= %s AND v.lon <= %s AND v.lat <= %s",
    "since": "v.time >= %s",
    "until": "v.time <= %s",
    "min_coherence": "v.coherence >= %s::real",
    "in_alert": "v.point IN (SELECT unnest(points) FROM public.alerts WHERE alert = %s)",
    "concerns": "%s = ANY(v.assets)",
    "is_acknowledged": "(v.acknowledged IS NOT NULL) = %s",
}


@dataclass(frozen=True)
class Page:
    rows: list[Row]
    last: Sequence[Any] | None  # the key that the next page starts after; None if there is none


@contextmanager
def transaction(engine: Engine) -> Iterator[Connection]:
    """For one request. Its UnavailableError says nothing of where the database is."""
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{TIMEOUT_SECONDS}s'")
            yield connection
    except (*OUTAGES, PoolTimeoutError) as error:
        raise UnavailableError("the database does not answer; try again later") from error


def read_page(
    connection: Connection,
    subject: Subject,
    filters: Mapping[str, Any],
    limit: int | None = None,
    after: Sequence[Any] | None = None,
) -> Page:
    conditions = ["true"]
    values: list[Any] = []
    for name, value in filters.items():
        test = "ANY(%s)" if isinstance(value, list) else "%s"
        conditions.append(_CONDITIONS.get(name) or f"{subject.column(name).stored} = {test}")
        values += value if isinstance(value, tuple) else [value]
    if after is not None:
        conditions.append(f"({subject.order}) > ({', '.join(['%s'] * len(after))})")
        values += after
    # The key is read a second time, since rounding could put it before its own row.
    selected = [column.typed for column in subject.columns] + [subject.order]
    statement = (
        f"SELECT {', '.join(selected)} FROM {subject.view} v WHERE {' AND '.join(conditions)} "
        f"ORDER BY {subject.order} LIMIT %s"
    )
    values.append(None if limit is None else limit + 1)
    # Not prepared: the best plan depends on how large the box is.
    found = bulk.driver(connection).execute(statement.encode(), values, prepare=False).fetchall()
    names = [column.name for column in subject.columns]
    rows = [dict(zip(names, row, strict=False)) for row in found[:limit]]
    return Page(rows, found[-2][len(names) :] if len(found) > len(rows) else None)


def read_shapes(connection: Connection, assets: list[str]) -> dict[str, bytes]:
    """As WKB, by name."""
    statement = "SELECT name, shape FROM sinkwatch.asset WHERE name = ANY(%s)"
    return dict(bulk.driver(connection).execute(statement, [assets]).fetchall())
