"""Measures detection, false alerts and accuracy, and prints them as Markdown tables."""

import argparse
import multiprocessing
import os
import platform
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import houston
from benchmarks.accuracy.effort import FULL, QUICK
from benchmarks.accuracy.markdown import rewrite, table
from benchmarks.accuracy.suite import measure, scenes_table
from sinkwatch import __version__

PAGE = Path(__file__).resolve().parents[2] / "docs" / "accuracy.md"
DATA_VARIABLE = "SINKWATCH_TEST_DATA"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and smaller cities")
    parser.add_argument("--scenes", action="store_true", help="only the table of scene counts")
    parser.add_argument("--write", action="store_true", help="replace docs/accuracy.md's tables")
    parser.add_argument("--workers", type=int, default=2, help="processes (default: 2)")
    parser.add_argument(
        "--houston", type=Path, help=f"the real stack's folder (default: ${DATA_VARIABLE}/houston)"
    )
    arguments = parser.parse_args()
    if arguments.workers < 1:
        parser.error("--workers must be at least 1")
    if arguments.houston and not houston.holds_stack(arguments.houston):
        parser.error(f"{arguments.houston} does not hold the Houston stack; see docs/accuracy.md")
    folder = arguments.houston or _default_folder()
    if folder is None and not arguments.scenes:
        print(f"Real data is left out: give --houston, or set {DATA_VARIABLE}.", file=sys.stderr)

    effort, started = QUICK if arguments.quick else FULL, time.monotonic()
    print(f"Measuring at the {effort.name} size, which takes minutes.", file=sys.stderr)
    # One thread for each worker, or they would fight over the cores.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    pool = ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn"))
    try:
        if arguments.scenes:
            tables = {"scenes": scenes_table(effort, pool)}
        else:
            tables = measure(effort, folder, pool)
    finally:
        pool.shutdown(cancel_futures=True)
    minutes = (time.monotonic() - started) / 60
    about = [__version__, effort.name, _hardware(), arguments.workers, f"{minutes:.1f}"]
    if not arguments.scenes:
        tables["run"] = table(["Version", "Size", "Hardware", "Workers", "Minutes"], [about])

    print("\n\n".join(f"## {name}\n\n{block}" for name, block in tables.items()))
    if arguments.write:
        PAGE.write_text(rewrite(PAGE.read_text(encoding="utf-8"), tables), encoding="utf-8")


def _default_folder() -> Path | None:
    data = os.environ.get(DATA_VARIABLE)
    return Path(data, "houston") if data and houston.holds_stack(Path(data, "houston")) else None


def _hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    name = next(names, platform.processor() or platform.machine())
    return f"{name}, {os.cpu_count()} cores, {platform.system()}"


if __name__ == "__main__":
    main()
