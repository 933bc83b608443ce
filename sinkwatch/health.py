"""How processing is getting on. The daemon writes it, and `/healthz` and `/metrics` read it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum


class Fault(StrEnum):
    """As `/healthz` says it. Anyone may read that, so it names nothing of the site."""

    DATABASE_AWAY = "The database does not answer."
    DATABASE_FULL = "The database's disk is full."
    DISK_FULL = "The site's disk is full."
    OTHER_WRITER = "Another daemon writes to the database."
    OTHER = "Processing fails; the log says why."


@dataclass
class Pulse:
    """It is kept in memory, so it tells the truth while the database is away or locked."""

    stuck_seconds: float
    clock: Callable[[], float] = time.monotonic
    polls: int = 0
    failed_polls: int = 0
    faults: frozenset[Fault] = frozenset()  # of the latest poll
    settings_outdated: bool = False  # the site's files hold changes that are not in force
    _beaten: float = field(init=False)

    def __post_init__(self) -> None:
        self.beat()

    def beat(self) -> None:
        """The daemon is idle, or has come to its next file or scene."""
        self._beaten = self.clock()

    def polled(self, faults: Iterable[Fault]) -> None:
        self.faults = frozenset(faults)
        self.polls += 1
        self.failed_polls += self.failing
        self.beat()

    @property
    def failing(self) -> bool:
        return bool(self.faults)

    @property
    def silent_seconds(self) -> float:
        return self.clock() - self._beaten

    @property
    def stuck(self) -> bool:
        return self.silent_seconds > self.stuck_seconds
