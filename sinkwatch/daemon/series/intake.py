"""Takes releases or pairs from a track's inbox, and records what became of each file."""

import logging
import time
from dataclasses import replace

from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.inboxes import unread
from sinkwatch.daemon.series.feed import SeriesFeed
from sinkwatch.db import tracks
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import FileChangedError, Listing, MachineFaultError
from sinkwatch.ingest.formats.base import printable

log = logging.getLogger(__name__)


def take_in_series(engine: Engine, feed: Feed, control: Control) -> Listing:
    """Keep or refuse every file that has settled. Returns what is left in the inbox to read."""
    assert isinstance(feed, SeriesFeed)
    listing = feed.inbox.scan()
    feed.warnings.report("inbox", [listing.problem] if listing.problem else [])
    ledger = _read_ledger(engine, feed, listing)
    settled = feed.settling.settled(unread(listing.entries, ledger), time.monotonic())
    faults: list[MachineFaultError] = []
    for entry in control.each(settled, f"Reading {feed.name}"):
        try:
            last = feed.inbox.keep(entry, feed.store.parts)
            outcome = InputFile(feed.name, entry.name, entry.signature, True, None, last)
        except FileChangedError:
            log.info("%s: %s is still changing", feed.name, entry.name)
            continue
        except MachineFaultError as error:  # the others go on, and this waits for the next poll
            faults.append(error)
            continue
        except RefusedFileError as error:
            cause = (
                error.cause
                if error.path == entry.files[0]
                else f"{printable(error.path.name)} {error.cause}"
            )
            outcome = InputFile(feed.name, entry.name, entry.signature, False, cause, None)
            log.warning("%s: refused %s: %s", feed.name, entry.name, cause)
        with engine.begin() as connection:
            tracks.record_file(connection, outcome)
        ledger[entry.name] = outcome
    if not control.stopping and feed.store.refresh():
        feed.follow_store()
    feed.warnings.report("series", [line.rstrip(".") for line in feed.store.series.warnings])
    if faults:
        raise faults[0]
    return replace(listing, entries=tuple(unread(listing.entries, ledger)))


def _read_ledger(engine: Engine, feed: SeriesFeed, listing: Listing) -> dict[str, InputFile]:
    """Without files that the store has lost, and refusals that may no longer hold."""
    present = {entry.name for entry in listing.entries}
    stored = {part.source for part in feed.store.parts.all()}
    with engine.begin() as connection:
        ledger = tracks.read_files(connection, feed.name)
        for name, file in list(ledger.items()):
            gone = name not in present and listing.problem is None
            if (name not in stored) if file.accepted else gone or feed.is_regridded:
                tracks.forget_file(connection, feed.name, name)
                del ledger[name]
    feed.is_regridded = False
    return ledger
