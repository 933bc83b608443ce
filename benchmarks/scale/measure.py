"""Feeds one daemon a scene at a time, and measures each. Linux only, for the peak memory."""

import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil
from sqlalchemy import Engine, text

from benchmarks.bare_copy import bare_copy_s
from benchmarks.scale.city import FIRST_SOLUTION
from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.pipeline import Pipeline, poll
from sinkwatch.daemon.service import open_daemon
from sinkwatch.estimator.refit import next_refit

INBOXES = ("inbox", "sensors")
COPY_EVERY = 5  # scenes


@dataclass(frozen=True)
class Sample:
    scene: int
    kind: str  # first, refit or ordinary
    points: int
    committed_s: float  # until its rows, alerts and messages are in the database
    seconds: float  # of the whole poll, which then renews summaries and pictures
    cpu_s: float  # of the daemon; the database's is not counted
    peak_mb: float  # likewise
    copy_s: float | None  # of as many rows as there are points, straight after
    database_mb: float  # the memory of an embedded server; shared pages count once


@dataclass(frozen=True)
class Sizes:
    """On disk, in bytes, after the last scene."""

    values: int  # their number
    series: int
    other_tables: int
    checkpoint: int  # the newest
    checkpoints: int  # their number
    scenes: int


def measure(city: Path, site: Path, scenes: int, settings: str) -> Iterator[Sample | Sizes]:
    shutil.copytree(city, site, ignore=shutil.ignore_patterns(*INBOXES), copy_function=_link)
    (site / "site.toml").unlink()
    (site / "site.toml").write_text((city / "site.toml").read_text() + settings)
    days = sorted(path.stem for path in (city / "inbox").glob("*.tif"))[:scenes]
    for inbox in INBOXES:
        (site / inbox).mkdir()
    for day in days[: FIRST_SOLUTION - 1]:
        _deliver(city, site, day)

    start, cpu_s, refit = time.perf_counter(), time.process_time(), next_refit(FIRST_SOLUTION)
    with open_daemon(load_site(site), Control(), settle=False) as daemon:
        pipeline, engine = daemon.pipeline("http://127.0.0.1"), daemon.engine
        for scene, day in list(enumerate(days, 1))[FIRST_SOLUTION - 1 :]:
            _deliver(city, site, day)
            committed, end = _timed_poll(pipeline)
            cost = committed - start, end - start, time.process_time() - cpu_s, _peak_mb()
            kind = "first" if scene == FIRST_SOLUTION else "ordinary"
            if scene == refit:
                kind, refit = "refit", next_refit(scene)
            points = _number(engine, "SELECT count(*) FROM points WHERE status = 'active'")
            copy_s = bare_copy_s(engine, points) if scene % COPY_EVERY == 1 else None
            yield Sample(scene, kind, points, *cost, copy_s, _database_mb(site))
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
            start, cpu_s = time.perf_counter(), time.process_time()
        yield _sizes(engine, daemon.feeds[0].store.folder)


def _timed_poll(pipeline: Pipeline) -> tuple[float, float]:
    """The clock after the last scene's commit, and at the end."""
    commits = []

    def after_a_scene() -> bool:
        commits.append(time.perf_counter())
        return False

    if failed := poll(pipeline, gives_way=after_a_scene).failed:
        raise RuntimeError(f"the poll failed for {failed}")
    return commits[-1], time.perf_counter()


def _link(source: str | Path, target: str | Path) -> None:
    os.link(source, target)


def _deliver(city: Path, site: Path, day: str) -> None:
    for path in sorted(city.glob(f"*/{day}.*")):
        _link(path, site / path.relative_to(city))


def _peak_mb() -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6


def _database_mb(site: Path) -> float:
    for file in site.glob("state/**/postmaster.pid"):
        server = psutil.Process(int(file.read_text().split()[0]))
        try:
            return sum(p.memory_full_info().pss for p in [server, *server.children()]) / 1e6
        except psutil.NoSuchProcess:  # a worker of its own has just ended
            return _database_mb(site)
    return 0.0


def _number(engine: Engine, query: str) -> int:
    with engine.connect() as connection:
        return int(connection.scalar(text(query)))


def _sizes(engine: Engine, track: Path) -> Sizes:
    def size(folder: Path) -> int:
        return sum(path.stat().st_size for path in folder.rglob("*.npz"))

    # A hypertable's chunks inherit from it.
    series = _number(
        engine,
        "SELECT sum(pg_total_relation_size(oid)) FROM pg_class"
        " WHERE oid = 'sinkwatch.measurement'::regclass OR oid IN"
        " (SELECT inhrelid FROM pg_inherits WHERE inhparent = 'sinkwatch.measurement'::regclass)",
    )
    checkpoints = sorted((track / "checkpoints").iterdir())
    return Sizes(
        values=_number(engine, "SELECT count(*) FROM sinkwatch.measurement"),
        series=series,
        other_tables=_number(engine, "SELECT pg_database_size(current_database())") - series,
        checkpoint=size(checkpoints[-1]),
        checkpoints=len(checkpoints),
        scenes=size(track / "scenes"),
    )


def record(city: Path, site: Path, scenes: int, settings: str, output: Path) -> None:
    """A line of JSON for each scene as it ends, then one of the sizes."""
    with output.open("w", buffering=1) as file:
        for entry in measure(city, site, scenes, settings):
            print(json.dumps(vars(entry)), file=file)
            print(entry, flush=True)
