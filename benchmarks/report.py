"""What the report and the statistics page cost for a simulated city of a million points.

python -m benchmarks.report [--points N] [--scenes N]
"""

import argparse
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import psutil

from benchmarks.dashboard import cpu_seconds, fill
from sinkwatch.dashboard.pages import statistics
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db import browse
from sinkwatch.db.connect import open_database
from sinkwatch.display.address import Address
from sinkwatch.display.layers import Layers
from sinkwatch.display.period import Period
from sinkwatch.report import make_report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--scenes", type=int, default=60)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, open_database(Path(scratch)) as database:
        fill(database.engine, options.points, options.scenes)
        with browse.snapshot(database.engine) as connection:
            backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
            server = psutil.Process(backend).parent()
            for topic in ("velocity", "residuals", "change"):
                before = cpu_seconds(server)
                statistics.page(View(connection, Address(show=topic), Layers()))
                print(f"Statistics, {topic}: {cpu_seconds(server) - before:.1f} CPU-s", flush=True)
        before = cpu_seconds(server)
        size = len(make_report(database.engine, "City", Period(), datetime.now(UTC)).html)
        print(f"Report: {cpu_seconds(server) - before:.1f} CPU-s, {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
