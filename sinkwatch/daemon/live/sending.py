"""Empties the outbox. No recipient waits for another, nor any scene for one."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from sinkwatch.daemon.failures import Outage, fault_of
from sinkwatch.daemon.notify.delivery import Recipient, deliver
from sinkwatch.daemon.service import Daemon
from sinkwatch.db import outbox
from sinkwatch.db.connect import OUTAGES
from sinkwatch.db.locks import LockLostError
from sinkwatch.health import Fault

# More than a site has recipients. A thread is made only when all the others are busy.
MAX_SENDERS = 256


class Senders:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self.threads = ThreadPoolExecutor(MAX_SENDERS, "deliver")
        self._rounds: dict[str, Future[None]] = {}
        self._outages: dict[str, Outage] = {}

    def turn(self) -> None:
        with suppress(*OUTAGES, LockLostError):  # which polling reports
            with self._daemon.writer.engine.connect() as connection:
                awaited = outbox.awaited(connection)
            for to in self._daemon.setup.recipients:
                last = self._rounds.get(to.name)
                if to.name in awaited and (last is None or last.done()):
                    self._rounds[to.name] = self.threads.submit(self._deliver, to)

    def _deliver(self, to: Recipient) -> None:
        outage = self._outages.setdefault(to.name, Outage(f"Sending to {to.name}"))
        try:
            deliver(self._daemon.writer.engine, to, self._daemon.control)
            outage.end()
        except Exception as error:
            if fault_of(error) != Fault.DATABASE_AWAY:
                outage.note(error)
