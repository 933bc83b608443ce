"""How a failure that the daemon outlives is logged."""

import logging

from sinkwatch.db.connect import OUTAGES, outage_cause
from sinkwatch.errors import UnavailableError, UserError

log = logging.getLogger(__name__)


def log_failure(subject: str, error: Exception) -> None:
    """One line for what an operator can mend, and a traceback for a fault in sinkwatch."""
    if isinstance(error, OUTAGES):
        log.error("%s: the database is not available: %s", subject, outage_cause(error))
    elif isinstance(error, UnavailableError | UserError | OSError):
        log.error("%s: %s", subject, error)
    else:
        log.error("%s: failed unexpectedly", subject, exc_info=error)
