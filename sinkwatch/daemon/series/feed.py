"""A track whose points, unlike a grid of scenes, change as files arrive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sinkwatch import config
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.feeds import Feed, estimator_track, track_settings
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.ground import Asset
from sinkwatch.ingest import Area, SettleTracker, read_area, track_folder
from sinkwatch.ingest.series import open_series_inbox
from sinkwatch.ingest.series.store import Parts, SeriesFormat, SeriesStore
from sinkwatch.ingest.series.viewing import Stated


@dataclass(kw_only=True)
class SeriesFeed(Feed):
    inbox: SeriesFormat
    store: SeriesStore
    reference: Area | None
    polled: bool = False

    def follow_store(self) -> None:
        """Gives the estimator the store's present points."""
        geometry, area = self.store.series.geometry, self.reference
        reference = area.covers(geometry.lon, geometry.lat) if area else None
        self.track = replace(self.track, geometry=geometry, reference=reference)


def open_series_feed(
    site: config.Site, track: config.Track, assets: Sequence[Asset], settle_seconds: float
) -> SeriesFeed:
    inbox, named = open_series_inbox(track), site.processing.reference
    area = None if site.area is None else read_area(site.area)
    parts = Parts(track_folder(site.state_folder, track.name), area, track.format)
    stated = Stated(track.wavelength_m, track.incidence_deg, track.heading_deg)
    store = SeriesStore(parts, inbox, stated)
    # The reference enters the fingerprint by its outline, since its points may yet change.
    reference = None if named is None else read_area(named, "[processing] reference")
    processing = site.processing.model_copy(update={"reference": None})
    choices = estimator_track(
        site.model_copy(update={"processing": processing}), store.series.geometry, assets
    )
    choices = replace(choices, kind="series" if track.format == "points" else "network")
    feed = SeriesFeed(
        settings=track_settings(
            track.name, f"{track.format} {reference and reference.digest}", choices
        ),
        inbox=inbox,
        settling=SettleTracker(settle_seconds),
        store=store,
        track=choices,
        sensors=SensorHistory(track.name, enabled=site.sensors is not None),
        warnings=Warnings(track.name),
        reference=reference,
    )
    feed.follow_store()
    return feed
