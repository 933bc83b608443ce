"""Keeps each scene's window as it was read, and serves them as an equalised stack."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.store.equalise import sample_positions
from sinkwatch.ingest.store.files import (
    DamagedStoreError,
    digest_of,
    read_file,
    read_notes,
    remove_file,
    set_aside,
    write_file,
)
from sinkwatch.ingest.store.grids import keep_grid, keep_made_grid
from sinkwatch.ingest.store.stack import SceneFile, StoredStack, scene_path
from sinkwatch.ingest.store.strips import cut_strips
from sinkwatch.values import Acquisition, Complexes, Geometry, Ints, Stack

GRID_FILE = "geometry.npz"
_SCENE_FILES = "scenes/[0-9]*Z.npz"


@dataclass(frozen=True)
class StoredScene:
    acquisition: Acquisition
    source: str  # the name it had in the inbox
    digest: str  # of the acquisition and the pixels
    alignment_residual_px: float | None = None

    @property
    def day(self) -> date:
        return self.acquisition.time.astimezone(UTC).date()


@dataclass(frozen=True)
class Put:
    outcome: Literal["new", "identical", "replaced"]
    scene: StoredScene  # what the store now holds for that time
    previous: StoredScene | None


class SceneStore:
    """One track's scenes, keyed by their time. It has one writer; `open_store` makes it."""

    def __init__(self, folder: Path, grid: Grid, fingerprint: str) -> None:
        self.folder = folder
        self.grid = grid
        self.fingerprint = fingerprint  # of the grid
        self.excluded: Collection[date] = ()  # their scenes are held, but are in no stack
        stored = (_from_note(about) for _, about in read_notes(folder.glob(_SCENE_FILES)))
        self._scenes = {scene.acquisition.time: scene for scene in stored}

    @property
    def geometry(self) -> Geometry:
        return self.grid.geometry

    def scenes(self) -> list[StoredScene]:
        """In time order. Reads no file."""
        return [scene for scene in self.held() if scene.day not in self.excluded]

    def held(self) -> list[StoredScene]:
        """With those that are excluded."""
        return [self._scenes[time] for time in sorted(self._scenes)]

    def file(self, scene: StoredScene) -> SceneFile:
        path = scene_path(self.folder, scene.acquisition.time)
        return SceneFile(path, scene.digest, self.grid.geometry.inside.shape)

    def give_up(self, path: Path) -> None:
        """Sets a scene aside that could not be read, unless the fault is not that file's own."""
        for scene in self.held():
            if self.file(scene).path == path and path.exists() and not _is_sound(path):
                set_aside(path)
                del self._scenes[scene.acquisition.time]

    def put(
        self,
        acquisition: Acquisition,
        pixels: Complexes,
        source: str,
        residual_px: float | None = None,
    ) -> Put:
        """Stores the scene durably, in place of any other of the same time."""
        if pixels.shape != self.grid.geometry.inside.shape:
            raise ValueError(f"pixels of shape {pixels.shape} are not the grid's window")
        pixels = np.ascontiguousarray(pixels, np.complex64)
        about = {
            "time": acquisition.time.astimezone(UTC).isoformat(),
            "bperp_m": _plain(acquisition.bperp_m),
            "temperature_c": _plain(acquisition.temperature_c),
        }
        scene = StoredScene(acquisition, source, digest_of(about, [pixels]), _plain(residual_px))
        previous = self._scenes.get(acquisition.time)
        if previous and previous.digest == scene.digest and _is_sound(self.file(scene).path):
            return Put("identical", previous, previous)
        note = {
            **about,
            "source": source,
            "digest": scene.digest,
            "alignment_residual_px": scene.alignment_residual_px,
            "shape": pixels.shape,
        }
        sample = np.abs(pixels.ravel()[self._positions])
        arrays = chain([("sample", sample)], cut_strips(pixels))
        write_file(scene_path(self.folder, acquisition.time), note, arrays)
        self._scenes[acquisition.time] = scene
        if previous is None:
            return Put("new", scene, None)
        return Put("identical" if previous.digest == scene.digest else "replaced", scene, previous)

    def remove(self, time: datetime) -> None:
        """Forgets a scene, such as one whose time has been corrected."""
        remove_file(scene_path(self.folder, time))
        self._scenes.pop(time, None)

    def stack(self, count: int, window: tuple[slice, slice] | None = None) -> Stack:
        """The first `count` scenes, with amplitudes matched to the earliest.

        They are matched on reading, so the order in which scenes arrived leaves no trace.
        With a `window` (rows and columns of the geometry's arrays) the stack gives that cut of
        each scene, and reads little else.
        """
        scenes = self.scenes()[:count]
        if len(scenes) != count:
            raise ValueError(f"a stack of {count} from {len(self._scenes)} stored scenes")
        shape = self.grid.geometry.inside.shape
        cuts = window or (slice(None), slice(None))
        rows, cols = (range(size)[cut] for size, cut in zip(shape, cuts, strict=True))
        if rows.step != 1 or cols.step != 1:
            raise ValueError(f"the window {window} skips pixels")
        acquisitions = tuple(scene.acquisition for scene in scenes)
        digests = tuple(scene.digest for scene in scenes)
        folder = self.folder.absolute()
        return StoredStack(folder, self.fingerprint, shape, acquisitions, digests, rows, cols)

    @cached_property
    def _positions(self) -> Ints:
        return sample_positions(self.grid.geometry.inside)


def open_store(
    folder: Path, geometry_file: Path, area: Area | None, *, wavelength_m: float, multilooked: bool
) -> SceneStore:
    """The store in `folder`, made if need be. Once made, it does without the geometry file.

    Raises GridChangedError if it holds scenes that were kept under other settings.
    """
    kept = keep_grid(
        folder / GRID_FILE,
        geometry_file,
        area,
        wavelength_m=wavelength_m,
        multilooked=multilooked,
        has_scenes=any(folder.glob(_SCENE_FILES)),
    )
    return SceneStore(folder, *kept)


def open_made_store(
    folder: Path, settings: Mapping[str, Any], make_grid: Callable[[], Grid]
) -> SceneStore:
    """Likewise, for a grid that is made from the data. `settings` are those that it depends on."""
    has_scenes = any(folder.glob(_SCENE_FILES))
    kept = keep_made_grid(folder / GRID_FILE, settings, make_grid, has_scenes=has_scenes)
    return SceneStore(folder, *kept)


def _plain(number: float | None) -> float | None:
    return None if number is None else float(number)


def _is_sound(path: Path) -> bool:
    try:
        about, _ = read_file(path)
        file = SceneFile(path, about["digest"], tuple(about["shape"]))
        file.sample()
        file.pixels(*map(range, file.shape))
    except DamagedStoreError:
        return False
    return True


def _from_note(about: Mapping[str, Any]) -> StoredScene:
    time = datetime.fromisoformat(about["time"])
    acquisition = Acquisition(time, about["bperp_m"], about["temperature_c"])
    return StoredScene(
        acquisition, about["source"], about["digest"], about.get("alignment_residual_px")
    )
