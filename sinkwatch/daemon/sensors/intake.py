"""Takes the files of the [sensors] inbox into the database, and records what became of each."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sqlalchemy import Connection, Engine

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.feeds.arrivals import reading_round
from sinkwatch.daemon.inboxes import (
    open_sensor_inbox,
    options_digest,
    sensor_signature,
    unread_sensor_files,
)
from sinkwatch.db.ground import sources
from sinkwatch.db.ground.merge import Merged, merge, span_of
from sinkwatch.db.ground.sources import Source
from sinkwatch.errors import RefusedFileError
from sinkwatch.ground import SensorFile
from sinkwatch.ingest import (
    Entry,
    Listing,
    SensorInbox,
    SettleTracker,
)

log = logging.getLogger(__name__)

# A logger that writes every few seconds never lets its file settle. The readers leave an
# unfinished last line alone, so such a file is read this often all the same.
RESTLESS_SECONDS = 300.0
# Enough to find the cause.
MAX_CLASHES_NAMED = 3


@dataclass
class SensorFeed:
    settings: config.Sensors
    inbox: SensorInbox
    settling: SettleTracker
    warnings: Warnings = field(default_factory=lambda: Warnings("sensors"))
    _unread_since: dict[str, float] = field(default_factory=dict)

    def ready(self, unread: Sequence[Entry], now_seconds: float) -> list[Entry]:
        """The lowest rank first, as the notes on files that disagree read best that way."""
        names = {entry.name for entry in self.settling.settled(unread, now_seconds)}
        since = {entry.name: self._unread_since.get(entry.name, now_seconds) for entry in unread}
        names |= {name for name in since if now_seconds - since[name] >= RESTLESS_SECONDS}
        self._unread_since = {name: since[name] for name in since.keys() - names}
        return sorted((e for e in unread if e.name in names), key=lambda e: sources.rank(e.name))


def open_sensor_feed(site: config.Site, settle_seconds: float) -> SensorFeed | None:
    if site.sensors is None:
        return None
    inbox = open_sensor_inbox(site, site.sensors)
    return SensorFeed(site.sensors, inbox, SettleTracker(settle_seconds))


def take_files(engine: Engine, feed: SensorFeed, control: Control) -> Listing:
    """Store or refuse every file that has settled. Returns what is left in the inbox to read."""
    listing = feed.inbox.scan()
    feed.warnings.report("inbox", [listing.problem] if listing.problem else [])

    def read(entry: Entry) -> SensorFile:
        return feed.inbox.read(entry, feed.settings.options_for(entry.name))

    withdrawn = True
    with reading_round("sensors", control) as files:
        while withdrawn:  # what one file takes back, an outranked one may give instead
            ledger = _read_ledger(engine, listing)
            left = {e.name: e for e in unread_sensor_files(listing.entries, ledger, feed.settings)}
            ready, withdrawn = feed.ready(list(left.values()), time.monotonic()), False
            for entry, found in files.each(ready, read):
                if isinstance(found, RefusedFileError):
                    _refuse(engine, feed, entry, found.cause)
                else:
                    withdrawn |= _accept(engine, feed, entry, found, ledger.get(entry.name))
                del left[entry.name]
    return replace(listing, entries=tuple(left.values()))


def _read_ledger(engine: Engine, listing: Listing) -> Mapping[str, Source]:
    """Without the refusals and notes of files that are gone. Their readings stay."""
    present = {entry.name for entry in listing.entries}
    with engine.begin() as connection:
        ledger = sources.read_ledger(connection)
        for path, source in ledger.items():
            gone = path not in present and listing.problem is None
            if gone and (source.cause or source.notes):
                sources.record(connection, path, signature=None, cause=None, notes=[])
    return ledger


def _refuse(engine: Engine, feed: SensorFeed, entry: Entry, cause: str) -> None:
    signature = sensor_signature(entry, feed.settings)
    with engine.begin() as connection:
        sources.record(connection, entry.name, signature=signature, cause=cause, notes=[])
    log.warning("sensors: refused %s: %s", entry.name, cause)


def _accept(
    engine: Engine, feed: SensorFeed, entry: Entry, found: SensorFile, before: Source | None
) -> bool:
    """Returns whether it withdrew any readings."""
    options = feed.settings.options_for(entry.name)
    signature = sensor_signature(entry, feed.settings)
    with engine.begin() as connection:
        merged = _store(connection, entry.name, found, options_digest(options), before)
        notes = [*found.notes, *_notes(merged)]
        sources.record(connection, entry.name, signature=signature, cause=None, notes=notes)
    counts = f"{len(found.readings):,} reading(s), {len(found.sensors):,} position(s)"
    log.info("sensors: %s: %s", entry.name, counts)
    for note in notes:
        if before is None or note not in before.notes:
            log.warning("sensors: %s: %s", entry.name, note)
    return merged.withdrawn > 0


def _store(
    connection: Connection, path: str, found: SensorFile, options: str, before: Source | None
) -> Merged:
    misread = None
    if before and before.options != options and before.first_time and before.last_time:
        misread = before.first_time, before.last_time
    first, last = span_of(found.readings) or (None, None)
    source = sources.record(connection, path, options=options, first_time=first, last_time=last)
    return merge(connection, source, found, may_withdraw=before is not None, misread=misread)


def _notes(merged: Merged) -> Iterator[str]:
    if merged.withdrawn:
        yield f"{merged.withdrawn:,} reading(s) of its earlier version are withdrawn"
    for clash in sorted(merged.clashes, key=lambda c: not c.other_holds)[:MAX_CLASHES_NAMED]:
        readings = f"{clash.readings:,} reading(s)"
        if clash.path is None:
            yield f"{readings} are not used, because other values were posted for them"
        elif clash.other_holds:
            yield (
                f"{readings} are not used: {clash.path} gives other values, and its name sorts "
                "later; to use these, give this file a name that sorts after that"
            )
        else:
            yield f"{readings} replace those of {clash.path}, whose name sorts earlier"
