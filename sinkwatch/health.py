"""How processing is getting on. The daemon writes it, and `/healthz` and `/metrics` read it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Pulse:
    """It is kept in memory, so it tells the truth while the database is away or locked."""

    stuck_seconds: float
    clock: Callable[[], float] = time.monotonic
    polls: int = 0
    failed_polls: int = 0
    failing: bool = False  # the latest poll did
    _beaten: float = field(init=False)

    def __post_init__(self) -> None:
        self.beat()

    def beat(self) -> None:
        """The daemon is idle, or has come to its next file or scene."""
        self._beaten = self.clock()

    def polled(self, *, failed: bool) -> None:
        self.polls += 1
        self.failed_polls += failed
        self.failing = failed
        self.beat()

    @property
    def silent_seconds(self) -> float:
        return self.clock() - self._beaten

    @property
    def stuck(self) -> bool:
        return self.silent_seconds > self.stuck_seconds
