"""Tells a monitor elsewhere that all is well, so that it notices when that stops."""

import logging
import math
import time
from collections.abc import Collection
from functools import partial

from sqlalchemy import Engine

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import Warnings
from sinkwatch.db import outbox
from sinkwatch.db.connect import OUTAGES
from sinkwatch.db.locks import LockLostError
from sinkwatch.health import Pulse

# A monitor only has to note the time.
TIMEOUT_SECONDS = 10.0


class Heartbeat:
    def __init__(self, settings: config.Heartbeat, recipients: Collection[str]) -> None:
        self._url, self._recipients = settings.resolve_url(), recipients
        self._interval_seconds, self._last = settings.interval_seconds, -math.inf
        self._warnings = Warnings("heartbeat")
        logging.getLogger("urllib3").propagate = False  # it logs the URL, which is the secret

    def beat(self, engine: Engine, pulse: Pulse, control: Control) -> None:
        """If it is time, and a scene that came now would be processed and its alerts sent."""
        if time.monotonic() - self._last < self._interval_seconds or control.stopping:
            return
        # A daemon that dies on each attempt at a scene must not look well each time it starts.
        if not pulse.polls:
            return
        if doubt := self._doubt(engine, pulse):
            self._warnings.report("outcome", [f"withheld: {doubt}"])
            return
        self._last = time.monotonic()
        error = control.attempt(partial(_get, self._url.get_secret_value()), 2 * TIMEOUT_SECONDS)
        self._warnings.report("outcome", [f"could not be sent: {error}"] if error else [])

    def _doubt(self, engine: Engine, pulse: Pulse) -> str | None:
        if pulse.failing or pulse.stuck:
            return "processing fails" if pulse.failing else "processing is stuck"
        try:
            with engine.connect() as connection:
                unsent = outbox.unsent(connection)
        except (*OUTAGES, LockLostError):
            return "processing fails"
        failed = {m.recipient for m in unsent if m.last_error and not m.attachment_name}
        unreached = [name for name in self._recipients if name in failed]
        return f"messages do not reach {', '.join(unreached)}" if unreached else None


def _get(url: str) -> str | None:
    """Returns why it failed, in words that do not quote the URL."""
    import requests  # a site without a heartbeat need not wait for it

    try:
        with requests.get(url, timeout=TIMEOUT_SECONDS, stream=True) as answer:
            return None if answer.ok else f"the server answered with status {answer.status_code}"
    except requests.exceptions.SSLError:
        return "TLS failed; the server's certificate may not be trusted"
    except (OSError, ValueError):
        return "the server could not be reached, or did not answer"
