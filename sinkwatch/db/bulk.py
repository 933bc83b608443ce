"""Whole numpy columns to and from PostgreSQL, with no Python for each row."""

import struct
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg import sql
from sqlalchemy import REAL, Boolean, Connection, DateTime, Double, Integer, SmallInteger, Table

from sinkwatch.values import Ints

_HEADER = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0)
_TRAILER = struct.pack(">h", -1)
_WIRE_TYPES = {
    SmallInteger: ">i2",
    Integer: ">i4",
    REAL: ">f4",
    Double: ">f8",
    Boolean: "?",
    DateTime: ">i8",
}
_SENT_TYPES = {"int2": ">i2", "int4": ">i4", "int8": ">i8", "float4": ">f4", "float8": ">f8"}
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
NEVER = np.iinfo(np.int64).min  # a time: -infinity
# Bounds the memory of a write to some megabytes, however many rows it has.
BLOCK_ROWS = 65_536


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction."""
    if not connection.in_transaction():
        connection.begin()  # or SQLAlchemy would not know that there is something to commit
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def wire_times(times: Sequence[datetime]) -> Ints:
    """Times as `copy_in` takes them: microseconds since 2000."""
    return np.array([(time - _EPOCH) // timedelta(microseconds=1) for time in times], np.int64)


def wire_numpy_times(times: NDArray[np.datetime64]) -> Ints:
    """The same for NumPy's times, which are taken to be in UTC."""
    return (times - np.datetime64("2000-01-01", "us")).astype(np.int64)


def copy_in(
    connection: Connection, table: Table, columns: Mapping[str, NDArray[Any] | str]
) -> None:
    """Append rows by binary COPY. A string is the same text in every row."""
    texts = {name: text.encode() for name, text in columns.items() if isinstance(text, str)}
    arrays = {name: array for name, array in columns.items() if not isinstance(array, str)}
    lengths = {len(array) for array in arrays.values()}
    if len(lengths) != 1:
        raise ValueError(f"columns for {table.name} differ in length: {sorted(lengths)}")
    (rows,) = lengths
    if rows == 0:
        return

    # On the wire a row is its number of fields, then each field's size and bytes.
    layout = [("fields", ">i2")]
    for name in columns:
        wire = f"S{len(texts[name])}" if name in texts else _WIRE_TYPES[type(table.c[name].type)]
        layout += [(f"{name} size", ">i4"), (name, wire)]
    records = np.empty(min(rows, BLOCK_ROWS), layout)
    records["fields"] = len(columns)
    for name in columns:
        records[f"{name} size"] = records.dtype[name].itemsize
    for name, text in texts.items():
        records[name] = text

    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(*table.fullname.split(".")), sql.SQL(", ").join(map(sql.Identifier, columns))
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(_HEADER)
        for start in range(0, rows, BLOCK_ROWS):
            block = records[: rows - start]
            for name, array in arrays.items():
                block[name] = array[start : start + BLOCK_ROWS]
            copy.write(block.tobytes())
        copy.write(_TRAILER)


def read_records(
    connection: Connection,
    columns: Mapping[str, tuple[str, str]],
    source: str,
    parameters: Sequence[Any],
) -> NDArray[np.void]:
    """Rows without NULL, in no particular order.

    `columns` gives each field's expression and type, and `source` is what follows FROM. Both are
    SQL, and must hold nothing of a user's.
    """
    packed_row = " || ".join(f"{kind}send(({what})::{kind})" for what, kind in columns.values())
    statement = f"SELECT string_agg({packed_row}, '') FROM {source}".encode()
    ((packed,),) = driver(connection).execute(statement, parameters, binary=True, prepare=False)
    layout = [(name, _SENT_TYPES[kind]) for name, (_, kind) in columns.items()]
    return np.frombuffer(packed or b"", layout)


def read_integers(connection: Connection, table: Table, names: Sequence[str], track: str) -> Ints:
    """A track's rows of some integer columns, as (rows, columns), in no particular order."""
    columns = {name: (f'"{name}"', "int4") for name in names}
    rows = read_records(connection, columns, f"{table.fullname} WHERE track = %s", [track])
    return np.column_stack([rows[name] for name in names]).astype(np.int64)
