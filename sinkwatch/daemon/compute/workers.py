"""Who runs the jobs."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from itertools import repeat
from threading import Semaphore

from threadpoolctl import threadpool_limits

from sinkwatch import config
from sinkwatch.daemon.compute.jobs import Job, run_job
from sinkwatch.errors import UserError
from sinkwatch.estimator.tiles.pieces import Piece


def check_installed(compute: config.Compute) -> None:
    if compute.scheduler is not None and find_spec("distributed") is None:
        raise UserError("[compute] scheduler needs Dask; install sinkwatch[dask]")


def run_jobs(jobs: Sequence[Job], compute: config.Compute) -> list[Piece | None]:
    # Unwrapped series are held in this process, and are cheaper to work on than to send.
    if compute.scheduler is not None and all(job.tile.track.wrapped for job in jobs):
        from sinkwatch.daemon.compute.cluster import run_on_cluster  # Dask is an extra

        return run_on_cluster(jobs, compute.scheduler)
    # Tiles fill the cores already, and the order of a sum must not depend on their number.
    with threadpool_limits(1, "blas"):
        if len(jobs) == 1:
            return [run_job(jobs[0])]
        cores = compute.threads or _cores()
        pool = ThreadPoolExecutor(2 * cores, "tile")  # half of them save what they have computed
        try:
            return list(pool.map(run_job, jobs, repeat(Semaphore(cores))))
        except Exception:
            pool.shutdown(cancel_futures=True)  # none may write once the caller has pruned
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
