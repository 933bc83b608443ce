"""How the caller stops the work, and sees how far it has got. It loads nothing heavy."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

T = TypeVar("T")

# Soon enough to feel immediate.
_WAKE_SECONDS = 0.05
# Lets a healthy send finish at a stop, so that it is not repeated after the restart.
STOP_GRACE_SECONDS = 2.0


class Meter(Protocol):
    """Yields the items, and may show how many have been taken."""

    def __call__(self, items: Sequence[T], task: str) -> Iterable[T]: ...


def no_meter(items: Sequence[T], task: str) -> Iterable[T]:
    return items


class Abandoned(BaseException):
    """A second signal: the scene in hand is not waited for."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


@dataclass
class Control:
    meter: Meter = no_meter
    # A plain flag: a signal handler that set a threading.Event could deadlock on its lock.
    stopping: bool = False

    def each(self, items: Sequence[T], task: str) -> Iterator[T]:
        """The items, until a stop is asked for."""
        for item in self.meter(items, task):
            if self.stopping:
                return
            yield item

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        """Sleep, but wake for a stop."""
        deadline = time.monotonic() + seconds
        while not (self.stopping or until()) and time.monotonic() < deadline:
            time.sleep(_WAKE_SECONDS)

    def attempt(self, call: Callable[[], str | None], seconds: float) -> str | None:
        """Returns why it failed, as `call` does. One that hangs is left behind in its thread."""
        outcome: list[str | None] = []
        thread = threading.Thread(target=lambda: outcome.append(call()), name="send", daemon=True)
        thread.start()
        self.wait(seconds, until=lambda: bool(outcome))
        if self.stopping:
            thread.join(STOP_GRACE_SECONDS)
        return outcome[0] if outcome else "no answer in time"


@contextmanager
def stop_on_signals(control: Control) -> Iterator[None]:
    """The first signal asks for a stop, the second raises `Abandoned`, and a third kills."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)

    def handle(number: int, _frame: object) -> None:
        if control.stopping and number != signal.SIGHUP:  # a closing terminal hangs up twice
            for each in numbers:
                signal.signal(each, signal.SIG_DFL)
            raise Abandoned(number)
        control.stopping = True

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
