"""A track as the daemon holds it: its inbox, its stored scenes and the estimator's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import shapely

from sinkwatch import config
from sinkwatch.daemon.checkpoints import Progress
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.inboxes import open_inbox
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.db.tracks import TrackSettings
from sinkwatch.estimator.track import Track
from sinkwatch.ground import Asset
from sinkwatch.ingest import (
    SceneFormat,
    SceneStore,
    SettleTracker,
    area_mask,
    open_store,
    read_area,
    track_folder,
)
from sinkwatch.ingest.store.files import digest_of


@dataclass
class Feed:
    settings: TrackSettings
    inbox: SceneFormat
    settling: SettleTracker
    store: SceneStore
    track: Track
    sensors: SensorHistory  # as of the last `resume`
    warnings: Warnings
    progress: Progress | None = None  # as last committed; None when it must be loaded

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def checkpoint_folder(self) -> Path:
        return self.store.folder / "checkpoints"

    def passes(self) -> list[datetime]:
        return [scene.acquisition.time for scene in self.store.scenes()]

    def datum_digest(self, scenes: int) -> str | None:
        """Changes with what the reference sensor, if there is one, says of the first scenes."""
        return self.sensors.digest_of_sensor(self.track.reference_sensor, scenes)


def open_feed(
    site: config.Site, track: config.Track, assets: Sequence[Asset], settle_seconds: float
) -> Feed:
    store = open_store(
        track_folder(site.state_folder, track.name),
        track.geometry,
        None if site.area is None else read_area(site.area),
        wavelength_m=track.wavelength_m,
        multilooked=track.multilooked,
    )
    geometry, processing, reference = store.grid.geometry, site.processing, None
    if processing.reference is not None:
        reference = area_mask(read_area(processing.reference, "[processing] reference"), geometry)
    axes = shapely.get_parts([asset.shape for asset in assets if asset.kind == "tunnel"] or None)
    choices = Track(
        geometry,
        min_scenes=processing.min_scenes,
        reference=reference,
        atmosphere_scale_m=processing.atmosphere_scale_m,
        min_size_mm=site.alerts.min_size_mm,
        tunnels=tuple(shapely.get_coordinates(axis) for axis in axes),
        reference_sensor=processing.reference_sensor,
        sensor_radius_m=site.sensors.radius_m if site.sensors else Track.sensor_radius_m,
    )
    fingerprint = _fingerprint(store, choices)
    return Feed(
        TrackSettings(track.name, track.wavelength_m, fingerprint, processing.min_scenes),
        open_inbox(track),
        SettleTracker(settle_seconds),
        store,
        choices,
        SensorHistory(track.name, enabled=site.sensors is not None),
        Warnings(track.name),
    )


def _fingerprint(store: SceneStore, track: Track) -> str:
    """Of all the settings that results depend on."""
    settings = [
        store.fingerprint,
        [track.min_scenes, track.atmosphere_scale_m, track.min_size_mm],
        [track.reference_sensor, track.sensor_radius_m],
        [axis.tolist() for axis in track.tunnels],
    ]
    return digest_of(settings, [] if track.reference is None else [track.reference])
