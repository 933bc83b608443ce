"""Opens a track of any format. One whose grid is made from its data waits for them."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sinkwatch import config
from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.daemon.failures import Warnings
from sinkwatch.daemon.feeds import Feed, estimator_track, track_settings
from sinkwatch.daemon.rebuild.recipe import Recipe, recipe_in_force, wanted_recipe
from sinkwatch.daemon.rebuild.swap import finish_swap
from sinkwatch.daemon.sensors.values import SensorHistory
from sinkwatch.daemon.series import SeriesFeed
from sinkwatch.errors import RefusedFileError
from sinkwatch.ground import Asset
from sinkwatch.ingest import (
    Entry,
    Grid,
    NoGridYetError,
    Put,
    SceneFormat,
    SceneStore,
    SettleTracker,
    open_store,
    track_folder,
)
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.geometry import empty_grid
from sinkwatch.ingest.store.grids import GeometryChangedError, fingerprint, load_grid
from sinkwatch.ingest.store.scenes import GRID_FILE, open_made_store
from sinkwatch.values import Acquisition, Complexes

log = logging.getLogger(__name__)

# Reprocessing, or another cut of the same take, moves a scene's time by seconds.
SAME_TAKE = timedelta(minutes=10)


@dataclass
class SceneFeed(Feed):
    """A track of complex scenes."""

    inbox: SceneFormat = field(init=False)
    store: SceneStore = field(init=False)
    _tried: Sequence[Entry] | None = None

    @property
    def has_grid(self) -> bool:
        return self.store.grid.geometry.inside.size > 0

    def open(self) -> None:
        source = self.recipe.source
        self.inbox = package(source.format).open_inbox(source)
        self.has_new_geometry, self._tried = False, None
        if not has_given_grid(source):
            grid = empty_grid(source.wavelength_m or SENTINEL_1_WAVELENGTH_M)
            self._use(SceneStore(self.folder, grid, fingerprint(grid)))
            self.make_grid([])
            return
        try:
            self._use(open_given_grid(self.folder, self.recipe))
        except GeometryChangedError:
            self._use(SceneStore(self.folder, *load_grid(self.folder / GRID_FILE)))
            self.has_new_geometry = True

    def make_grid(self, entries: Sequence[Entry]) -> bool:
        """Or loads the one that the stored scenes lie on. False if it must wait for more."""
        if entries == self._tried:
            return False
        recipe = self.recipe
        try:
            store = open_made_grid(
                self.folder, recipe, lambda: self.inbox.make_grid(entries, recipe.stored_area)
            )
        except NoGridYetError as error:
            self._tried = entries
            if len(entries) == len(self.inbox.scan().entries):  # or it is soon tried again
                self.warnings.report("grid", [f"waits for {error}"])
            return False
        self._use(store)
        self.is_regridded |= not store.held()
        return True

    def _use(self, store: SceneStore) -> None:
        store.excluded = self.recipe.excluded
        self.track = estimator_track(self.recipe, store.grid.geometry)
        self.settings = track_settings(self.recipe, store.fingerprint, self.track)
        self.store, self.progress = store, None


def open_feed(
    site: config.Site, track: config.Track, assets: Sequence[Asset], settle_seconds: float
) -> Feed:
    """Under the settings that its results were made with."""
    folder, wanted = track_folder(site.state_folder, track.name), wanted_recipe(site, track, assets)
    finish_swap(folder)
    recipe = recipe_in_force(folder, wanted)
    feed = (SeriesFeed if recipe.source.is_series else SceneFeed)(
        folder,
        recipe,
        wanted,
        SettleTracker(settle_seconds),
        SensorHistory(track.name, enabled=site.sensors is not None),
        Warnings(track.name),
    )
    feed.open()
    if isinstance(feed, SceneFeed) and not (feed.has_grid or settle_seconds):
        feed.make_grid(list(feed.inbox.scan().entries))  # now, so a wrong setting stops the command
    return feed


def has_given_grid(track: config.Track) -> bool:
    """Whether its geometry alone gives the grid."""
    return track.format == "raster" and not track.coregister


def open_given_grid(folder: Path, recipe: Recipe) -> SceneStore:
    track, area = recipe.source, recipe.stored_area
    assert track.geometry is not None and track.wavelength_m is not None
    return open_store(
        folder, track.geometry, area, wavelength_m=track.wavelength_m, multilooked=track.multilooked
    )


def open_made_grid(folder: Path, recipe: Recipe, make: Callable[[], Grid]) -> SceneStore:
    area = recipe.stored_area
    settings = {**recipe.source_keys, "[site] area": area and area.digest}
    return open_made_store(folder, settings, make)


def store_scene(
    inbox: SceneFormat,
    entry: Entry,
    acquisition: Acquisition,
    store: SceneStore,
    *,
    whole: bool = False,
) -> tuple[Put, Complexes]:
    """With `whole`, a pass that lacks any of the area's bursts is refused."""
    scene = inbox.read(entry, store.grid)
    if scene.lacks:
        # An inbox that is emptied file by file must not shrink what it gave.
        if whole or _holds_more(store, acquisition.time, scene.pixels):
            cause = (
                f"is of a pass that lacks {scene.lacks}, so the fuller scene that is stored stays"
            )
            raise RefusedFileError(entry.files[0], cause)
        log.warning("The %s lacks %s, and is used where it has data", entry.name, scene.lacks)
    if scene.bperp_m is not None:
        acquisition = replace(acquisition, bperp_m=scene.bperp_m)
    return store.put(
        acquisition, scene.pixels, entry.name, scene.alignment_residual_px
    ), scene.pixels


def is_same_take(one: datetime | None, other: datetime) -> bool:
    return one is not None and abs(one - other) < SAME_TAKE


def _holds_more(store: SceneStore, time: datetime, pixels: Complexes) -> bool:
    return any(
        np.count_nonzero(store.file(scene).pixels(*map(range, pixels.shape)))
        > np.count_nonzero(pixels)
        for scene in store.held()
        if is_same_take(scene.acquisition.time, time)
    )
