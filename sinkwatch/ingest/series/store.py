"""Keeps what each file said, and the one series that all of them make together."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.formats.base import Entry, Inbox
from sinkwatch.ingest.series.viewing import Places, Stated, make_geometry
from sinkwatch.ingest.store.files import (
    Arrays,
    DamagedStoreError,
    digest_of,
    read_file,
    read_notes,
    set_aside,
    write_file,
)
from sinkwatch.ingest.store.grids import GridChangedError
from sinkwatch.ingest.store.scenes import StoredScene
from sinkwatch.values import GEOMETRY_ARRAYS, Acquisition, Floats, Geometry, Mask, Stack, Window

# Changes when the same parts would make another series, so that the stored one is made anew.
COMPOSITION_VERSION = 1
REGISTER_FILE = "points.npz"  # which row each point of a table has


@dataclass(frozen=True)
class Series:
    geometry: Geometry
    times: Sequence[datetime]
    sources: Sequence[str]  # for each date, a file that gave it
    motion_mm: Floats  # (dates, rows, cols); NaN for no value
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Part:
    """One file's share: a release of points, or a pair."""

    path: Path
    about: Mapping[str, Any]

    @property
    def source(self) -> str:
        return str(self.about["source"])

    def load(self) -> Arrays:
        return read_file(self.path, self.about["arrays"])[1]


class Parts:
    """The files under a track's folder from which its series is made."""

    def __init__(self, folder: Path, area: Area | None, format_name: str) -> None:
        self.folder, self.area = folder, area
        self._settings = {"format": format_name, "[site] area": area and area.digest}
        paths = sorted(folder.glob("parts/[0-9a-f]*.npz"))
        self._parts = {path: Part(path, about) for path, about in read_notes(paths)}
        for part in self.all():
            for key, value in self._settings.items():
                if part.about["settings"][key] != value:
                    raise GridChangedError(
                        f"{key} changed after the data in {folder} were stored. Put it back for "
                        "one run; then change it, and run `sinkwatch rebuild`"
                    )

    def all(self) -> list[Part]:
        return [self._parts[path] for path in sorted(self._parts)]

    def put(self, key: object, source: str, about: Mapping[str, Any], arrays: Arrays) -> None:
        """Stores it durably, in place of any other with that key."""
        path = self.folder / "parts" / f"{digest_of(key, [])[:32]}.npz"
        note = {**about, "source": source, "settings": self._settings, "arrays": list(arrays)}
        note["digest"] = digest_of(note, arrays.values())
        write_file(path, note, arrays)
        self._parts[path] = Part(path, note)

    def give_up(self, path: Path) -> None:
        """Sets a part aside that could not be read."""
        if path in self._parts and path.exists():
            set_aside(path)
            del self._parts[path]


class SeriesFormat(Inbox, Protocol):
    def keep(self, entry: Entry, parts: Parts) -> datetime:
        """Reads it into `parts`, and returns its last date. Raises RefusedFileError."""
        ...

    def compose(self, parts: Parts, stated: Stated) -> Series:
        """There is at least one part."""
        ...


@dataclass(frozen=True)
class _Stack:
    acquisitions: Sequence[Acquisition]
    _motion_mm: Floats
    _dates: Sequence[int]  # each scene's among those of the series
    _watched: Mask | None

    def read(self, scene: int) -> Floats:
        motion_mm = np.asarray(self._motion_mm[self._dates[scene]])
        return motion_mm if self._watched is None else np.where(self._watched, motion_mm, np.nan)


class SeriesStore:
    """One track's dates. It has one writer."""

    def __init__(self, parts: Parts, reader: SeriesFormat, stated: Stated) -> None:
        self.parts, self.folder = parts, parts.folder
        self._reader, self._stated = reader, stated
        self._key: str | None = None
        self.series = _no_series(stated)
        self._scenes: list[StoredScene] = []
        # Left out of the finished series, so that a date's pairs still link the others.
        self.excluded: Collection[date] = ()
        self.watched: Mask | None = None  # of the points, if stacks are to hold only some
        with suppress(DamagedStoreError):  # the next intake meets it again, and can mend it
            self.refresh()

    @property
    def geometry(self) -> Geometry:
        return self.series.geometry

    def scenes(self) -> list[StoredScene]:
        return [scene for scene in self._scenes if scene.day not in self.excluded]

    def held(self) -> list[StoredScene]:
        return self._scenes

    def give_up(self, path: Path) -> None:
        self.parts.give_up(path)

    def stack(self, count: int, window: Window | None = None) -> Stack:
        motion_mm = self.series.motion_mm[:, *window or ()]
        dates = [k for k, scene in enumerate(self._scenes) if scene.day not in self.excluded]
        acquisitions = [self._scenes[k].acquisition for k in dates[:count]]
        watched = None if self.watched is None else self.watched[window or ()]
        return _Stack(acquisitions, motion_mm, dates, watched)

    def refresh(self) -> bool:
        """Brings the series up to date with the parts. Returns whether they had changed."""
        digests = [part.about["digest"] for part in self.parts.all()]
        key = digest_of([COMPOSITION_VERSION, digests, asdict(self._stated)], [])
        if key == self._key or not digests:
            return False
        path = self.folder / "series.npz"
        series = _load(path, key)
        if series is None:
            series = self._reader.compose(self.parts, self._stated)
            _save(path, key, series)
        self.series, self._scenes, self._key = series, _scenes_of(series), key
        return True


def _no_series(stated: Stated) -> Series:
    nothing, wavelength_m = np.zeros((0, 1)), stated.wavelength_m or SENTINEL_1_WAVELENGTH_M
    geometry, _ = make_geometry(Places(*[nothing] * 5), nothing > 0, stated, wavelength_m, False)
    return Series(geometry, (), (), np.zeros((0, 0, 1)))


def _scenes_of(series: Series) -> list[StoredScene]:
    """A date's digest covers its own values and where they lie, so later points leave it alone."""
    geometry, scenes = series.geometry, []
    for time, source, motion_mm in zip(series.times, series.sources, series.motion_mm, strict=True):
        known = np.flatnonzero(np.isfinite(motion_mm))
        layers = (motion_mm, *(getattr(geometry, name) for name in GEOMETRY_ARRAYS[:5]))
        arrays = [known, *(layer.ravel()[known] for layer in layers)]
        digest = digest_of([time.isoformat(), geometry.wavelength_m], arrays)
        scenes.append(StoredScene(Acquisition(time), source, digest))
    return scenes


def _save(path: Path, key: str, series: Series) -> None:
    geometry = series.geometry
    about = {
        "key": key,
        "times": [time.isoformat() for time in series.times],
        "sources": series.sources,
        "warnings": series.warnings,
        "geometry": {
            name: value for name, value in vars(geometry).items() if name not in GEOMETRY_ARRAYS
        },
    }
    layers = {name: getattr(geometry, name) for name in GEOMETRY_ARRAYS}
    write_file(path, about, {"motion_mm": series.motion_mm, **layers})


def _load(path: Path, key: str) -> Series | None:
    """None if it must be made anew, which the parts always allow."""
    try:
        if read_file(path)[0]["key"] != key:
            return None
        about, arrays = read_file(path, ["motion_mm", *GEOMETRY_ARRAYS])
    except DamagedStoreError:
        return None
    geometry = Geometry(**(about["geometry"] | {name: arrays[name] for name in GEOMETRY_ARRAYS}))
    times = [datetime.fromisoformat(time) for time in about["times"]]
    return Series(geometry, times, about["sources"], arrays["motion_mm"], about["warnings"])
