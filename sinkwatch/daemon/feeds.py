"""A track as the daemon holds it: its inbox, its stored scenes and the estimator's settings."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from sinkwatch import config
from sinkwatch.daemon.checkpoints import Progress
from sinkwatch.daemon.inboxes import open_inbox
from sinkwatch.db.tracks import TrackSettings
from sinkwatch.estimator.track import Track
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

log = logging.getLogger(__name__)


@dataclass
class Feed:
    settings: TrackSettings
    inbox: SceneFormat
    settling: SettleTracker
    store: SceneStore
    track: Track
    progress: Progress | None = None  # as last committed; None when it must be loaded
    _warnings: dict[str, set[str]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def checkpoint_folder(self) -> Path:
        return self.store.folder / "checkpoints"

    def warn(self, topic: str, problems: list[str]) -> None:
        """Log each of a topic's present problems when it begins, not at every poll."""
        for problem in problems:
            if problem not in self._warnings.get(topic, ()):
                log.warning("%s: %s", self.name, problem)
        self._warnings[topic] = set(problems)


def open_feed(site: config.Site, track: config.Track, settle_seconds: float) -> Feed:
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
    choices = Track(
        geometry,
        min_scenes=processing.min_scenes,
        reference=reference,
        atmosphere_scale_m=processing.atmosphere_scale_m,
        min_size_mm=site.alerts.min_size_mm,
    )
    fingerprint = digest_of(
        [store.fingerprint, choices.min_scenes, choices.atmosphere_scale_m, choices.min_size_mm],
        [] if reference is None else [reference],
    )
    settings = TrackSettings(track.name, track.wavelength_m, fingerprint, processing.min_scenes)
    return Feed(settings, open_inbox(track), SettleTracker(settle_seconds), store, choices)
