"""Which experiments run, with which seeds, and which table each fills."""

from concurrent.futures import Executor, Future
from pathlib import Path
from typing import TypeVar

from benchmarks.accuracy import calm, creep, quiet, real, scenes, steps
from benchmarks.accuracy.detection import alert_table, point_table
from benchmarks.accuracy.effort import Effort

T = TypeVar("T")


def measure(effort: Effort, houston: Path | None, pool: Executor) -> dict[str, str]:
    """Markdown tables by name. Without `houston`, those on real data say that they are missing."""
    seeds = range(1, effort.seeds + 1)
    # The longest jobs go first, so that the workers finish together.
    as_is = [pool.submit(real.measure_as_is, effort, houston)] if houston else []
    added = [pool.submit(real.measure_added, effort, houston, s) for s in seeds] if houston else []
    quiets = [pool.submit(quiet.measure_quiet, effort, seed) for seed in seeds]
    creeps = [pool.submit(creep.measure_creep, effort, seed) for seed in seeds]
    sudden = {
        kind: [pool.submit(steps.measure_steps, effort, kind, seed) for seed in seeds]
        for kind in steps.KINDS
    }
    calms = {
        band: [pool.submit(calm.measure_calm, effort, band, seed) for seed in seeds]
        for band in calm.BANDS
    }

    tables = {}
    for kind, jobs in (sudden | {"houston": added}).items():
        for name, tabulate in (("alerts", alert_table), ("points", point_table)):
            tables[f"{kind}-{name}"] = tabulate(_joined(jobs)) if jobs else "Not measured: no data."
    watches = {"Simulated": _joined(quiets)}
    if as_is:
        watches["Houston, real"] = _joined(as_is)
    return tables | {
        "scenes": scenes_table(effort, pool),
        "creep": creep.creep_table(_joined(creeps)),
        "false-alerts": quiet.false_alert_table(watches),
        "calm": calm.calm_table({b: [job.result() for job in jobs] for b, jobs in calms.items()}),
    }


def scenes_table(effort: Effort, pool: Executor) -> str:
    seeds = range(1, effort.seeds + 1)
    jobs = {
        radar: [pool.submit(scenes.measure_scenes, effort, radar, seed) for seed in seeds]
        for radar in scenes.RADARS
    }
    return scenes.scenes_table({radar: _joined(own) for radar, own in jobs.items()})


def _joined(jobs: list[Future[list[T]]]) -> list[T]:
    return [result for job in jobs for result in job.result()]
