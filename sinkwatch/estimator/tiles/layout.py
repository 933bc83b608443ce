"""Cuts a track's grid into tiles. The cut follows the grid alone, so it lasts as long as that."""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from sinkwatch.estimator.track import Track
from sinkwatch.values import GEOMETRY_ARRAYS, Floats, Geometry, Ints, Mask, Window

# Six kilometres of Sentinel-1: the first solution of such a tile fits in a few hundred megabytes.
TILE_PIXELS = 700_000
# Where pixels are averages, each is a candidate, and not one in ten.
MULTILOOKED_TILE_PIXELS = 150_000
# A tile sees this far past its own ground: three widths of the finest atmosphere filter.
MARGIN_M = 500.0
MARGIN_SCALES = 3.0
# Coarse pixels mean sparse points and a wider filter, so the margin is at least this many.
MARGIN_PIXELS = 24
# With fewer margins to a side, more work would go into the overlap than into the tile.
MIN_SIDE_MARGINS = 8
# A track is not cut again for a strip of less than this share of a tile.
SLACK = 0.35


@dataclass(frozen=True)
class Span:
    """A tile along one axis, in rows or columns of the track's full grid."""

    own: range  # no other tile reports these
    seen: range

    def weight(self, at: Ints) -> Floats:
        """Falls across each overlap from 1 to 0, and is a half where its own ground ends."""
        weight = np.ones(len(at))
        if margin := self.own.start - self.seen.start:
            weight = np.minimum(weight, (at + 0.5 - self.seen.start) / (2 * margin))
        if margin := self.seen.stop - self.own.stop:
            weight = np.minimum(weight, (self.seen.stop - at - 0.5) / (2 * margin))
        return weight

    @property
    def margin(self) -> int:
        return max(self.own.start - self.seen.start, self.seen.stop - self.own.stop)


@dataclass(frozen=True)
class Tile:
    track: Track  # of what it sees
    window: Window  # the same, within the whole track's window
    rows: Span
    cols: Span
    is_whole: bool = False

    def owns(self, row: Ints, col: Ints) -> Mask:
        rows, cols = self.rows.own, self.cols.own
        return (row >= rows.start) & (row < rows.stop) & (col >= cols.start) & (col < cols.stop)

    def weight(self, row: Ints, col: Ints) -> Floats:
        return self.rows.weight(row) * self.cols.weight(col)


def cut(track: Track) -> list[Tile]:
    """Those that own any of the area of interest. Unwrapped input needs no search, nor tiles."""
    geometry = track.geometry
    first, shape = (geometry.first_row, geometry.first_col), geometry.inside.shape
    if track.wrapped and geometry.inside.any() and track.pixel_m.all():
        margin_m = _margin_m(track)
        side_m = track.tile_m or _side_m(track, margin_m)
        rows, cols = (
            _spans(range(start, start + length), side_m / pixel_m, margin_m / pixel_m)
            for start, length, pixel_m in zip(first, shape, track.pixel_m, strict=True)
        )
        owning = [
            spans
            for spans in product(rows, cols)
            if geometry.inside[_window(geometry, *(span.own for span in spans))].any()
        ]
        if len(owning) > 1:
            return [_tile(track, *spans) for spans in owning]
    whole = (range(start, start + length) for start, length in zip(first, shape, strict=True))
    down, across = (Span(axis, axis) for axis in whole)
    return [Tile(track, _window(geometry, down.seen, across.seen), down, across, is_whole=True)]


def _margin_m(track: Track) -> float:
    coarse_m = MARGIN_PIXELS * float(np.sqrt(track.pixel_m.prod()))
    return max(MARGIN_M, coarse_m, MARGIN_SCALES * (track.atmosphere_scale_m or 0))


def _side_m(track: Track, margin_m: float) -> float:
    pixels = MULTILOOKED_TILE_PIXELS if track.geometry.multilooked else TILE_PIXELS
    return max(float(np.sqrt(pixels * track.pixel_m.prod())), MIN_SIDE_MARGINS * margin_m)


def _spans(axis: range, side: float, margin: float) -> list[Span]:
    count = int(np.clip(np.ceil(len(axis) / side - SLACK), 1, len(axis)))
    edges, more = np.linspace(axis.start, axis.stop, count + 1).astype(int), int(np.ceil(margin))
    return [
        Span(range(start, stop), range(max(start - more, axis.start), min(stop + more, axis.stop)))
        for start, stop in pairwise(edges.tolist())
    ]


def _window(geometry: Geometry, rows: range, cols: range) -> Window:
    row, col = geometry.first_row, geometry.first_col
    return slice(rows.start - row, rows.stop - row), slice(cols.start - col, cols.stop - col)


def _tile(track: Track, rows: Span, cols: Span) -> Tile:
    window = _window(track.geometry, rows.seen, cols.seen)
    layers = {name: getattr(track.geometry, name)[window] for name in GEOMETRY_ARRAYS}
    seen = replace(track.geometry, first_row=rows.seen.start, first_col=cols.seen.start, **layers)
    # The user's datum is applied once the tiles are tied.
    own = replace(track, geometry=seen, reference=None, reference_sensor=None)
    return Tile(own, window, rows, cols)
