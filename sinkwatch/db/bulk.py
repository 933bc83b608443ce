"""Whole numpy columns to and from PostgreSQL, with no Python for each row."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any, cast

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg import postgres, pq, sql
from psycopg.adapt import Dumper
from pydantic_core import to_json
from sqlalchemy import (
    REAL,
    Boolean,
    Column,
    Connection,
    DateTime,
    Double,
    Integer,
    SmallInteger,
    Table,
)

from sinkwatch.values import Floats, Ints

# A string is the same text in every row, and a table of two dimensions has an array for each row.
Columns = Mapping[str, NDArray[Any] | str]

_HEADER = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0)
_TRAILER = struct.pack(">h", -1)
_KINDS = {
    SmallInteger: "int2",
    Integer: "int4",
    REAL: "float4",
    Double: "float8",
    Boolean: "bool",
    DateTime: "timestamptz",
}
_WIRE_TYPES = {
    "int2": ">i2",
    "int4": ">i4",
    "int8": ">i8",
    "float4": ">f4",
    "float8": ">f8",
    "bool": "?",
    "timestamptz": ">i8",
}
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
NEVER = np.iinfo(np.int64).min  # a time: -infinity
# Stands for "= any of these `Integers`". A planner that saw how many they are might rather scan.
AMONG = "= ANY((SELECT %b)::integer[])"
# Bounds the memory of a write to some megabytes, however many rows it has.
BLOCK_ROWS = 65_536


@dataclass(frozen=True)
class Integers:
    """An `integer[]` for a `%b` in a statement."""

    values: Ints


@dataclass(frozen=True)
class Doubles:
    """Likewise, a `double precision[]`."""

    values: Floats


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction."""
    if not connection.in_transaction():
        connection.begin()  # or SQLAlchemy would not know that there is something to commit
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def teach_arrays(connection: psycopg.Connection[Any]) -> None:
    """Let a new connection take `Integers` and `Doubles`."""
    connection.adapters.register_dumper(Integers, _IntegersDumper)
    connection.adapters.register_dumper(Doubles, _DoublesDumper)


def wire_times(times: Sequence[datetime]) -> Ints:
    """Times as `copy_in` takes them: microseconds since 2000."""
    return np.array([(time - _EPOCH) // timedelta(microseconds=1) for time in times], np.int64)


def wire_numpy_times(times: NDArray[np.datetime64]) -> Ints:
    """The same for NumPy's times, which are taken to be in UTC."""
    return (times - np.datetime64("2000-01-01", "us")).astype(np.int64)


def kind_of(column: Column[Any]) -> str:
    """PostgreSQL's name for its type, or for that of its items."""
    return _KINDS[type(getattr(column.type, "item_type", column.type))]


def copy_in(connection: Connection, table: Table, columns: Columns) -> None:
    """Append rows by binary COPY."""
    copy_pieces(connection, table, [columns])


def copy_pieces(connection: Connection, table: Table, pieces: Iterable[Columns]) -> None:
    """One COPY of pieces that have the same columns and texts.

    Another thread makes the next rows ready while the server takes the last, so `pieces` must not
    use the connection.
    """
    pieces = (piece for piece in pieces if _count_rows(table, piece))
    if (first := next(pieces, None)) is None:
        return
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(*table.fullname.split(".")), sql.SQL(", ").join(map(sql.Identifier, first))
    )
    packed = _packed(table, chain([first], pieces))
    with (
        ThreadPoolExecutor(1, "copy") as packer,
        driver(connection).cursor() as cursor,
        cursor.copy(statement) as copy,
    ):
        copy.write(_HEADER)
        coming = packer.submit(next, packed, None)
        while (data := coming.result()) is not None:
            coming = packer.submit(next, packed, None)
            copy.write(data)
        copy.write(_TRAILER)


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Add whole rows, or replace those of the same key. They go as one JSON text, lists and all."""
    names = [f'"{column.name}"' for column in table.c]
    statement = f"""
        INSERT INTO {table.fullname}
        SELECT * FROM json_populate_recordset(NULL::{table.fullname}, %s::json)
        ON CONFLICT ON CONSTRAINT {table.name}_pkey
        DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in names)}"""
    if rows:
        driver(connection).execute(
            statement.encode(), [to_json(rows, inf_nan_mode="strings").decode()]
        )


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
    layout = [(name, _WIRE_TYPES[kind]) for name, (_, kind) in columns.items()]
    return np.frombuffer(packed or b"", layout)


def read_arrays(
    connection: Connection,
    kinds: Mapping[str, str],
    length: int,
    source: str,
    parameters: Sequence[Any],
) -> dict[str, NDArray[Any]]:
    """Columns whose arrays all have one length, each joined into one. The SQL is as above."""
    statement = f"SELECT {', '.join(kinds)} FROM {source}".encode()
    result = driver(connection).execute(statement, parameters, binary=True, prepare=False).pgresult
    assert result is not None
    columns = {}
    for number, (name, kind) in enumerate(kinds.items()):
        packed = b"".join([result.get_value(row, number) or b"" for row in range(result.ntuples)])
        arrays = np.frombuffer(packed, _array_layout(kind, length))
        columns[name] = native(arrays["items"]["value"]).ravel()
    return columns


def unpack(packed: bytes, kind: str) -> NDArray[Any]:
    """What `array_send` made of an array without NULL."""
    layout = _array_layout(kind, 1)
    return native(np.frombuffer(packed[layout["head"].itemsize :], layout["items"].base)["value"])


def native(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(array.dtype.newbyteorder("="))


def _count_rows(table: Table, columns: Columns) -> int:
    lengths = {len(array) for array in columns.values() if not isinstance(array, str)}
    if len(lengths) != 1:
        raise ValueError(f"columns for {table.name} differ in length: {sorted(lengths)}")
    return lengths.pop()


def _packed(table: Table, pieces: Iterable[Columns]) -> Iterator[memoryview]:
    """Two buffers take turns, so what it yields holds while the next is made, and no longer."""
    buffers: list[NDArray[np.void]] = []
    for piece in pieces:
        rows = _count_rows(table, piece)
        for start in range(0, rows, BLOCK_ROWS):
            count = min(rows - start, BLOCK_ROWS)
            records = buffers.pop(0) if len(buffers) == 2 else None
            if records is None or len(records) < count:
                records = _blank_rows(table, piece, count)
            buffers.append(records)
            for name, array in piece.items():
                if not isinstance(array, str):
                    field = records[name] if array.ndim == 1 else records[name]["items"]["value"]
                    field[:count] = array[start : start + count]
            yield records[:count].view(np.uint8).data


def _blank_rows(table: Table, columns: Columns, count: int) -> NDArray[np.void]:
    """On the wire a row is its number of fields, then each field's size and bytes."""
    fields: dict[str, NDArray[Any]] = {"fields": np.array(len(columns), ">i2")}
    for name, array in columns.items():
        if isinstance(array, str):
            blank = np.array(array.encode())
        elif array.ndim == 1:
            blank = np.zeros((), _WIRE_TYPES[kind_of(table.c[name])])
        else:
            blank = _blank_array(kind_of(table.c[name]), array.shape[1])
        fields |= {f"{name} size": np.array(blank.nbytes, ">i4"), name: blank}
    row = np.frombuffer(b"".join(blank.tobytes() for blank in fields.values()), np.uint8)
    return np.tile(row, count).view([(name, blank.dtype) for name, blank in fields.items()])


def _array_layout(kind: str, length: int) -> np.dtype[np.void]:
    item = [("size", ">i4"), ("value", _WIRE_TYPES[kind])]
    return np.dtype([("head", ">i4", (5,)), ("items", item, (length,))])


def _blank_array(kind: str, length: int) -> NDArray[np.void]:
    array = np.zeros((), _array_layout(kind, length))
    # One dimension, no NULL, the items' type, their number, and the index of the first.
    array["head"] = 1, 0, postgres.types[kind].oid, length, 1
    array["items"]["size"] = np.dtype(_WIRE_TYPES[kind]).itemsize
    return array


class _IntegersDumper(Dumper):
    format, kind, oid = pq.Format.BINARY, "int4", postgres.types["int4"].array_oid

    def dump(self, obj: Integers | Doubles) -> bytes:
        array = _blank_array(self.kind, len(obj.values))
        array["items"]["value"] = obj.values
        return array.tobytes()


class _DoublesDumper(_IntegersDumper):
    kind, oid = "float8", postgres.types["float8"].array_oid
