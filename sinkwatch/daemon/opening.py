"""Opens a track of any format. One whose grid is made from its data waits for them."""

from collections.abc import Sequence
from dataclasses import dataclass

from sinkwatch import config
from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.feeds import Feed, estimator_track, track_settings
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.daemon.series import open_series_feed
from sinkwatch.ground import Asset
from sinkwatch.ingest import (
    Area,
    Entry,
    NoGridYetError,
    SceneFormat,
    SceneStore,
    SettleTracker,
    open_store,
    read_area,
    track_folder,
)
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.geometry import empty_grid
from sinkwatch.ingest.store.grids import fingerprint
from sinkwatch.ingest.store.scenes import open_made_store

# What a kept grid depends on. Not the paths: what they hold is kept too, and folders may move.
_GRID_KEYS = {
    *("format", "wavelength_m", "coregister", "geometry_date", "multilooked"),
    *("relative_orbit", "polarisation"),
}


@dataclass(kw_only=True)
class SceneFeed(Feed):
    """A track of complex scenes."""

    inbox: SceneFormat
    store: SceneStore
    site: config.Site
    source: config.Track
    assets: Sequence[Asset]
    area: Area | None
    is_regridded: bool = False  # since the last intake, so earlier refusals may not hold
    _tried: Sequence[Entry] | None = None

    @property
    def has_grid(self) -> bool:
        return self.store.grid.geometry.inside.size > 0

    def make_grid(self, entries: Sequence[Entry]) -> bool:
        """Or loads the one that the stored scenes lie on. False if it must wait for more."""
        if entries == self._tried:
            return False
        settings = self.source.model_dump(include=_GRID_KEYS)
        settings["geometry_date"] = str(settings["geometry_date"])
        settings["[site] area"] = self.area and self.area.digest
        try:
            store = open_made_store(
                self.store.folder, settings, lambda: self.inbox.make_grid(entries, self.area)
            )
        except NoGridYetError as error:
            self._tried = entries
            if len(entries) == len(self.inbox.scan().entries):  # or it is soon tried again
                self.warnings.report("grid", [f"waits for {error}"])
            return False
        self.track = estimator_track(self.site, store.grid.geometry, self.assets)
        self.settings = track_settings(self.name, store.fingerprint, self.track)
        self.store, self.progress, self.is_regridded = store, None, not store.scenes()
        return True


def open_feed(
    site: config.Site, track: config.Track, assets: Sequence[Asset], settle_seconds: float
) -> Feed:
    if track.is_series:
        return open_series_feed(site, track, assets, settle_seconds)
    area = None if site.area is None else read_area(site.area)
    store = _first_store(site, track, area)
    choices = estimator_track(site, store.grid.geometry, assets)
    feed = SceneFeed(
        settings=track_settings(track.name, store.fingerprint, choices),
        inbox=package(track.format).open_inbox(track),
        settling=SettleTracker(settle_seconds),
        store=store,
        track=choices,
        sensors=SensorHistory(track.name, enabled=site.sensors is not None),
        warnings=Warnings(track.name),
        site=site,
        source=track,
        assets=assets,
        area=area,
    )
    if not feed.has_grid:
        # Now, even if nothing has settled, so that a wrong setting stops the command.
        feed.make_grid([] if settle_seconds else list(feed.inbox.scan().entries))
    return feed


def _first_store(site: config.Site, track: config.Track, area: Area | None) -> SceneStore:
    folder = track_folder(site.state_folder, track.name)
    if track.format != "raster" or track.coregister:
        grid = empty_grid(track.wavelength_m or SENTINEL_1_WAVELENGTH_M)
        return SceneStore(folder, grid, fingerprint(grid))
    assert track.geometry is not None and track.wavelength_m is not None
    return open_store(
        folder, track.geometry, area, wavelength_m=track.wavelength_m, multilooked=track.multilooked
    )
