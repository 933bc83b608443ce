"""A few scenes on one grid, and how they are cut to an area and laid on another DEM."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from sinkwatch.errors import UserError
from sinkwatch.ingest.areas import Area, Box, area_mask, extent_of, read_area
from sinkwatch.ingest.formats.stacks.frame import without_phase
from sinkwatch.ingest.orbits import read_dem
from sinkwatch.pair import ground
from sinkwatch.values import Acquisition, Complexes, Geometry, Mask, Window

# An area is first looked for among every so many rows and columns.
SEARCH_STRIDE = 16
# Halves the tallest mountain down to a centimetre.
BISECTIONS = 20


@dataclass(frozen=True)
class Scenes:
    """Aligned images, free of the phase of the flat earth and of the geometry's heights."""

    geometry: Geometry
    acquisitions: tuple[Acquisition, ...]
    pixels: tuple[Complexes, ...]  # 0 where there is no data
    relative: bool = False  # they are interferograms with one reference, not images
    notes: tuple[str, ...] = ()

    @property
    def times(self) -> tuple[datetime, ...]:
        return tuple(acquisition.time for acquisition in self.acquisitions)


def check_count(scenes: Scenes, counts: Collection[int], method: str) -> None:
    if len(scenes.pixels) not in counts:
        wanted = " or ".join(map(str, counts))
        raise UserError(f"{method} takes {wanted} scenes, not {len(scenes.pixels)}")


def baseline_m(scenes: Scenes, first: int) -> float | None:
    """Of the pair that starts with that scene."""
    one, other = (scene.bperp_m for scene in scenes.acquisitions[first : first + 2])
    return None if one is None or other is None else other - one


def known_baselines_m(scenes: Scenes, purpose: str) -> list[float]:
    """Each scene's own, from the orbit that all were flattened to."""
    for scene in scenes.acquisitions:
        if scene.bperp_m is None:
            raise UserError(
                f"{purpose} needs baselines, and the scene of {scene.time:%Y-%m-%d} has none; "
                'a raster takes it from "bperp_m" in its JSON file'
            )
    return [scene.bperp_m or 0.0 for scene in scenes.acquisitions]


def as_area(area: Box | Path | str | None) -> Area | None:
    if area is None:
        return None
    return read_area(Path(area) if isinstance(area, str) else area, "the area")


def cropped(geometry: Geometry, area: Area | None) -> tuple[Geometry, Window]:
    """The smallest part that holds the area, at a cost that follows the area and not the whole."""
    around = _search(geometry, area)
    part = _cut(geometry, around, geometry.inside[around])
    inside = part.inside
    if area is not None:
        inside = area.covers(part.lon, part.lat) & inside
        if not inside.any():  # the search missed it, or this says where the data are
            part, around = geometry, (slice(0, None), slice(0, None))
            inside = area_mask(area, geometry)
    window = _bounds(inside)
    part = _cut(part, window, inside[window])
    rows, cols = (
        slice(outer.start + inner.start, outer.start + inner.stop)
        for outer, inner in zip(around, window, strict=True)
    )
    lon, heading_deg = ground.unbroken(part.lon), ground.unbroken(part.heading_deg)
    return replace(part, lon=lon, heading_deg=heading_deg), (rows, cols)


def _search(geometry: Geometry, area: Area | None) -> Window:
    if area is not None:
        lon, lat = (a[::SEARCH_STRIDE, ::SEARCH_STRIDE] for a in (geometry.lon, geometry.lat))
        reach_lon, reach_lat = (
            sum(np.fmax.reduce(np.abs(step), None, initial=0) for step in ground.differences(a))
            for a in (lon, lat)
        )
        west, south, east, north = area.outline.bounds
        near = (lon >= west - reach_lon) & (lon <= east + reach_lon)
        near &= (lat >= south - reach_lat) & (lat <= north + reach_lat)
        with suppress(IndexError):  # none is near
            rows, cols = (
                slice(max(at.start - 1, 0) * SEARCH_STRIDE, (at.stop + 1) * SEARCH_STRIDE)
                for at in _bounds(near)
            )
            return rows, cols
    return slice(0, None), slice(0, None)


def _bounds(mask: Mask) -> Window:
    rows, cols = (np.flatnonzero(mask.any(axis=other)).tolist() for other in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)


def _cut(geometry: Geometry, window: Window, inside: Mask) -> Geometry:
    part = ground.remapped(geometry, lambda layer: layer[window], inside)
    top, left = geometry.first_row + window[0].start, geometry.first_col + window[1].start
    return replace(part, first_row=top, first_col=left)


def on_dem(scenes: Scenes, path: Path | str | None, geoid: Path | float | None) -> Scenes:
    """With this DEM's phase removed in place of the geometry's, and the pixels placed on it."""
    if path is None:
        return scenes
    baselines_m, old = known_baselines_m(scenes, "another DEM"), scenes.geometry
    inside = old.inside
    dem = read_dem(Path(path), extent_of(old.lon[inside], old.lat[inside]), geoid)
    # A pixel's place depends on its height, so the two are found together, along its range circle.
    low_m, high_m = dem.span_m
    ends = (ground.raised(old, level_m - old.height_m) for level_m in dem.span_m)
    start, end = (dem.pixel(level.lon[inside], level.lat[inside]) for level in ends)
    share = np.full(start.shape[1], 0.5)
    for halving in range(BISECTIONS):
        above_m = dem.sample(start + share * (end - start)) - low_m - share * (high_m - low_m)
        share += np.sign(above_m) / 2 ** (halving + 2)
    known = dem.knows(start + share * (end - start))
    if not known.any():
        raise UserError(f"the DEM {path} has no heights in the area")
    rise_m = np.full(inside.shape, np.nan)
    rise_m[inside] = np.where(known, low_m + share * (high_m - low_m), np.nan)
    rise_m -= old.height_m
    rate = ground.height_rate(old) * rise_m
    pixels = (without_phase(p, b * rate) for p, b in zip(scenes.pixels, baselines_m, strict=True))
    geometry = replace(ground.raised(old, rise_m), inside=np.isfinite(rise_m))
    notes = (*scenes.notes, *([_NO_GEOID] if dem.warning else []))
    return replace(scenes, geometry=geometry, pixels=tuple(pixels), notes=notes)


_NO_GEOID = (
    "The DEM's heights are taken as ellipsoidal. If they are above sea level, give the geoid's "
    "height (--geoid-m), or the DEM's fringes will lie beside the real ones."
)
