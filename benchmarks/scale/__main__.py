"""python -m benchmarks.scale FOLDER [POINTS:SCENES ...]

Simulates each city once into FOLDER, and runs a daemon on it in a fresh process.
"""

import argparse
import json
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.scale.city import simulate
from benchmarks.scale.measure import Sample, Sizes, record
from benchmarks.scale.summary import Run, summary


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path, help="needs 40 GB for the default runs")
    parser.add_argument("runs", nargs="*", default=["100000:200", "1000000:100"])
    parser.add_argument("--database", help="an empty database, for one run; else it is embedded")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--keep", action="store_true", help="leave the last run's FOLDER/site")
    parser.add_argument("--summary", action="store_true", help="only tabulate the earlier runs")
    options = parser.parse_args()
    settings = ""
    if options.database:
        settings += f"\n[database]\nurl = {json.dumps(options.database)}\n"
    if options.scheduler:
        settings += f"\n[compute]\nscheduler = {json.dumps(options.scheduler)}\n"

    folder, runs = options.folder.resolve(), []
    for run in options.runs:
        points, scenes = map(int, run.split(":"))
        city, site = folder / str(points), folder / "site"
        output = folder / f"{points}x{scenes}.jsonl"
        if not options.summary:
            _apart(simulate, city, points, scenes)
            shutil.rmtree(site, ignore_errors=True)
            _apart(record, city, site, scenes, settings, output)
            if not options.keep:
                shutil.rmtree(site)
        *samples, sizes = map(json.loads, output.read_text().splitlines())
        runs.append(Run([Sample(**sample) for sample in samples], Sizes(**sizes)))
    print(summary(runs))


def _apart(function: Callable[..., None], *arguments: Any) -> None:
    """In a process of its own, so that its memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(function, *arguments).result()


if __name__ == "__main__":
    main()
