"""How the failures and problems that the daemon outlives are logged."""

import logging

from sinkwatch.db.connect import OUTAGES, outage_cause
from sinkwatch.errors import UnavailableError, UserError

log = logging.getLogger(__name__)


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


def log_failure(subject: str, error: Exception) -> None:
    """One line for what an operator can mend, and a traceback for a fault in sinkwatch."""
    if isinstance(error, OUTAGES):
        log.error("%s: the database is not available: %s", subject, outage_cause(error))
    elif isinstance(error, UnavailableError | UserError | OSError):
        log.error("%s: %s", subject, error)
    else:
        log.error("%s: failed unexpectedly", subject, exc_info=error)
