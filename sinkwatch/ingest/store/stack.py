"""Reads stored scenes, or one window of them, with their amplitudes matched to the earliest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from sinkwatch.ingest.store.archive import Archive
from sinkwatch.ingest.store.equalise import AmplitudeMap, equalise, match_histogram
from sinkwatch.ingest.store.files import DamagedStoreError, open_file
from sinkwatch.ingest.store.strips import read_window
from sinkwatch.values import Acquisition, Complexes, Floats

# Some decades of passes for several tracks, in a few megabytes.
REMEMBERED_MAPS = 4096


def scene_path(folder: Path, time: datetime) -> Path:
    return folder / "scenes" / f"{time.astimezone(UTC):%Y%m%dT%H%M%S.%f}Z.npz"


@dataclass(frozen=True)
class SceneFile:
    """A stored scene. Reading it fails if the file has come to hold another."""

    path: Path
    digest: str
    shape: tuple[int, ...]

    def pixels(self, rows: range, cols: range) -> Complexes:
        """As they were delivered."""
        with self._open() as archive:
            return read_window(archive, self.shape, rows, cols)

    def sample(self) -> Floats:
        """The amplitudes at the grid's `sample_positions`."""
        with self._open() as archive:
            return archive.read("sample")

    @contextmanager
    def _open(self) -> Iterator[Archive]:
        with open_file(self.path) as (about, archive):
            if (about["digest"], tuple(about["shape"])) != (self.digest, self.shape):
                raise DamagedStoreError(self.path)
            yield archive


@dataclass(frozen=True)
class StoredStack:
    """Names files and holds none open, so any thread or process that sees them may read it."""

    folder: Path
    fingerprint: str  # of the grid
    shape: tuple[int, ...]  # of a whole scene
    acquisitions: Sequence[Acquisition]
    digests: Sequence[str]
    rows: range
    cols: range

    def read(self, scene: int) -> Complexes:
        file, reference = self._file(scene), self._file(0)
        pixels = file.pixels(self.rows, self.cols)
        if file != reference and (mapping := _match(file, reference, self.fingerprint)):
            equalise(pixels, mapping)
        return pixels

    def _file(self, scene: int) -> SceneFile:
        path = scene_path(self.folder, self.acquisitions[scene].time)
        return SceneFile(path, self.digests[scene], self.shape)


@lru_cache(REMEMBERED_MAPS)
def _match(scene: SceneFile, reference: SceneFile, _grid: str) -> AmplitudeMap | None:
    """Found once for all windows. The grid is part of the key, as it places the samples."""
    return match_histogram(scene.sample(), reference.sample())
