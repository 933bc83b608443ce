"""What every scene format offers."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Acquisition, Complexes

_TEMPORARY_STARTS = (".", "~")  # hidden files, rsync's partial ones and office programs' locks
_TEMPORARY_ENDS = (
    *(".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".download", ".bak", "~"),
)


class FileChangedError(RefusedFileError):
    """The scene changed or vanished after it was listed. It is not bad: list it again."""


@dataclass(frozen=True)
class Entry:
    """The files of one scene in an inbox, or one sensor file, as they were when listed."""

    name: str  # of its main file; unique in the inbox
    files: tuple[Path, ...]  # the main file first
    signature: str  # changes whenever one of the files does
    modified: datetime  # of the newest file


@dataclass(frozen=True)
class Waiting:
    """A file that is no scene until its partner arrives."""

    path: Path
    needs: str  # the partner's name


@dataclass(frozen=True)
class Listing:
    entries: tuple[Entry, ...] = ()
    waiting: tuple[Waiting, ...] = ()
    problem: str | None = None  # why the inbox itself cannot be listed


class SceneFormat(Protocol):
    """One track's inbox. `peek` and `read` raise RefusedFileError for a scene they cannot use."""

    def scan(self) -> Listing:
        """What the inbox holds, without opening any file."""
        ...

    def peek(self, entry: Entry) -> Acquisition:
        """When the scene was taken, without reading its pixels."""
        ...

    def read(self, entry: Entry, grid: Grid) -> Complexes:
        """The grid's window, complex64; 0 where there is no data."""
        ...


def make_entry(files: Mapping[Path, os.stat_result]) -> Entry:
    """The entry for these files, the main one first."""
    # The change time gives away a copy that keeps both size and modification time.
    marks = [
        (path.name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        for path, stat in files.items()
    ]
    return Entry(
        name=printable(next(iter(files)).name),
        files=tuple(files),
        signature=hashlib.sha256(ascii(marks).encode()).hexdigest()[:32],
        modified=datetime.fromtimestamp(max(stat.st_mtime for stat in files.values()), UTC),
    )


def is_temporary(name: str) -> bool:
    return name.startswith(_TEMPORARY_STARTS) or name.lower().endswith(_TEMPORARY_ENDS)


def printable(name: str) -> str:
    """A file name that can be logged and stored, even if its bytes are not UTF-8."""
    return os.fsencode(name).decode(errors="backslashreplace")


@contextmanager
def unchanged(entry: Entry) -> Iterator[None]:
    """Discards what was read, or the refusal, if the files are no longer as they were listed."""
    try:
        yield
    except RefusedFileError:
        _check_unchanged(entry)
        raise
    _check_unchanged(entry)


def _check_unchanged(entry: Entry) -> None:
    try:
        signature = make_entry({path: path.stat() for path in entry.files}).signature
    except OSError:
        signature = None
    if signature != entry.signature:
        raise FileChangedError(entry.files[0], "changed while it was being read")
