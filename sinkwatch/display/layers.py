"""A track's points, held in memory between requests and thinned to each viewport."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar, cast

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.assessed.series import Pass
from sinkwatch.db.browse.layers import Layer, read_column, read_motion
from sinkwatch.db.browse.site import Track
from sinkwatch.display.address import Address, Box
from sinkwatch.display.frame import box_around, unwrapped
from sinkwatch.values import Floats, Ints

KEPT_LAYERS = 6  # each takes 32 MB for a million points
SCALE_PERCENTILE = 99.5  # a few wild points must not wash out the rest
SCALE_STEP = 5.0  # the scale's end is a multiple of this, so it rarely changes between scenes
MARGIN_M = 30.0  # around the outermost points

T = TypeVar("T")


@dataclass(frozen=True)
class Colouring:
    name: str
    unit: str
    low: str  # what the scale's ends mean
    high: str
    column: str | None = None  # without one, it is the motion between two passes


_MOTION = "− sinking", "+ rising"
COLOURINGS = {
    "velocity": Colouring("Velocity", "mm/yr", *_MOTION, "velocity_mm_yr"),
    "displacement": Colouring("Displacement", "mm", *_MOTION),
    "change": Colouring("Latest change", "mm", *_MOTION),
    "height": Colouring("Height", "m", "− below the terrain model", "+ above it", "dem_error_m"),
    "coherence": Colouring("Quality", "coherence", "noisy", "clean", "coherence"),
}


@dataclass(frozen=True)
class Sheet:
    """A layer with what every view of it needs."""

    layer: Layer
    severity: Floats  # what is worst is largest
    extent: Box | None  # None without points
    scale: tuple[float, float]


class Layers:
    """Shared by all requests. Those for the same layer wait for one reading of it."""

    def __init__(self) -> None:
        self._kept: dict[tuple[object, ...], object] = {}
        self._reading = threading.Lock()

    def sheet(
        self, connection: Connection, track: Track, passes: Sequence[Pass], address: Address
    ) -> Sheet:
        column = COLOURINGS[colour_of(address)].column
        first, last = span(passes, address)

        def read() -> Sheet:
            if column:
                return sheet_of(read_column(connection, track.name, column), column == "coherence")
            return sheet_of(read_motion(connection, track.name, passes[first], passes[last]))

        return self.kept(track, column or (first, last), read)

    def kept(self, track: Track, subject: Hashable, read: Callable[[], T]) -> T:
        """What `read` gives, until the track's results change."""
        key = track.name, track.version, subject
        if (found := self._kept.get(key)) is None:
            with self._reading:
                if (found := self._kept.get(key)) is None:
                    found = read()
                    fresh = {
                        k: v for k, v in self._kept.items() if k[0] != key[0] or k[1] == key[1]
                    }
                    self._kept = dict([*fresh.items(), (key, found)][-KEPT_LAYERS:])
        return cast(T, found)


def colour_of(address: Address) -> str:
    return address.colour if address.colour in COLOURINGS else "velocity"


def span(passes: Sequence[Pass], address: Address) -> tuple[int, int]:
    """The positions of the two passes that a motion lies between."""
    last = len(passes) - 1
    if address.colour == "change":
        return max(last - 1, 0), last

    def nearest(day: date) -> int:
        return min(range(len(passes)), key=lambda i: abs(passes[i].time.date() - day), default=0)

    ends = nearest(address.since or date.min), nearest(address.until) if address.until else last
    return min(ends), max(ends)


def within(layer: Layer, box: Box | None, min_coherence: float | None) -> Ints:
    chosen = np.ones(len(layer.point), bool)
    if box is not None and len(chosen):
        turns = 360 * round((layer.lon[0] - (box.west + box.east) / 2) / 360)
        chosen = (layer.lon >= box.west + turns) & (layer.lon <= box.east + turns)
        chosen &= (layer.lat >= box.south) & (layer.lat <= box.north)
    if min_coherence:
        chosen &= layer.coherence >= min_coherence
    return np.flatnonzero(chosen)


def thinned(sheet: Sheet, rows: Ints, limit: int) -> Ints:
    """At most `limit` of the rows: the worst of each cell of a grid. The worst of all is last."""
    severity = sheet.severity[rows]
    if len(rows) > limit:
        lon, lat = sheet.layer.lon[rows], sheet.layer.lat[rows]
        x, y = (lon - lon.min()) * np.cos(np.radians(lat[0])), lat - lat.min()
        width, height = max(x.max(), 1e-9), max(y.max(), 1e-9)
        side = max(np.sqrt(width * height / limit), max(width, height) / limit)
        side *= np.sqrt((width // side + 1) * (height // side + 1) / limit) * 1.02
        cell = _cells(x, y, side)
        # A corridor fills few cells of its box. Split those as finely as the limit allows.
        split = min(int(np.sqrt(limit / np.count_nonzero(np.bincount(cell)))), 8)
        if split > 1:
            cell = _cells(x, y, side / split)
        worst = np.full(cell.max() + 1, -np.inf, severity.dtype)
        np.maximum.at(worst, cell, severity)
        best = np.flatnonzero(severity == worst[cell])
        best = best[np.unique(cell[best], return_index=True)[1]]
        rows, severity = rows[best], severity[best]
    return rows[np.argsort(severity)[-limit:]]


def _cells(x: Floats, y: Floats, side: float) -> Ints:
    col, row = (x / side).astype(np.int32), (y / side).astype(np.int32)
    return np.asarray(row * (col.max() + 1) + col)


def sheet_of(layer: Layer, is_quality: bool = False) -> Sheet:
    severity = -layer.value if is_quality else np.abs(layer.value)
    if not len(severity):
        return Sheet(layer, severity, None, (0, 1))
    layer = replace(layer, lon=unwrapped(layer.lon, layer.lon[0]))
    corners = np.array([[pick(layer.lon), pick(layer.lat)] for pick in (np.min, np.max)])
    end = SCALE_STEP * max(
        float(np.ceil(np.percentile(severity, SCALE_PERCENTILE) / SCALE_STEP)), 1
    )
    lowest = min(float(np.floor(10 * layer.value.min())) / 10, 0.9)
    scale = (lowest, 1) if is_quality else (-end, end)
    return Sheet(layer, severity, box_around(corners, MARGIN_M), scale)
