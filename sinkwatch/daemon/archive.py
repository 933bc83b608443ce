"""What waits at a site's first run. Its alerts are old news, and go out as one summary."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from sqlalchemy import Engine

from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.notify import queue
from sinkwatch.db import alerts, tracks
from sinkwatch.db.ground.sensors import read_sensors
from sinkwatch.ingest import DamagedStoreError, Listing
from sinkwatch.ingest.store.files import read_file, remove_file, write_file


class Archive:
    """It ends with the newest scene or reading, once all the first poll's files have been read.

    That time is kept in a file until the summary is queued, so an interruption does not move it.
    """

    def __init__(self, engine: Engine, state_folder: Path) -> None:
        self._engine = engine
        self._path = state_folder / "archive.npz"
        self._unread: set[tuple[str, str]] | None = None
        with engine.connect() as connection:
            self._done = tracks.read_site(connection).archive_done
        if self._done:
            remove_file(self._path)  # a kill may have come between the summary and its removal
        try:
            self._end: datetime | None = datetime.fromisoformat(read_file(self._path)[0]["end"])
        except DamagedStoreError:
            self._end = None

    def holds(self, time: datetime) -> bool:
        return not self._done and (self._end is None or time <= self._end)

    @property
    def end(self) -> datetime | None:
        """None until it is known, and once the summary is queued."""
        return None if self._done else self._end

    @property
    def is_settling(self) -> bool:
        """Some of its files are yet to be read."""
        return bool(self._unread)

    def note_intake(
        self, feeds: Sequence[Feed], left: Mapping[str, Listing], horizon: datetime
    ) -> None:
        """`left` is what each inbox still has to be read, such as unsettled files."""
        if self._done or self._end is not None:
            return
        # By signature, so that a file which never stops changing cannot hold alerts back.
        unread = {(track, e.signature) for track, listing in left.items() for e in listing.entries}
        self._unread = unread if self._unread is None else self._unread & unread
        if self._unread:
            return
        times = [scene.acquisition.time for feed in feeds for scene in feed.store.scenes()]
        if not times and any(left[feed.name].problem for feed in feeds):
            self._unread = None  # it may be on a disk that is not mounted yet
            return
        with self._engine.connect() as connection:
            times += [s.last_reading for s in read_sensors(connection, horizon) if s.last_reading]
        if times:
            write_file(self._path, {"end": max(times).isoformat()}, {})
            self._end = max(times)
        else:
            with self._engine.begin() as connection:
                tracks.finish_archive(connection)
            self._done = True

    def close_if_processed(self, feeds: Sequence[Feed], audience: queue.Audience) -> None:
        if self._done or self._end is None or not all(map(self._is_through, feeds)):
            return
        with self._engine.begin() as connection:
            queue.summarise(connection, audience, alerts.read_alerts(connection), self._end)
            tracks.finish_archive(connection)
        self._done = True
        remove_file(self._path)

    def _is_through(self, feed: Feed) -> bool:
        if feed.progress is None or feed.progress.replay is not None:
            return False
        to_come = feed.store.scenes()[len(feed.progress.digests) :]
        return not (to_come and self.holds(to_come[0].acquisition.time))
