"""Jobs on a Dask cluster whose workers see the site's folder under the same path."""

import socket
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

from distributed import Client, Future, KilledWorker, as_completed
from threadpoolctl import threadpool_limits

from sinkwatch import __version__
from sinkwatch.daemon.compute.jobs import Job, run_job
from sinkwatch.errors import UnavailableError
from sinkwatch.estimator.state import STATE_VERSION
from sinkwatch.estimator.tiles.pieces import Piece
from sinkwatch.ingest import DamagedStoreError

CONNECT_SECONDS = 10
# Long enough for Dask to restart a worker. Then the scene waits for the next poll.
NO_WORKER_SECONDS = 60.0
# Jobs sent ahead for each of the workers' threads. Each holds its tile's geometry.
QUEUED_PER_THREAD = 2
_LOOK_SECONDS = 1.0


class _NoWorkersError(Exception):
    pass


def run_on_cluster(jobs: Sequence[Job], address: str) -> list[Piece | None]:
    """The scheduler gives a dead worker's jobs to another."""
    try:
        # A connection for each scene, so that a scheduler may be restarted between two.
        with Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            return _run_all(client, jobs)
    except KilledWorker as error:
        cause = f"one tile killed {error.allowed_failures + 1} workers; give them more memory"
    except _NoWorkersError:
        cause = "it has no workers"
    except (OSError, CancelledError) as error:
        cause = f"it cannot be reached ({error})"
    raise UnavailableError(f"the Dask cluster at {address} failed: {cause}")


def _run_all(client: Client, jobs: Sequence[Job]) -> list[Piece | None]:
    waiting = list(enumerate(jobs))[::-1]
    running: dict[Future[Piece | None], int] = {}
    pieces: list[Piece | None] = [None] * len(jobs)
    last_staffed = time.monotonic()
    while waiting or running:
        threads = sum(client.nthreads().values())
        if threads:
            last_staffed = time.monotonic()
        elif time.monotonic() - last_staffed > NO_WORKER_SECONDS:
            raise _NoWorkersError
        while waiting and len(running) < QUEUED_PER_THREAD * max(threads, 1):
            index, job = waiting.pop()
            running[client.submit(_work, _Sealed(job), _release(), pure=False)] = index
        with suppress(TimeoutError):
            done = next(as_completed(running, loop=client.loop, timeout=_LOOK_SECONDS))
            pieces[running[done]] = done.result(_LOOK_SECONDS)
            del running[done]
    return pieces


class _Sealed:
    """Dask would search a dataclass for futures, and build it anew."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _release() -> str:
    return f"sinkwatch {__version__} (state version {STATE_VERSION})"


def _work(sealed: _Sealed, release: str) -> Piece | None:
    worker = f"the Dask worker on {socket.gethostname()}"
    if release != _release():
        raise UnavailableError(f"{worker} has {_release()}, but needs {release}")
    threadpool_limits(1, "blas")  # for good: the worker's threads share the setting
    try:
        return run_job(sealed.job)
    except DamagedStoreError as error:
        if error.path.parent.exists():
            raise
        raise UnavailableError(
            f"{worker} does not see {error.path.parent}; mount the site's folder there under the "
            "same path"
        ) from None
