"""The database and the state folder at one moment, as a power cut would leave them.

The daemon goes on from any such moment. It never changes a stored file, only replaces or removes
it, so a file that is held open keeps its contents, and the daemon need not be held up.
"""

import os
import re
import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, Engine

from sinkwatch.db import dump
from sinkwatch.errors import UnavailableError

# The folder must rest for some milliseconds, which even a daemon that is catching up allows.
PATIENCE_S = 600
RETRY_S = 0.05

# The embedded server, locks, unfinished files, and the scratch folder of a rebuild.
_PASSING = re.compile(r"^postgres(/|$)|\.lock$|(^|/)\.|^tracks/[^/]+/next(/|$)")

Mark = tuple[int, int, int]


class HeldFiles:
    """The state folder's files, open, by their path in it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.descriptors: dict[str, int] = {}
        self._marks: dict[str, Mark] = {}
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    def refresh(self) -> bool:
        """Hold what is there now. Returns whether that is what was held already."""
        marks, unchanged = dict(_listing(self._folder)), True
        for name in [name for name in self._marks if self._marks[name] != marks.get(name)]:
            os.close(self.descriptors.pop(name))
            del self._marks[name]
            unchanged = False
        for name in marks.keys() - self._marks.keys():
            with suppress(FileNotFoundError):
                self.descriptors[name] = os.open(self._folder / name, os.O_RDONLY)
                self._marks[name] = _mark(os.fstat(self.descriptors[name]))
            unchanged = False
        return unchanged

    def close(self) -> None:
        for descriptor in self.descriptors.values():
            os.close(descriptor)


@contextmanager
def one_moment(engine: Engine, files: HeldFiles) -> Iterator[tuple[Connection, dump.Layout]]:
    """If the files are the same before and after the database is frozen, they belong to it."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        files.refresh()
        with dump.frozen(engine) as database:
            if files.refresh():
                yield database
                return
        time.sleep(RETRY_S)
    raise UnavailableError(f"The site's files did not stop changing within {PATIENCE_S} s.")


def is_stored(name: str) -> bool:
    """Whether a path in the state folder is worth keeping."""
    return _PASSING.search(name) is None


def stored_files(state_folder: Path) -> list[str]:
    return [name for name, _ in _listing(state_folder)]


def _listing(folder: Path, within: str = "") -> Iterator[tuple[str, Mark]]:
    """Links are followed, since a track may have been moved to another disk."""
    with suppress(FileNotFoundError), os.scandir(folder / within) as entries:
        for entry in entries:
            name = within + entry.name
            if not is_stored(name):
                continue
            if entry.is_dir():
                yield from _listing(folder, f"{name}/")
            elif entry.is_file():
                with suppress(FileNotFoundError):
                    yield name, _mark(entry.stat())


def _mark(status: os.stat_result) -> Mark:
    return status.st_ino, status.st_size, status.st_mtime_ns
