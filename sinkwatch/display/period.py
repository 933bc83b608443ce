"""A run of whole days in UTC, which may be open at either end."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from sinkwatch.display import text

_DAY = timedelta(days=1)
# Beyond any data, yet far from where dates overflow.
_DAWN, _DUSK = date(1900, 1, 1), date(9000, 1, 1)


@dataclass(frozen=True)
class Period:
    """Both days belong to it."""

    since: date | None = None
    until: date | None = None

    @classmethod
    def between(cls, first: date | None, last: date | None) -> "Period":
        """From the end of one day to the end of another, in either order."""
        if first and last:
            first, last = sorted((first, last))
        return cls(first and min(first, _DUSK) + _DAY, last)

    @property
    def start(self) -> datetime:
        return datetime.combine(self.since or _DAWN, time(), UTC)

    @property
    def end(self) -> datetime:
        """The first moment after it."""
        return datetime.combine(min(self.until or _DUSK, _DUSK) + _DAY, time(), UTC)

    @property
    def name(self) -> str:
        since, until = text.day(self.start), text.day(self.end - _DAY)
        if self.until is None:
            return f"since {since}" if self.since else "the whole record"
        if self.since is None:
            return f"up to {until}"
        return since if self.since == self.until else f"{since} to {until}"

    def holds(self, moment: datetime) -> bool:
        return self.start <= moment < self.end

    def ended_before(self, moment: datetime | None) -> bool:
        return moment is not None and moment >= self.end

    def ends_among(self, times: Sequence[datetime]) -> tuple[int, int] | None:
        """Where its change is measured: the last time before it, or else the first, and its last.

        So the changes of successive periods add up. None if all the times are later.
        """
        last = bisect_left(times, self.end) - 1
        return None if last < 0 else (max(bisect_left(times, self.start) - 1, 0), last)
