"""Tells the files that have finished arriving from those still being copied."""

from collections.abc import Iterable

from sinkwatch.ingest.formats.base import Entry


class SettleTracker:
    """Watches one inbox from poll to poll.

    Only what it saw itself counts. A file's own time proves nothing: copies preserve it, and a
    file server's clock may be off.
    """

    def __init__(self, settle_seconds: float) -> None:
        self._settle_seconds = settle_seconds
        self._since: dict[tuple[str, str], float] = {}

    def settled(self, entries: Iterable[Entry], now_seconds: float) -> list[Entry]:
        """The entries unchanged for the settling time. `now_seconds` is from a monotonic clock."""
        present = {(entry.name, entry.signature): entry for entry in entries}
        self._since = {key: self._since.get(key, now_seconds) for key in present}
        return [
            entry
            for key, entry in present.items()
            if now_seconds - self._since[key] >= self._settle_seconds
        ]
