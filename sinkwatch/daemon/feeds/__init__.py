"""A track as the daemon holds it: its inbox, its stored scenes and the estimator's settings."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Protocol

import numpy as np

from sinkwatch.daemon.checkpoints import Progress
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.rebuild.recipe import Recipe
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.db.tracks import TrackSettings
from sinkwatch.errors import UnavailableError
from sinkwatch.estimator.tiles.layout import Tile, cut
from sinkwatch.estimator.track import Track
from sinkwatch.ingest import DamagedStoreError, Inbox, SettleTracker, StoredScene, area_mask
from sinkwatch.ingest.store.files import digest_of
from sinkwatch.values import Geometry, Stack, StackKind, Window

_KINDS: dict[str, StackKind] = {"points": "series", "interferograms": "network"}


class Store(Protocol):
    """What the pipeline needs of a track's stored dates."""

    @property
    def folder(self) -> Path: ...

    @property
    def geometry(self) -> Geometry: ...

    def scenes(self) -> Sequence[StoredScene]:
        """In time order, without those that the user excludes. Reads no file."""
        ...

    def held(self) -> Sequence[StoredScene]:
        """With those."""
        ...

    def stack(self, count: int, window: Window | None = None) -> Stack:
        """The first `count` scenes, or that part of each."""
        ...

    def give_up(self, path: Path) -> None:
        """Go on without a file that is damaged, if it is one that holds an input."""
        ...


@dataclass
class Feed(ABC):
    folder: Path
    recipe: Recipe  # in force
    wanted: Recipe  # by site.toml
    settling: SettleTracker
    sensors: SensorHistory  # as of the last `resume`
    warnings: Warnings
    settings: TrackSettings = field(init=False)
    inbox: Inbox = field(init=False)
    store: Store = field(init=False)
    track: Track = field(init=False)
    progress: Progress | None = None  # as last committed; None when it must be loaded
    has_new_geometry: bool = False  # its file no longer gives the stored grid
    is_regridded: bool = False  # since the last intake, so earlier refusals may not hold
    is_stale: bool = False  # a rebuild has changed its files, so it must be opened again
    obstacle: str | None = None  # to the last rebuild
    rebuilt: str | None = None  # the cause of a rebuild whose replay is yet to start
    _cut: tuple[Track, list[Tile]] | None = field(default=None, init=False)

    @abstractmethod
    def open(self) -> None:
        """Sets the inbox, store, track and settings that the recipe in force gives."""

    def note_failure(self, error: Exception) -> None:
        self.progress = None  # loading it again finds a damaged checkpoint
        if isinstance(error, DamagedStoreError):
            with suppress(UnavailableError):  # it then fails again, and is tried again
                self.store.give_up(error.path)

    def changes(self) -> list[str]:
        """The settings that wait for a rebuild."""
        return self.recipe.changes_to(self.wanted) + ["the geometry"] * self.has_new_geometry

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def checkpoint_folder(self) -> Path:
        return self.folder / "checkpoints"

    @property
    def tiles(self) -> list[Tile]:
        if self._cut is None or self._cut[0] is not self.track:
            self._cut = self.track, cut(self.track)
        return self._cut[1]

    def passes(self) -> list[datetime]:
        return [scene.acquisition.time for scene in self.store.scenes()]

    def datum_digest(self, scenes: int) -> str | None:
        """Changes with what the reference sensor, if there is one, says of the first scenes."""
        return self.sensors.digest_of_sensor(self.track.reference_sensor, scenes)


def estimator_track(recipe: Recipe, geometry: Geometry) -> Track:
    """Raises UserError for an area or a reference that holds none of the pixels."""
    reference, has_pixels = None, geometry.inside.size > 0
    if recipe.narrowed and has_pixels:
        geometry = replace(geometry, inside=area_mask(recipe.narrowed, geometry))
    if recipe.reference and recipe.source.is_series:  # whose points there may be yet to come
        reference = recipe.reference.covers(geometry.lon, geometry.lat)
    elif recipe.reference and has_pixels:
        reference = area_mask(recipe.reference, geometry)
    tunnels = tuple(np.array(axis) for axis in recipe.tunnels)
    kind = _KINDS.get(recipe.source.format, "echoes")
    return Track(geometry, reference=reference, tunnels=tunnels, kind=kind, **recipe.choices)


def track_settings(recipe: Recipe, store_fingerprint: str, track: Track) -> TrackSettings:
    """Its fingerprint is of all that results depend on, but for the scenes and readings."""
    outlines = [area and area.digest for area in (recipe.reference, recipe.narrowed)]
    fingerprint = digest_of([store_fingerprint, recipe.choices, recipe.tunnels, outlines], [])
    name, wavelength_m = recipe.source.name, track.geometry.wavelength_m
    return TrackSettings(name, wavelength_m, fingerprint, track.min_scenes)
