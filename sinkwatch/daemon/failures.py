"""How the failures and problems that the daemon outlives are told apart and logged."""

import errno
import logging
import shutil
from pathlib import Path

from psycopg.errors import DiskFull

from sinkwatch.db.connect import OUTAGES, outage_cause
from sinkwatch.db.locks import LockLostError, OtherWriterError
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.health import Fault

log = logging.getLogger(__name__)

# Two of the 16 MiB files of PostgreSQL's log, without which it stops.
MIN_FREE_BYTES = 32 * 2**20
# The SQLSTATEs of a connection that is lost, and of a server that stops or starts.
_AWAY_STATES = ("08", "57P")


class Warnings:
    """Logs each of a subject's problems when it begins, not at every poll."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._present: dict[str, set[str]] = {}

    def report(self, topic: str, problems: list[str]) -> None:
        for problem in problems:
            if problem not in self._present.get(topic, ()):
                log.warning("%s: %s", self._subject, problem)
        self._present[topic] = set(problems)


def fault_of(error: BaseException) -> Fault:
    if isinstance(error, OUTAGES):
        original = getattr(error, "orig", error)
        if isinstance(original, DiskFull):
            return Fault.DATABASE_FULL
        state = getattr(original, "sqlstate", None)
        return Fault.OTHER if state and not state.startswith(_AWAY_STATES) else Fault.DATABASE_AWAY
    if isinstance(error, LockLostError):
        return Fault.DATABASE_AWAY
    if isinstance(error, OtherWriterError):
        return Fault.OTHER_WRITER
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Fault.DISK_FULL
    return fault_of(error.__cause__) if error.__cause__ else Fault.OTHER


def disk_faults(folder: Path, warnings: Warnings) -> set[Fault]:
    """Scenes are days apart, so waiting for a write to fail would waste the time to mend it."""
    try:
        disk = shutil.disk_usage(folder)
    except OSError:
        return set()  # whatever needs the folder will say why
    is_full = disk.free < MIN_FREE_BYTES <= disk.total  # some network file systems give no sizes
    problem = f"the disk of {folder} is full: less than {MIN_FREE_BYTES >> 20} MiB are free"
    warnings.report("disk", [problem] if is_full else [])
    return {Fault.DISK_FULL} if is_full else set()


def explain(error: Exception) -> str | None:
    """One line, if it is something that an operator can mend."""
    if isinstance(error, OUTAGES):
        is_disk = fault_of(error) == Fault.DATABASE_FULL
        what = "the database's disk is full" if is_disk else "the database is not available"
        return f"{what}: {outage_cause(error)}"
    return str(error) if isinstance(error, UnavailableError | UserError | OSError) else None


def log_failure(subject: str, error: Exception) -> None:
    """With a traceback only for a fault in sinkwatch."""
    if cause := explain(error):
        log.error("%s: %s", subject, cause)
    else:
        log.error("%s: failed unexpectedly", subject, exc_info=error)


class Outage:
    """Logs a failure that is tried again every few seconds only when its cause changes."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._cause: str | None = None

    def note(self, error: Exception) -> None:
        # The embedded server's failures go on with the end of its log, which differs each time.
        cause = (explain(error) or type(error).__name__).partition("\n")[0]
        if cause != self._cause:
            log_failure(self._subject, error)
        self._cause = cause

    def end(self) -> None:
        self._cause = None
