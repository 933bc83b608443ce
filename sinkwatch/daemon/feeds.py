"""A track as the daemon holds it: its inbox, its stored scenes and the estimator's settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Protocol

import shapely

from sinkwatch import config
from sinkwatch.daemon.checkpoints import Progress
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.db.tracks import TrackSettings
from sinkwatch.estimator.tiles.layout import Tile, cut
from sinkwatch.estimator.track import Track
from sinkwatch.ground import Asset
from sinkwatch.ingest import (
    Inbox,
    SettleTracker,
    StoredScene,
    area_mask,
    read_area,
)
from sinkwatch.ingest.store.files import digest_of
from sinkwatch.values import Geometry, Stack, Window


class Store(Protocol):
    """What the pipeline needs of a track's stored dates."""

    @property
    def folder(self) -> Path: ...

    def scenes(self) -> Sequence[StoredScene]:
        """In time order. Reads no file."""
        ...

    def stack(self, count: int, window: Window | None = None) -> Stack:
        """The first `count` of them, or that part of each."""
        ...


@dataclass
class Feed:
    settings: TrackSettings
    inbox: Inbox
    settling: SettleTracker
    store: Store
    track: Track
    sensors: SensorHistory  # as of the last `resume`
    warnings: Warnings
    progress: Progress | None = None  # as last committed; None when it must be loaded
    _cut: tuple[Track, list[Tile]] | None = field(default=None, init=False)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def checkpoint_folder(self) -> Path:
        return self.store.folder / "checkpoints"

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


def estimator_track(site: config.Site, geometry: Geometry, assets: Sequence[Asset]) -> Track:
    processing, reference = site.processing, None
    if processing.reference is not None and geometry.inside.size:
        reference = area_mask(read_area(processing.reference, "[processing] reference"), geometry)
    axes = shapely.get_parts([asset.shape for asset in assets if asset.kind == "tunnel"] or None)
    return Track(
        geometry,
        min_scenes=processing.min_scenes,
        reference=reference,
        atmosphere_scale_m=processing.atmosphere_scale_m,
        min_size_mm=site.alerts.min_size_mm,
        tunnels=tuple(shapely.get_coordinates(axis) for axis in axes),
        reference_sensor=processing.reference_sensor,
        sensor_radius_m=site.sensors.radius_m if site.sensors else Track.sensor_radius_m,
        tile_m=processing.tile_m,
    )


def track_settings(name: str, store_fingerprint: str, track: Track) -> TrackSettings:
    """Its fingerprint is of all the settings that results depend on."""
    settings = [
        store_fingerprint,
        [track.min_scenes, track.atmosphere_scale_m, track.min_size_mm, track.tile_m],
        [track.reference_sensor, track.sensor_radius_m],
        [axis.tolist() for axis in track.tunnels],
    ]
    fingerprint = digest_of(settings, [] if track.reference is None else [track.reference])
    return TrackSettings(name, track.geometry.wavelength_m, fingerprint, track.min_scenes)
