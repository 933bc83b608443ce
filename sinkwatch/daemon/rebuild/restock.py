"""Makes a store on another grid, from the stored scenes or, where they lack it, from the inbox."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed, Store
from sinkwatch.daemon.feeds.scenes.feed import (
    SceneFeed,
    has_given_grid,
    open_given_grid,
    open_made_grid,
)
from sinkwatch.daemon.feeds.scenes.intake import store_scene
from sinkwatch.daemon.feeds.series.feed import SeriesFeed, open_series_store
from sinkwatch.daemon.rebuild.recipe import Recipe
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import Entry, Grid, NoGridYetError, SceneFormat, SceneStore, StoredScene
from sinkwatch.ingest.formats.base import by_time
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.series import open_series_inbox
from sinkwatch.ingest.series.store import REGISTER_FILE
from sinkwatch.ingest.store.files import copy_file
from sinkwatch.ingest.store.scenes import GRID_FILE
from sinkwatch.values import Acquisition, Complexes, Geometry
from sinkwatch.words import listed

# Of what has to be delivered again, so many are named.
NAMED = 5
# These describe a raster's pixels and change none of them.
_RADAR_KEYS = {"wavelength_m", "multilooked"}


def restock(feed: Feed, recipe: Recipe, stage: Path, control: Control) -> tuple[Store, bool]:
    """The new store, which a stop leaves incomplete, and whether rows and columns surely hold.

    Raises UserError or RefusedFileError with what stands in the way.
    """
    if recipe.source.is_series != feed.recipe.source.is_series:
        raise UserError("scenes and series cannot replace each other; give the track a new name")
    if isinstance(feed, SeriesFeed):
        return _restock_series(feed, recipe, stage, control), False
    assert isinstance(feed, SceneFeed)
    return _restock_scenes(feed, recipe, stage, control)


def _restock_scenes(
    feed: SceneFeed, recipe: Recipe, stage: Path, control: Control
) -> tuple[Store, bool]:
    old, inbox = feed.store, package(recipe.source.format).open_inbox(recipe.source)
    entries = inbox.scan().entries
    new, has_same_pixels = _new_store(feed, recipe, stage, inbox, entries)
    shape = new.grid.geometry.inside.shape
    is_covered = has_same_pixels and tuple(map(len, _overlap(old.grid, new.grid))) == shape
    # A better geometry moves the same area's window a little, and that edge may go without a past.
    may_cut = is_covered or (has_same_pixels and not recipe.has_other_area(feed.recipe))
    delivered = {} if is_covered else _deliveries(inbox, entries, old.held())
    if not may_cut:
        lacking = (str(scene.day) for scene in old.scenes() if scene not in delivered)
        _refuse_lacking(lacking, "deliver them again, or exclude their dates")
    for scene in control.each(old.held(), f"Rebuilding {feed.name}"):
        if scene in delivered and (may_cut or scene.day in old.excluded):
            with suppress(RefusedFileError):
                store_scene(inbox, *delivered[scene], new)
                continue
        if may_cut:
            pixels = _cut(old, scene, new.grid)
            new.put(scene.acquisition, pixels, scene.source, scene.alignment_residual_px)
        elif scene.day not in old.excluded:
            store_scene(inbox, *delivered[scene], new)
    (stage / "scenes").mkdir(exist_ok=True)  # even if empty, it takes the old one's place
    return new, has_same_pixels


def _new_store(
    feed: SceneFeed, recipe: Recipe, stage: Path, inbox: SceneFormat, entries: Sequence[Entry]
) -> tuple[SceneStore, bool]:
    """And whether reading a scene again would give, row for row, the pixels that are stored."""
    before, track, grid = feed.recipe, recipe.source, feed.store.grid
    changed = {key for key, value in before.source_keys.items() if recipe.source_keys[key] != value}
    reads_alike = track.format == "raster" and changed <= _RADAR_KEYS
    if has_given_grid(track):
        copy_file(feed.folder / GRID_FILE, stage / GRID_FILE)  # serves if the geometry is gone
        store = open_given_grid(stage, recipe)
        return store, reads_alike and store.grid.full_shape == grid.full_shape
    if reads_alike and not recipe.has_other_area(before):
        assert track.wavelength_m is not None
        radar = replace(grid.geometry, wavelength_m=track.wavelength_m)
        return open_made_grid(stage, recipe, lambda: replace(grid, geometry=radar)), True
    try:
        store = open_made_grid(stage, recipe, lambda: inbox.make_grid(entries, recipe.stored_area))
    except NoGridYetError as error:
        raise UserError(f"the new grid is made from the inbox, which lacks {error}") from error
    return store, False


def _deliveries(
    inbox: SceneFormat, entries: Sequence[Entry], scenes: Sequence[StoredScene]
) -> dict[StoredScene, tuple[Entry, Acquisition]]:
    """By day, since formats differ in the time that they give a pass. The last name is used."""
    by_day = {at.date(): (entry, taken) for at, (taken, entry) in by_time(inbox, entries).items()}
    return {scene: by_day[scene.day] for scene in scenes if scene.day in by_day}


def _overlap(old: Grid, new: Grid) -> list[range]:
    """The rows and the columns of the full grid that both windows hold."""
    spans = zip(old.window.toranges(), new.window.toranges(), strict=True)
    return [range(max(one[0], other[0]), min(one[1], other[1])) for one, other in spans]


def _cut(old: SceneStore, scene: StoredScene, grid: Grid) -> Complexes:
    def within(geometry: Geometry) -> list[range]:
        spans = zip(_overlap(old.grid, grid), (geometry.first_row, geometry.first_col), strict=True)
        return [range(span.start - first, span.stop - first) for span, first in spans]

    pixels = np.zeros(grid.geometry.inside.shape, np.complex64)
    pixels[np.ix_(*within(grid.geometry))] = old.file(scene).pixels(*within(old.grid.geometry))
    return pixels


def _restock_series(feed: SeriesFeed, recipe: Recipe, stage: Path, control: Control) -> Store:
    inbox, sources = open_series_inbox(recipe.source), {p.source for p in feed.store.parts.all()}
    entries = inbox.scan().entries
    if recipe.source.format == feed.recipe.source.format:
        entries = tuple(entry for entry in entries if entry.name in sources)
        _refuse_lacking(sorted(sources - {entry.name for entry in entries}), "deliver them again")
    if (feed.folder / REGISTER_FILE).exists():  # so that each point keeps its row
        copy_file(feed.folder / REGISTER_FILE, stage / REGISTER_FILE)
    store = open_series_store(stage, recipe, inbox)
    for entry in control.each(entries, f"Rebuilding {feed.name}"):
        inbox.keep(entry, store.parts)
    if not control.stopping:
        store.refresh()
        days = {scene.day for scene in store.held()}
        lacking = (str(scene.day) for scene in feed.store.scenes() if scene.day not in days)
        _refuse_lacking(lacking, "deliver them again, or exclude their dates")
    return store


def _refuse_lacking(lacking: Iterable[str], remedy: str) -> None:
    if names := list(lacking):
        raise UserError(
            "it needs more of the inputs than is stored, and the inbox lacks "
            f"{listed(names, NAMED)}; {remedy}"
        )
