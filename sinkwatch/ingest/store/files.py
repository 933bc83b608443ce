"""The store's files: uncompressed .npz archives of arrays, with a JSON note on what they are."""

import hashlib
import json
import os
import re
import time
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ingest.store.archive import Archive, write_arrays

FORMAT_VERSION = 1
# Keeps a folder's name readable and far below any file system's limit.
MAX_FOLDER_LETTERS = 40
# An unfinished file that has not grown for this long has lost its writer, on whatever machine.
ABANDONED_AFTER_S = 3600
DAMAGED = ".damaged"  # in place of .npz

Arrays = Mapping[str, NDArray[Any]]


class DamagedStoreError(UnavailableError):
    """A stored file is missing or no longer what was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is damaged or missing; restore it from a backup, or delete it and "
            "deliver its input again"
        )
        self.path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)  # so that it can come back from another process


def track_folder(state_folder: Path, track: str) -> Path:
    """A folder of the track's own, whatever its name holds and on any file system."""
    safe = re.sub(r"[^a-z0-9_]+", "-", track.lower())[:MAX_FOLDER_LETTERS].strip("-")
    if safe != track:
        safe = f"{safe or 'track'}.{hashlib.sha256(track.encode()).hexdigest()[:8]}"
    return state_folder / "tracks" / safe


def digest_of(about: Any, arrays: Iterable[NDArray[Any]]) -> str:
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def write_file(
    path: Path, about: Mapping[str, Any], arrays: Arrays | Iterable[tuple[str, NDArray[Any]]]
) -> None:
    """After a crash or power cut the file is either as before or whole.

    A file has one writer at a time; a folder may have many.
    """
    note = np.array(json.dumps({"version": FORMAT_VERSION, **about}))
    members = chain([("about", note)], arrays.items() if isinstance(arrays, Mapping) else arrays)
    partial = path.with_name(f".{path.name}.partial")
    try:
        _make_folder(path.parent)
        _reclaim_abandoned(path.parent)
        try:
            with partial.open("wb") as file:
                write_arrays(file, members)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        path.with_suffix(DAMAGED).unlink(missing_ok=True)
        sync_folder(path.parent)
    except OSError as error:
        raise UnavailableError(f"{path} cannot be written: {error.strerror}") from error


def read_file(path: Path, names: Iterable[str] = ()) -> tuple[dict[str, Any], Arrays]:
    """The note and the named arrays. The archive's checksums are verified on the way."""
    with open_file(path) as (about, archive):
        return about, {name: archive.read(name) for name in names}


@contextmanager
def open_file(path: Path) -> Iterator[tuple[dict[str, Any], Archive]]:
    """The note, and the archive to read from. Whatever fails in it is reported with the path."""
    try:
        with path.open("rb") as file:
            archive = Archive(file)
            about = json.loads(archive.read("about").item())
            if about["version"] > FORMAT_VERSION:
                raise UserError(
                    f"{path} was written by a newer sinkwatch (format {about['version']}; "
                    f"this one reads up to {FORMAT_VERSION}); upgrade sinkwatch"
                )
            yield about, archive
    except (FileNotFoundError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise DamagedStoreError(path) from error
    except OSError as error:
        raise UnavailableError(f"{path} cannot be read: {error.strerror}") from error


def remove_file(path: Path) -> None:
    try:
        path.unlink()
        sync_folder(path.parent)
    except FileNotFoundError:
        return
    except OSError as error:
        raise UnavailableError(f"{path} cannot be removed: {error.strerror}") from error


def move(path: Path, target: Path) -> None:
    """Renames a file or folder durably."""
    try:
        _make_folder(target.parent)
        path.replace(target)
        for folder in {target.parent, path.parent}:
            sync_folder(folder)
    except OSError as error:
        raise UnavailableError(f"{path} cannot be moved: {error.strerror}") from error


def copy_file(path: Path, target: Path) -> None:
    with open_file(path) as (about, archive):
        write_file(target, about, ((n, archive.read(n)) for n in archive.names if n != "about"))


def set_aside(path: Path) -> None:
    """A damaged file then counts as lost, so that its input is read again if it is to be had."""
    move(path, path.with_suffix(DAMAGED))


def still_damaged(folder: Path) -> list[Path]:
    """The files that were set aside in a store, and have not been delivered again or restored."""
    aside = sorted(folder.glob(f"*/*{DAMAGED}"))
    return [path for path in aside if not path.with_suffix(".npz").exists()]


def read_notes(paths: Iterable[Path]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Those that are too damaged to have one are set aside."""
    for path in paths:
        try:
            yield path, read_file(path)[0]
        except DamagedStoreError:
            set_aside(path)


def _reclaim_abandoned(folder: Path) -> None:
    for partial in folder.glob(".*.partial"):
        with suppress(FileNotFoundError):  # just finished, or reclaimed by another writer
            if time.time() - partial.lstat().st_mtime > ABANDONED_AFTER_S:
                partial.unlink()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    if os.name == "nt":  # Windows cannot open a folder
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
