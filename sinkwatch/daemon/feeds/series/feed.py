"""A track whose points, unlike a grid of scenes, change as files arrive."""

from dataclasses import dataclass, field
from pathlib import Path

from sinkwatch.daemon.feeds import Feed, estimator_track, track_settings
from sinkwatch.daemon.rebuild.recipe import Recipe
from sinkwatch.ingest.series import open_series_inbox
from sinkwatch.ingest.series.store import Parts, SeriesFormat, SeriesStore
from sinkwatch.ingest.series.viewing import Stated


@dataclass
class SeriesFeed(Feed):
    inbox: SeriesFormat = field(init=False)
    store: SeriesStore = field(init=False)

    def open(self) -> None:
        self.inbox = open_series_inbox(self.recipe.source)
        self.store = open_series_store(self.folder, self.recipe, self.inbox)
        self.follow_store()
        self.progress = None
        self.is_regridded |= not self.store.parts.all()  # a new area may hold what the old did not

    def follow_store(self) -> None:
        """Takes the store's present points, and the wavelength that its files state."""
        self.track = estimator_track(self.recipe, self.store.geometry)
        self.settings = track_settings(self.recipe, self.recipe.digest, self.track)
        self.store.watched = self.track.geometry.inside if self.recipe.narrowed else None


def open_series_store(folder: Path, recipe: Recipe, inbox: SeriesFormat) -> SeriesStore:
    track = recipe.source
    stated = Stated(track.wavelength_m, track.incidence_deg, track.heading_deg)
    store = SeriesStore(Parts(folder, recipe.stored_area, track.format), inbox, stated)
    store.excluded = recipe.excluded
    return store
