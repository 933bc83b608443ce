"""What every scene format offers."""

import errno
import hashlib
import os
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Protocol

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box
from sinkwatch.ingest.files.faults import NoGridYetError as NoGridYetError
from sinkwatch.ingest.files.faults import reading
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
    """The files of one scene in an inbox, or one sensor file, as they were when listed.

    A product that holds several dates gives one entry for each, told apart by `part`. A date
    that is spread over several products, such as two bursts, is one entry with all their files.
    """

    name: str  # unique in the inbox. Of two entries with one time, the later name is used
    files: tuple[Path, ...]  # the main file first
    signature: str  # changes whenever one of the files does
    part: str = ""  # which of the product's dates, as the reader names them
    linked: tuple[Path, ...] = ()  # what a VRT among the files names; these may be missing


Dated = tuple[Acquisition, Entry]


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


@dataclass(frozen=True)
class Scene:
    """What reading gives. Flat-earth and terrain phase are removed."""

    pixels: Complexes  # the grid's window, complex64; 0 where there is no data
    bperp_m: float | None = None  # replaces the one that `peek` gave
    alignment_residual_px: float | None = None  # RMS, if the reader aligned it
    lacks: str = ""  # the area's bursts or frames that the pass came without


@dataclass(frozen=True)
class Recognised:
    """One track that `init --from` found."""

    format: str
    inbox: Path
    times: tuple[datetime, ...]  # of its dates, in order
    # Further keys of [[tracks]]. A relative Path is a place in the site for a file still needed.
    settings: Mapping[str, str | float | bool | Path] = field(default_factory=dict)
    needs: tuple[str, ...] = ()  # sentences: what the user must supply or check
    warnings: tuple[str, ...] = ()  # sentences: what is wrong with the data
    name: str = "main"  # such as "descending-87"; made unique if need be
    extent: Box | None = None  # of the data, as a guide to [site] area


class Inbox(Protocol):
    def scan(self) -> Listing:
        """What it holds. Called at every poll, so it reads names, or small headers at most.

        It never raises. A product too broken to list its dates is one entry, which is refused
        when it is read.
        """
        ...


class SceneFormat(Inbox, Protocol):
    """One track's inbox. `peek` and `read` raise RefusedFileError for a scene they cannot use.

    Both should work inside `unchanged(entry)`. A refused entry is tried again when its signature
    changes, so list a scene that lacks a partner, such as its orbit, as `Waiting` instead.
    """

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        """The track's grid, from the entries that have settled, of which there may be none.

        It is kept, and never made again once a scene is stored. Entries that cannot be used are
        passed over. Raises NoGridYetError to wait for more, and UserError for a wrong setting.
        """
        ...

    def peek(self, entry: Entry) -> Acquisition:
        """When the scene was taken, without reading its pixels."""
        ...

    def read(self, entry: Entry, grid: Grid) -> Scene:
        """The scene on the grid. It may use the entry, the grid and the track's settings alone."""
        ...


def make_entry(
    files: Mapping[Path, os.stat_result],
    name: str | None = None,
    part: str = "",
    linked: Sequence[Path] = (),
) -> Entry:
    """The entry for these files, the main one first. It is named `name`, or after that file."""
    # The change time gives away a copy that keeps both size and modification time.
    marked = {**files, **stat_files(filter(os.path.isfile, linked))}
    marks = [(path.name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in marked.items()]
    return Entry(
        name=printable((name or next(iter(files)).name) + (f" [{part}]" if part else "")),
        files=tuple(files),
        signature=hashlib.sha256(ascii(marks).encode()).hexdigest()[:32],
        part=part,
        linked=tuple(linked),
    )


def stat_files(paths: Iterable[Path]) -> dict[Path, os.stat_result]:
    """For `make_entry`. A folder stands for the files below it; what has vanished is left out.

    So is a link that leads nowhere or in a circle, which must not hide the files beside it.
    """
    files: dict[Path, os.stat_result] = {}
    for path in paths:
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                below = (p for p in sorted(path.rglob("*")) if not is_temporary(p.name))
                files |= stat_files(p for p in below if p.is_file())
            else:
                files[path] = status
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
                raise
    return files


def by_time(inbox: SceneFormat, entries: Iterable[Entry]) -> dict[datetime, Dated]:
    """Those that can be dated, in the order of their names. Of two with one time, the last."""
    dated: dict[datetime, Dated] = {}
    for entry in sorted(entries, key=lambda entry: entry.name):
        with suppress(RefusedFileError):
            acquisition = inbox.peek(entry)
            dated.pop(acquisition.time, None)
            dated[acquisition.time] = acquisition, entry
    return dated


def children(folder: Path) -> list[Path]:
    """By name, without temporary ones. Raises OSError."""
    return sorted(path for path in folder.iterdir() if not is_temporary(path.name))


def unlistable(inbox: Path, error: OSError) -> Listing:
    return Listing(problem=f"the inbox {inbox} cannot be listed: {error.strerror}")


def is_temporary(name: str) -> bool:
    return name.startswith(_TEMPORARY_STARTS) or name.lower().endswith(_TEMPORARY_ENDS)


def printable(name: str) -> str:
    """A file name that can be logged and stored, even if its bytes are not UTF-8."""
    return os.fsencode(name).decode(errors="backslashreplace")


@contextmanager
def unchanged(entry: Entry) -> Iterator[None]:
    """Discards what was read, or the refusal, if the files are no longer as they were listed.

    Whatever else fails within is a refusal too, or a MachineFaultError.
    """
    try:
        with reading(entry.files[0]):
            yield
    except RefusedFileError:
        _check_unchanged(entry)
        raise
    _check_unchanged(entry)


def _check_unchanged(entry: Entry) -> None:
    try:
        files = {path: path.stat() for path in entry.files}
        signature = make_entry(files, linked=entry.linked).signature
    except OSError:
        signature = None
    if signature != entry.signature:
        raise FileChangedError(entry.files[0], "changed while it was being read")
