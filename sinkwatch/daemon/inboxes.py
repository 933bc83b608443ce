"""Which reader a track's inbox takes, and what in it is new. `status` uses this too."""

from collections.abc import Iterable, Mapping

from sinkwatch import config
from sinkwatch.db.tracks import InputFile
from sinkwatch.ingest import Entry, RasterFormat, SceneFormat


def open_inbox(track: config.Track) -> SceneFormat:
    return RasterFormat(track.inbox, ignore=[track.geometry])


def is_unread(entry: Entry, ledger: Mapping[str, InputFile]) -> bool:
    """New, or changed since it was accepted or refused."""
    return entry.name not in ledger or ledger[entry.name].signature != entry.signature


def unread(entries: Iterable[Entry], ledger: Mapping[str, InputFile]) -> list[Entry]:
    return [entry for entry in entries if is_unread(entry, ledger)]
