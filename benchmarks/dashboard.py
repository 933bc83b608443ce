"""How quickly the dashboard answers for a simulated city of a million points.

python -m benchmarks.dashboard [--points N] [--scenes N] [--keep FOLDER]
"""

import argparse
import json
import os
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import Engine

from sinkwatch.dashboard import serve
from sinkwatch.db import bulk, results, tables, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.estimator.results import no_points
from sinkwatch.values import TERMS, Acquisition, Points
from tests.dashboard.calls import request
from tests.processes import fetch

TRACK = "main"
WEST, SOUTH, SIDE_DEG = 2.1, 41.3, 0.15  # about 13 by 17 km
LONE_MOVER_MM_YR = -60.0
REPEATS = 20


def fill(engine: Engine, count: int, scenes: int) -> None:
    """Noise, a bowl, and one point that sinks alone: the first."""
    random = np.random.default_rng(0)
    east, north = random.random((2, count))
    velocity = random.normal(0, 0.7, count) - 15 * np.exp(-200 * ((east - 0.6) ** 2 + north**2))
    velocity[0] = LONE_MOVER_MM_YR
    arrays = {name: np.zeros(count, column.dtype) for name, column in vars(no_points()).items()}
    arrays |= {
        "row": np.arange(count),
        "active": np.ones(count, bool),
        "lon": WEST + SIDE_DEG * east,
        "lat": SOUTH + SIDE_DEG * north,
        "incidence_deg": np.full(count, 39.0),
        "velocity_mm_yr": velocity,
        "coherence": random.uniform(0.7, 1, count),
        "change_scene": np.full(count, -1),
        "correction": np.zeros((count, len(TERMS))),
    }
    with engine.begin() as connection:
        tracks.save_track(connection, tracks.TrackSettings(TRACK, 0.0555, "", 15))
        ids = results.store_points(connection, TRACK, Points(**arrays))
        # Building the index once is quicker than growing it.
        alter = "ALTER TABLE sinkwatch.measurement"
        connection.exec_driver_sql(f"{alter} DROP CONSTRAINT measurement_pkey")
        for scene in range(scenes):
            when = datetime(2023, 1, 5, tzinfo=UTC) + timedelta(days=12 * scene)
            years = 12 * scene / 365.25
            tracks.save_scene(connection, TRACK, tracks.Scene(Acquisition(when), "simulated"))
            report = tables.scene.update().where(tables.scene.c.time == when)
            connection.execute(report.values(terms=[1.0, years, 0.0, 0.0, 0.0, 0.0], weight=1))
            columns = {
                "time": bulk.wire_times([when]).repeat(count),
                "point": ids,
                "measured_mm": velocity * years + random.normal(0, 1, count),
                "std_mm": np.ones(count),
                "decided_by": np.zeros(count, int),
            }
            bulk.copy_in(connection, tables.measurement, columns)
        connection.exec_driver_sql("SET LOCAL maintenance_work_mem = '2GB'")
        connection.exec_driver_sql(f"{alter} ADD PRIMARY KEY (time, point)")
        connection.exec_driver_sql("ANALYZE")
        tracks.set_checkpoint(connection, TRACK, None, scenes)
    results.tidy(engine)


def cpu_seconds(server: psutil.Process) -> float:
    """Of this process and of the database's. Other load stretches it less than the clock."""
    total = time.process_time()
    for process in (server, *server.children()):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])  # with children that have ended
    return total


def measure(address: str, count: int, server: psutil.Process) -> None:
    callbacks = json.loads(fetch(f"{address}/_dash-dependencies"))
    random, timings = np.random.default_rng(1), {}

    def ask(name: str, output: str, **values: object) -> dict:
        before, start = cpu_seconds(server), time.perf_counter()
        answer = fetch(f"{address}/_dash-update-component", request(callbacks, output, **values))
        seconds = time.perf_counter() - start
        timings.setdefault(name, []).append((seconds, cpu_seconds(server) - before, len(answer)))
        return json.loads(answer)["response"]

    first = ask("First map after a new scene", "map.figure")
    assert 1 in first["map"]["figure"]["data"][0]["customdata"], "the lone mover must show"
    ask("First map of displacement", "map.figure", address="?colour=displacement")
    drawn = first["drawn"]["data"]
    for _ in range(REPEATS):
        ask("First map for a later reader", "map.figure")
        size = SIDE_DEG * 2 ** random.uniform(-6, 0)
        west, south = (WEST, SOUTH) + random.random(2) * (SIDE_DEG - size)
        at = f"{west},{south},{west + size},{south + size}"
        ask("Pan or zoom", "map.figure", viewport=drawn | {"at": at}, drawn=drawn)
        ask("A point's series", "plot-0.figure", address=f"?point={random.integers(count) + 1}")
        ask("Poll for news", "version.data")

    print("| Request | Median, s | Slowest, s | Median CPU, s | Largest answer, kB |")
    print("|---|---|---|---|---|")
    for name, runs in timings.items():
        seconds, cpu, size = np.transpose(runs)
        cells = [f"{s:.2f}" for s in (np.median(seconds), seconds.max(), np.median(cpu))]
        print(f"| {name} | {' | '.join(cells)} | {size.max() / 1e3:.0f} |")
    print(f"\nLoad average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--scenes", type=int, default=60)
    parser.add_argument("--keep", type=Path, help="keep the database here, and use it again")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_database(options.keep or Path(scratch)) as database,
    ):
        with database.engine.connect() as connection:
            filled = bool(tracks.read_tracks(connection))
            backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        if not filled:
            fill(database.engine, options.points, options.scenes)
        with serve(database.engine, "127.0.0.1", 0) as address:
            measure(address, options.points, psutil.Process(backend).parent())


if __name__ == "__main__":
    main()
