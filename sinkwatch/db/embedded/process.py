"""Create, start and stop one PostgreSQL cluster. The caller holds the folder's control lock.

Every server process inherits a lock on `server.lock`, so that lock tells whether one is alive.
`postmaster.pid` cannot: it outlives a crash, is copied with the site, and its number is reused.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
from psycopg import pq

from sinkwatch.db.embedded.account import Account, hand_over, server_account
from sinkwatch.db.embedded.programs import programs_for
from sinkwatch.errors import UnavailableError
from sinkwatch.filelocks import open_private, try_lock

PORT = 5432  # only part of the socket's name
SOCKET = f".s.PGSQL.{PORT}"
# Recovery after a power cut, or the last checkpoint, may have gigabytes to write.
PATIENCE_S = 300

_SETTINGS = {
    "listen_addresses": "",
    "port": str(PORT),
    "unix_socket_directories": ".",  # the data folder, however long its path
    "unix_socket_permissions": "0700",
    "dynamic_shared_memory_type": "mmap",  # /dev/shm is tiny in containers
    "shared_buffers": "256MB",
    "work_mem": "32MB",
    "max_wal_size": "2GB",
    "log_checkpoints": "off",
}
# The user's locale and PG* variables must not reach the server.
_ENVIRONMENT = {"LC_ALL": "C", "TZ": "UTC"}


def is_alive(folder: Path) -> bool:
    with open_private(folder / "server.lock") as lock:
        return not try_lock(lock)


def has_died(folder: Path) -> bool:
    """True also while the sessions of a killed server are still ending."""
    return not is_alive(folder) or _postmaster(folder) is None


def ensure_running(folder: Path, url: str) -> None:
    """Start the server unless it runs, and wait until it takes connections."""

    def settled() -> bool:
        return not is_alive(folder) or _is_ready(folder, url)

    _wait(folder, settled, "start")
    if not is_alive(folder):
        _launch(folder)
        _wait(folder, settled, "start")
        if not is_alive(folder):
            raise _failure(folder, "did not start")


def stop(folder: Path) -> None:
    """Roll back what is open, write a checkpoint and end."""
    asked = False

    def stopped() -> bool:
        nonlocal asked
        if not is_alive(folder):
            return True
        if not asked and (postmaster := _postmaster(folder)):
            with suppress(psutil.NoSuchProcess):
                postmaster.send_signal(signal.SIGINT)
            asked = True
        return False

    _wait(folder, stopped, "stop")


def _launch(folder: Path) -> None:
    data = folder / "data"
    programs = programs_for(data)
    account = server_account(folder, programs)
    if not data.exists():
        _create(folder, account, programs)
    for leftover in ("postmaster.pid", SOCKET, f"{SOCKET}.lock"):
        (data / leftover).unlink(missing_ok=True)
    hand_over(data, account)
    settings = [f"--{name}={value}" for name, value in _SETTINGS.items()]
    server = _spawn(folder, account, programs / "postgres", "-D", str(data), *settings)
    threading.Thread(target=server.wait, name="reap postgres", daemon=True).start()


def _create(folder: Path, account: Account, programs: Path) -> None:
    draft = folder / "data.new"  # so that an interrupted start leaves no half-made cluster
    if draft.exists():
        shutil.rmtree(draft)
    draft.mkdir()
    hand_over(draft, account)
    # Trust is safe: there is no TCP, and only the folder's owner can reach the socket.
    options = ("--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale")
    if _spawn(folder, account, programs / "initdb", "-D", str(draft), *options).wait() != 0:
        raise _failure(folder, "could not be created")
    draft.rename(folder / "data")


def _spawn(
    folder: Path, account: Account, program: Path, *arguments: str
) -> subprocess.Popen[bytes]:
    with open_private(folder / "server.lock") as lock, open_private(folder / "server.log") as log:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return subprocess.Popen(
            [*account.launcher, program, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd="/",
            env=_ENVIRONMENT | {"PATH": os.environ.get("PATH", os.defpath)},
            pass_fds=[lock],
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )


def _pid_file(folder: Path) -> list[bytes]:
    try:
        return (folder / "data" / "postmaster.pid").read_bytes().splitlines()
    except FileNotFoundError:
        return []


def _postmaster(folder: Path) -> psutil.Process | None:
    with suppress(IndexError, ValueError, psutil.NoSuchProcess):
        process = psutil.Process(int(_pid_file(folder)[0]))
        if process.name() == "postgres" and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def _is_ready(folder: Path, url: str) -> bool:
    # Pings alone would fill the log during recovery; the file alone says "ready" after a kill.
    lines = _pid_file(folder)
    claimed = bool(lines) and lines[-1].strip() == b"ready"
    return claimed and pq.PGconn.ping(f"{url}&connect_timeout=10".encode()) == pq.Ping.OK


def _wait(folder: Path, done: Callable[[], bool], verb: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not done():
        if time.monotonic() > deadline:
            raise _failure(folder, f"did not {verb} within {PATIENCE_S} s")
        time.sleep(0.01)


def _failure(folder: Path, what: str) -> UnavailableError:
    log = folder / "server.log"
    ending = "\n".join(log.read_text(errors="replace").splitlines()[-5:])
    return UnavailableError(f"The embedded database {what}. {log} ends:\n{ending}")
