"""Takes releases or pairs from a track's inbox, and records what became of each file."""

import time
from dataclasses import replace

from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds.arrivals import read_ledger, reading_round, record, refusal
from sinkwatch.daemon.feeds.series.feed import SeriesFeed
from sinkwatch.daemon.inboxes import unread
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import Listing


def take_in_series(engine: Engine, feed: SeriesFeed, listing: Listing, control: Control) -> Listing:
    parts = feed.store.parts
    stored = {part.source for part in parts.all()}
    ledger = read_ledger(engine, feed, listing, lambda file: file.path in stored)
    settled = feed.settling.settled(unread(listing.entries, ledger), time.monotonic())
    with reading_round(feed.name, control) as files:
        for entry, found in files.each(settled, lambda entry: feed.inbox.keep(entry, parts)):
            if isinstance(found, RefusedFileError):
                outcome = refusal(feed, entry, found, ledger)
            else:
                outcome = InputFile(feed.name, entry.name, entry.signature, True, None, found)
            record(engine, ledger, [outcome])
        if not control.stopping and feed.store.refresh():
            feed.follow_store()
        feed.warnings.report("series", [line.rstrip(".") for line in feed.store.series.warnings])
    return replace(listing, entries=tuple(unread(listing.entries, ledger)))
