"""The `sentinel1` format: IW SLC as ESA or ASF deliver it. Aligned and flattened on reading."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box, extent_of
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    Recognised,
    Scene,
    SceneFormat,
    children,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.formats.sentinel1.aligning import read_scene
from sinkwatch.ingest.formats.sentinel1.containers import SWATHS, find_products, open_swaths
from sinkwatch.ingest.formats.sentinel1.orbit_files import best_files, find_orbit_files
from sinkwatch.ingest.formats.sentinel1.overpass import start_of
from sinkwatch.ingest.formats.sentinel1.reference import make_grid
from sinkwatch.ingest.formats.tiled.passes import pass_entry, passes
from sinkwatch.ingest.formats.tiled.survey import survey
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Acquisition

_NEEDS_DEM = (
    "Set dem to a DEM of the area, such as Copernicus GLO-30, and geoid with it, before the first "
    "run: without one the ground is taken to be level."
)
_NEEDS_ORBITS = (
    "Optionally put orbit files (.EOF) in the inbox, or set orbits to their folder: without them "
    "each product's own orbit is used."
)


class Sentinel1Format:
    def __init__(self, track: config.Track) -> None:
        self._track = track

    def scan(self) -> Listing:
        track = self._track
        try:
            products, waiting = find_products(track.inbox)
            orbits = find_orbit_files(track.orbits or track.inbox, below=track.orbits is not None)
            entries: list[Entry] = []
            for group in passes(products, track.relative_orbit):
                best = best_files(orbits, group[0].time)
                # A burst's name does not tell its satellite, so it takes each one's file along.
                own = best.get(group[0].path.name[:3].upper())
                anonymous = group[0].path.name[2] == "_"
                entries += pass_entry(group, best.values() if anonymous else filter(None, [own]))
        except OSError as error:
            return unlistable(track.inbox, error)
        lost = track.orbits and not track.orbits.is_dir()
        problem = f"the orbits folder {track.orbits} does not exist" if lost else None
        # Or every pass would be read again without its orbit file while the folder is away.
        return Listing(() if lost else tuple(entries), tuple(waiting), problem)

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        return make_grid(self._track, entries, area)

    def peek(self, entry: Entry) -> Acquisition:
        with unchanged(entry):
            return Acquisition(start_of(entry))

    def read(self, entry: Entry, grid: Grid) -> Scene:
        with unchanged(entry):
            return read_scene(entry, grid)


def open_inbox(track: config.Track) -> SceneFormat:
    return Sentinel1Format(track)


def recognise(folder: Path) -> list[Recognised]:
    tracks = list(survey("sentinel1", folder, find_products(folder)[0], _describe, _NEEDS_DEM))
    if not tracks or find_orbit_files(folder, below=False):
        return tracks
    for place in (*children(folder), folder.parent / "orbits"):
        if place.is_dir() and find_orbit_files(place, below=False):
            return [replace(t, settings={**t.settings, "orbits": place}) for t in tracks]
    return [replace(track, needs=(*track.needs, _NEEDS_ORBITS)) for track in tracks]


def _describe(product: Path) -> tuple[str, Box]:
    if not (swaths := open_swaths(product, SWATHS, None)):
        raise RefusedFileError(product, "has no VV or HH image")
    ties = np.concatenate([swath.annotation.tie_points for swath in swaths])
    return swaths[0].annotation.direction, extent_of(ties[:, 0], ties[:, 1])
