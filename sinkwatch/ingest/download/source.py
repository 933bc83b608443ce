"""One round of searching and downloading for one track."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.download.catalogue import Offer, find_passes
from sinkwatch.ingest.download.service import Service
from sinkwatch.ingest.download.transfer import FileFailedError, Stopped, fetch
from sinkwatch.ingest.store.files import read_file, write_file

log = logging.getLogger(__name__)

# Some 30 passes: enough to start from, and one whole season.
DEFAULT_HISTORY = timedelta(days=365)
# Then the fault is not the files', and the rest would each wait for it in turn.
MAX_FAILURES_IN_A_ROW = 5


@dataclass
class Round:
    delivered: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def download_new(
    service: Service, track: config.Track, area: Area, ledger: Path, stopping: Callable[[], bool]
) -> Round:
    """Files wait under hidden names, and whole passes enter the inbox together at the end.

    So no pass is read without one of its bursts, and the reference is chosen among many.
    `ledger` remembers what was delivered, since the inbox may be emptied.
    """
    kept = read_file(ledger)[0] if ledger.exists() else {"names": []}
    kept.setdefault("since", (datetime.now(UTC) - DEFAULT_HISTORY).isoformat())
    start, had = track.download_from or datetime.fromisoformat(kept["since"]), set(kept["names"])
    groups = find_passes(service, track, area, start)
    track.inbox.mkdir(exist_ok=True)
    had |= {file.name for group in groups for file in group if (track.inbox / file.name).exists()}
    groups = [[file for file in group if file.name not in had] for group in groups]
    outcome = Round()
    try:
        missing = [f for group in groups for f in group if not _staged(track, f).exists()]
        with suppress(Stopped):
            _fetch_all(service, track, missing, outcome, stopping)
    finally:  # what came before the disk filled up is good
        for group in () if stopping() else groups:
            if all(_staged(track, file).exists() for file in group):
                for file in group:
                    _staged(track, file).replace(track.inbox / file.name)
                    outcome.delivered.append(file.name)
        names = sorted(had.union(outcome.delivered))
        if names != kept["names"] or not ledger.exists():
            write_file(ledger, {"since": kept["since"], "names": names}, {})
    return outcome


def _fetch_all(
    service: Service,
    track: config.Track,
    files: Sequence[Offer],
    outcome: Round,
    stopping: Callable[[], bool],
) -> None:
    if not files:
        return
    failures = 0
    with service.log_in() as session:
        # The newest first: they matter most, and old files that always fail cannot hold them up.
        for file in reversed(files):
            try:
                if not service.trusts(file.url):
                    raise FileFailedError("its address is not one of ASF's")
                fetch(session, file, _staged(track, file), stopping)
                log.info("%s: downloaded %s", track.name, file.name)
                failures = 0
            except FileFailedError as error:
                outcome.problems.append(f"{file.name} was not downloaded: {error}")
                if (failures := failures + 1) == MAX_FAILURES_IN_A_ROW:
                    return


def _staged(track: config.Track, file: Offer) -> Path:
    return track.inbox / f".{file.name}.download"
