"""The yardstick for a scene: the time that the database takes to accept its rows and no more."""

import struct
import time

import numpy as np
from sqlalchemy import Engine

from sinkwatch.db import bulk

TABLE = "sinkwatch.bare_copy"
SCENE_ROWS = 1_000_000
_FIELDS = {"time": ">i8", "point": ">i4", "mm": ">f4", "std": ">f4", "decided_by": ">i2"}
_PASS_US = 12 * 86_400 * 10**6


def bare_copy_s(engine: Engine, rows: int) -> float:
    """One committed binary COPY into a scratch table like `measurement`, in its index's order.

    The rows are made ready before the clock starts. Beyond a million they are of several passes.
    """
    scene = _scene(min(rows, SCENE_ROWS))
    with engine.begin() as connection:
        connection.exec_driver_sql(
            f"DROP TABLE IF EXISTS {TABLE};"
            f"CREATE TABLE {TABLE} (LIKE sinkwatch.measurement INCLUDING ALL)"
        )
        timescale = connection.exec_driver_sql(
            "SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'timescaledb'"
        ).scalar()
        if timescale:
            connection.exec_driver_sql(
                f"SELECT {timescale}.create_hypertable('{TABLE}', 'time',"
                " chunk_time_interval => interval '180 days', create_default_indexes => false)"
            )
    try:
        start = time.perf_counter()
        with engine.begin() as connection:
            driver = bulk.driver(connection)
            with driver.cursor().copy(f"COPY {TABLE} FROM STDIN (FORMAT binary)") as copy:
                copy.write(b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0))
                for done in range(0, rows, SCENE_ROWS):
                    if done:
                        scene["time"] += _PASS_US
                    copy.write(scene[: rows - done].view(np.uint8).data)
                copy.write(struct.pack(">h", -1))
        return time.perf_counter() - start
    finally:
        with engine.begin() as connection:
            connection.exec_driver_sql(f"DROP TABLE {TABLE}")


def _scene(points: int) -> np.ndarray:
    layout = [("fields", ">i2")]
    for name, kind in _FIELDS.items():
        layout += [(f"{name} size", ">i4"), (name, kind)]
    records = np.zeros(points, layout)
    records["fields"] = len(_FIELDS)
    for name in _FIELDS:
        records[f"{name} size"] = records.dtype[name].itemsize
    records["point"] = np.arange(points) + 1
    records["mm"], records["std"] = np.random.default_rng(0).random((2, points))
    return records
