"""A track of complex scenes. One whose grid is made from its data waits for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sinkwatch import config
from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.daemon.feeds import Feed, estimator_track, track_settings
from sinkwatch.daemon.rebuild.recipe import Recipe
from sinkwatch.ingest import (
    Entry,
    Grid,
    NoGridYetError,
    SceneFormat,
    SceneStore,
    open_store,
)
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.geometry import empty_grid
from sinkwatch.ingest.store.grids import GeometryChangedError, fingerprint, load_grid
from sinkwatch.ingest.store.scenes import GRID_FILE, open_made_store


@dataclass
class SceneFeed(Feed):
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
