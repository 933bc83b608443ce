"""What every kind of intake does: read files one by one, and record what became of each."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import tracks
from sinkwatch.db.tracks import InputFile
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest import Entry, FileChangedError, Listing, MachineFaultError
from sinkwatch.ingest.formats.base import printable

log = logging.getLogger(__name__)

T = TypeVar("T")
Ledger = dict[str, InputFile]  # a track's, by name


@dataclass
class Round:
    subject: str
    control: Control
    faults: list[MachineFaultError] = field(default_factory=list)

    def each(
        self, entries: Sequence[Entry], read: Callable[[Entry], T]
    ) -> Iterator[tuple[Entry, T | RefusedFileError]]:
        """With what it gave, or why it is refused. Those that must be read again are left out."""
        for entry in self.control.each(entries, f"Reading {self.subject}"):
            found: T | RefusedFileError
            try:
                found = read(entry)
            except FileChangedError:
                log.info("%s: %s is still changing", self.subject, entry.name)
                continue
            except MachineFaultError as error:
                self.faults.append(error)
                continue
            except RefusedFileError as error:
                found = error
            yield entry, found


@contextmanager
def reading_round(subject: str, control: Control) -> Iterator[Round]:
    """A fault of the machine is raised only at its end, so that one file holds up no other."""
    files = Round(subject, control)
    yield files
    if files.faults:
        raise files.faults[0]


def read_ledger(
    engine: Engine, feed: Feed, listing: Listing, is_stored: Callable[[InputFile], bool]
) -> Ledger:
    """Without files whose data the store has lost, and refusals that may no longer hold."""
    present = {entry.name for entry in listing.entries}
    with engine.begin() as connection:
        ledger = tracks.read_files(connection, feed.name)
        for name, file in list(ledger.items()):
            gone = name not in present and listing.problem is None
            holds = is_stored(file) if file.accepted else not (gone or feed.is_regridded)
            if not holds:
                tracks.forget_file(connection, feed.name, name)
                del ledger[name]
    feed.is_regridded = False
    return ledger


def refusal(feed: Feed, entry: Entry, error: RefusedFileError, ledger: Ledger) -> InputFile:
    file = printable(error.path.name)
    cause = error.cause if entry.name.startswith(file) else f"{file} {error.cause}"
    # The scene that this name gave before stays stored, and a later version may re-date it.
    scene_time = ledger[entry.name].scene_time if entry.name in ledger else None
    return InputFile(feed.name, entry.name, entry.signature, False, cause, scene_time)


def record(engine: Engine, ledger: Ledger, outcomes: Sequence[InputFile]) -> None:
    with engine.begin() as connection:
        for outcome in outcomes:
            tracks.record_file(connection, outcome)
    for outcome in outcomes:
        ledger[outcome.path] = outcome
        if not outcome.accepted:
            log.warning("%s: refused %s: %s", outcome.track, outcome.path, outcome.cause)
