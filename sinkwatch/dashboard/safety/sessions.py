"""Who has signed in, and who has tried too often. Both are forgotten at a restart."""

import secrets
import threading
from dataclasses import dataclass
from time import monotonic

from sinkwatch.config.credentials import Credential, hash_token

DAY_SECONDS = 86_400
# A screen that stays open is never idle, and a laptop may be shut for a weekend.
IDLE_SECONDS, LONGEST_SECONDS = 3 * DAY_SECONDS, 30 * DAY_SECONDS
# Room for typing mistakes, and 1,440 guesses a day at most.
MAX_FAILURES, FAILURE_SECONDS = 5, 300


@dataclass
class _Session:
    credential: Credential
    begun: float
    used: float

    def is_over(self, now: float) -> bool:
        return now - self.used > IDLE_SECONDS or now - self.begun > LONGEST_SECONDS


class Sessions:
    """The slow hash is paid once, at signing in. After that a request costs one look-up."""

    def __init__(self) -> None:
        self._open: dict[str, _Session] = {}  # by the hash of the cookie
        self._lock = threading.Lock()

    def begin(self, credential: Credential) -> str:
        cookie, now = secrets.token_urlsafe(32), monotonic()
        with self._lock:
            self._open = {key: each for key, each in self._open.items() if not each.is_over(now)}
            self._open[hash_token(cookie)] = _Session(credential, now, now)
        return cookie

    def find(self, cookie: str) -> Credential | None:
        session, now = self._open.get(hash_token(cookie)), monotonic()
        if session is None or session.is_over(now):
            return None
        session.used = now
        return session.credential

    def end(self, cookie: str) -> None:
        with self._lock:
            self._open.pop(hash_token(cookie), None)


class Failures:
    """Recent wrong passwords, for each address and name. Only one thread at a time may use it."""

    def __init__(self) -> None:
        self._times: dict[str, list[float]] = {}

    def too_many(self, who: str) -> bool:
        since = monotonic() - FAILURE_SECONDS
        self._times = {key: times for key, times in self._times.items() if times[-1] > since}
        return sum(time > since for time in self._times.get(who, ())) >= MAX_FAILURES

    def add(self, who: str) -> None:
        self._times[who] = [*self._times.get(who, ()), monotonic()][-MAX_FAILURES:]

    def clear(self, who: str) -> None:
        self._times.pop(who, None)
