"""Reads HDF5 files without following anything that leads out of them."""

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start, reading
from sinkwatch.ingest.times import in_radar_era
from sinkwatch.limits import MAX_BLOCK_BYTES, MAX_HDF5_METADATA_BYTES
from sinkwatch.machine import raise_if_machine_fault

# More soft links on one path than this are a loop.
MAX_LINKS = 8


class Hdf5:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path = path
        self._file = file

    def has(self, name: str) -> bool:
        return isinstance(self._find(name), h5py.Dataset)

    def dataset(self, name: str) -> h5py.Dataset:
        found = self._find(name)
        if not isinstance(found, h5py.Dataset):
            raise RefusedFileError(self.path, f"has no {name}")
        if found.is_virtual or found.external:
            raise self._outside(name)
        if math.prod(found.chunks or ()) * found.dtype.itemsize > MAX_BLOCK_BYTES:
            cause = f"keeps {name} in chunks of over {MAX_BLOCK_BYTES >> 20} MiB"
            raise RefusedFileError(self.path, cause)
        return found

    def check_all(self) -> None:
        """Refuses the file if anything in it leads out of it, or is too large to unpack."""
        names: list[bytes] = []
        self._file.id.links.visit(names.append)
        for name in map(bytes.decode, names):
            if self.has(name):
                self.dataset(name)

    def array(self, name: str) -> NDArray[Any]:
        dataset = self.dataset(name)
        if (dataset.size or 0) * dataset.dtype.itemsize > MAX_HDF5_METADATA_BYTES:
            cause = f"is damaged: {name} is larger than {MAX_HDF5_METADATA_BYTES >> 20} MiB"
            raise RefusedFileError(self.path, cause)
        return np.asarray(dataset[()])

    def number(self, name: str) -> float:
        return float(self.array(name).item())

    def text(self, name: str) -> str:
        return as_text(self.array(name).item())

    def time(self, name: str) -> datetime:
        return as_time(self.text(name))

    def is_false(self, name: str) -> bool:
        """Flags are booleans or words, by product."""
        return self.has(name) and self.text(name).lower() in ("false", "0")

    def _find(self, name: str, links: int = 0) -> object:
        node, parts = self._file["/"], [part for part in name.split("/") if part]
        for depth, part in enumerate(parts):
            link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None or links > MAX_LINKS:
                return None
            if isinstance(link, h5py.SoftLink):
                target = posixpath.join("/", *parts[:depth], link.path, *parts[depth + 1 :])
                return self._find(posixpath.normpath(target), links + 1)
            if not isinstance(link, h5py.HardLink):
                raise self._outside(name)
            node = node[part]
        return node

    def _outside(self, name: str) -> RefusedFileError:
        return RefusedFileError(self.path, f"keeps {name} in another file, which is not followed")


def as_text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def as_time(text: str) -> datetime:
    return in_radar_era(datetime.fromisoformat(text.strip()).replace(tzinfo=UTC))


@contextmanager
def open_hdf5(path: Path) -> Iterator[Hdf5]:
    """A fault of the file, also while reading, refuses it."""
    with reading(path):
        file_start(path)
        try:
            # Locks fail on read-only and network folders.
            with h5py.File(path, "r", locking=False) as file:
                yield Hdf5(path, file)
        except (OSError, KeyError, RuntimeError) as error:
            raise_if_machine_fault(error, path)
            cause = "is truncated, damaged or not HDF5; copy it again"
            raise RefusedFileError(path, cause) from error
        except (ValueError, TypeError) as error:
            raise RefusedFileError(path, f"has metadata that cannot be used: {error}") from error


def check_self_contained(path: Path) -> None:
    """For a file of any format that GDAL is to open, since it follows HDF5's links."""
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            file.check_all()
