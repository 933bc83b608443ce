"""All of a site's tables, out and in again, in the text form of COPY, which every server reads.

They are found in the catalogue, so this works at any revision of the schema.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import TopologicalSorter

from psycopg import sql
from sqlalchemy import Connection, Engine, text

from sinkwatch.db import bulk, locks
from sinkwatch.db.migrations import migrate_to, stored_revision
from sinkwatch.db.tables import SCHEMA
from sinkwatch.errors import UserError

BLOCK_BYTES = 2**20

# Whatever the server or the role sets: exact numbers, one form of time, and no limit on waiting.
_SETTINGS = """
SET LOCAL extra_float_digits = 3; SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres;
SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0
"""
_TABLES = text("""
SELECT relname,
    ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = t.oid
        AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum),
    ARRAY(SELECT parent.relname::text FROM pg_constraint JOIN pg_class parent
        ON parent.oid = confrelid WHERE conrelid = t.oid AND confrelid <> t.oid)
FROM pg_class t
WHERE relnamespace = to_regnamespace(:schema) AND relkind IN ('r', 'p') AND NOT relispartition
    AND relname <> 'alembic_version'
ORDER BY relname
""")
_SEQUENCES = text("SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = :schema")


@dataclass(frozen=True)
class Layout:
    revision: str
    tables: dict[str, list[str]]  # their columns; each table comes after those that it refers to
    sequences: dict[str, int | None]  # the last value given out


def has_data(connection: Connection) -> bool:
    """Whether a daemon has run on it. `status` alone leaves empty tables."""
    query = f"SELECT name <> '' OR EXISTS (SELECT FROM {SCHEMA}.track) FROM {SCHEMA}.site"
    return stored_revision(connection) is not None and bool(connection.scalar(text(query)))


@contextmanager
def frozen(engine: Engine) -> Iterator[tuple[Connection, Layout]]:
    """A database that `has_data`, as it stands on entering. It holds up no daemon."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        connection.exec_driver_sql(_SETTINGS)
        layout = _layout(connection)
        # No migration may change them under us.
        names = sql.SQL(", ").join(map(_table, layout.tables))
        bulk.driver(connection).execute(sql.SQL("LOCK {} IN ACCESS SHARE MODE").format(names))
        yield connection, layout


def read_table(connection: Connection, table: str, columns: list[str]) -> Generator[bytes]:
    # A hypertable's own name would give no rows: they lie in its chunks.
    statement = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT").format(_list(columns), _table(table))
    block = bytearray()
    with bulk.driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for row in copy:
            block += row
            if len(block) >= BLOCK_BYTES:
                yield bytes(block)
                block.clear()
    yield bytes(block)


def load(connection: Connection, layout: Layout, rows: Callable[[str], Iterable[bytes]]) -> None:
    """Fill an empty database and bring it up to date, within the caller's transaction."""
    connection.exec_driver_sql(_SETTINGS)
    locks.hold_until_commit(connection, locks.MIGRATION)  # also keeps a starting daemon waiting
    if has_data(connection):
        raise UserError("The database already holds a site. Restore into an empty one.")
    if (stored_revision(connection) or "") > layout.revision:
        raise UserError(
            "The database has tables of a later schema than the backup. Restore into a new "
            "database or, for the embedded one, a new folder, before any other command opens it."
        )
    migrate_to(connection, layout.revision)
    here = _layout(connection)
    if _names(here) != _names(layout):
        raise UserError(f"The backup's tables are not those of schema {layout.revision}.")
    with bulk.driver(connection).cursor() as cursor:
        for table in reversed(here.tables):  # migrations put in a few rows
            cursor.execute(sql.SQL("DELETE FROM {}").format(_table(table)))
        for table in here.tables:
            target = _table(table), _list(layout.tables[table])
            with cursor.copy(sql.SQL("COPY {} ({}) FROM STDIN").format(*target)) as copy:
                for block in rows(table):
                    copy.write(block)
            cursor.execute(sql.SQL("ANALYZE {}").format(_table(table)))
        for name, last in layout.sequences.items():
            cursor.execute("SELECT setval(%s, %s)", [_table(name).as_string(), last])
    migrate_to(connection)


def _layout(connection: Connection) -> Layout:
    found = connection.execute(_TABLES, {"schema": SCHEMA}).all()
    columns = {name: its for name, its, _ in found}
    order = TopologicalSorter({name: parents for name, _, parents in found}).static_order()
    sequences = connection.execute(_SEQUENCES, {"schema": SCHEMA})
    return Layout(
        stored_revision(connection) or "",
        {name: columns[name] for name in order},
        {row.sequencename: row.last_value for row in sequences},
    )


def _names(layout: Layout) -> tuple[Mapping[str, set[str]], set[str]]:
    return {name: set(columns) for name, columns in layout.tables.items()}, set(layout.sequences)


def _table(name: str) -> sql.Identifier:
    return sql.Identifier(SCHEMA, name)


def _list(columns: list[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, columns))
