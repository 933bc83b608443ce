"""A geocoded, flattened SLC in HDF5, and its pixels on a track's map grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer
from pyproj.exceptions import ProjError

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.files.hdf5 import Hdf5, open_hdf5
from sinkwatch.ingest.orbits import Orbit
from sinkwatch.limits import MAX_PRODUCT_PIXELS
from sinkwatch.values import Complexes, Floats

DEGREES = 4326
# Grids that agree this well share their pixels: the coherence lost is under 0.1 %.
SAME_PLACE_PX = 0.01
# A window that is turned into another zone spans up to this many times its own pixels.
MAX_FINER = 4
# NISAR's mask has these for samples that are not fully focused, and for no samples.
_MASKED = (0, 255)


@cache
def transformer(source: int, target: int) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


@dataclass(frozen=True)
class MapGrid:
    epsg: int
    x: float  # of the first pixel's centre
    y: float
    dx: float
    dy: float
    rows: int
    cols: int

    def centres(self, epsg: int) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(
            self.x + self.dx * np.arange(self.cols), self.y + self.dy * np.arange(self.rows)
        )
        return (
            (x, y)
            if epsg == self.epsg
            else transformer(self.epsg, epsg).transform(x, y, inplace=True)
        )

    def position(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Row and column."""
        return (y - self.y) / self.dy, (x - self.x) / self.dx

    def extent(self) -> Box:
        xs = sorted((self.x, self.x + self.dx * (self.cols - 1)))
        ys = sorted((self.y, self.y + self.dy * (self.rows - 1)))
        return transformer(self.epsg, DEGREES).transform_bounds(xs[0], ys[0], xs[1], ys[1])

    def shares_pixels(self, other: "MapGrid") -> bool:
        """Whether the two differ in extent alone."""
        rows, cols = np.array([0, other.rows - 1]), np.array([0, other.cols - 1])
        row, col = self.position(other.x + other.dx * cols, other.y + other.dy * rows)
        offsets = np.array([row - rows - round(row[0]), col - cols - round(col[0])])
        return self.epsg == other.epsg and bool(np.abs(offsets).max() < SAME_PLACE_PX)


@dataclass(frozen=True)
class Product:
    path: Path
    tile: str  # as messages name it, such as "burst T087-185683-IW2"
    time: datetime
    direction: str  # ascending or descending
    polarisation: str
    wavelength_m: float
    orbit: Orbit
    grid: MapGrid
    image: str  # the dataset's name
    mask: str | None = None


def read_map_grid(file: Hdf5, x_name: str, y_name: str, projection: str) -> MapGrid:
    axes = [file.array(name).astype(np.float64) for name in (x_name, y_name)]
    for axis in axes:
        even = axis.ndim == 1 and axis.size > 1 and axis[0] != axis[-1]
        if not (even and np.allclose(np.diff(axis), axis[1] - axis[0], rtol=1e-6, atol=0)):
            raise RefusedFileError(file.path, "has map coordinates that are not evenly spaced")
    (x, y), epsg = axes, int(file.number(projection))
    try:
        transformer(epsg, DEGREES)
    except ProjError as error:
        raise RefusedFileError(file.path, f"has an unknown projection, EPSG:{epsg}") from error
    dx, dy = (float(axis[-1] - axis[0]) / (axis.size - 1) for axis in axes)
    return MapGrid(epsg, float(x[0]), float(y[0]), dx, dy, y.size, x.size)


def pick_polarisation(file: Hdf5, group: str, wanted: str | None, usual: Sequence[str]) -> str:
    held = [name for name in (*usual, "HV", "VH") if file.has(f"{group}/{name}")]
    if found := [name for name in ([wanted] if wanted else usual) if name in held]:
        return found[0]
    missing = wanted or " or ".join(usual)
    raise RefusedFileError(
        file.path, f"has no {missing} image in {group} (it has {', '.join(held) or 'none'})"
    )


def check_flattened(file: Hdf5, *flags: str) -> None:
    for flag in flags:
        if file.is_false(flag):
            raise RefusedFileError(file.path, f"is not flattened ({flag}); process it again")


def read_pixels(product: Product, onto: MapGrid) -> Complexes:
    """0 where the product has no data, or does not reach."""
    with open_hdf5(product.path) as file:
        raw = read_layer(file, product.image, product.grid, onto)
        if raw.dtype.names == ("r", "i"):  # complex32, which numpy lacks
            pixels = np.empty(raw.shape, np.complex64)
            pixels.real, pixels.imag = raw["r"], raw["i"]
        elif np.iscomplexobj(raw):
            pixels = raw.astype(np.complex64, copy=False)
        else:
            raise RefusedFileError(product.path, f"has an image that is not complex: {raw.dtype}")
        if product.mask:
            pixels[np.isin(read_layer(file, product.mask, product.grid, onto), _MASKED)] = 0
    pixels[~np.isfinite(pixels)] = 0
    return pixels


def read_layer(file: Hdf5, name: str, own: MapGrid, onto: MapGrid) -> NDArray[Any]:
    """The nearest pixels, so nothing is interpolated even from another UTM zone; 0 off it."""
    dataset = file.dataset(name)
    if dataset.shape != (own.rows, own.cols):
        raise RefusedFileError(file.path, f"is damaged: {name} does not fit its coordinates")
    if dataset.dtype.itemsize > np.dtype(np.complex128).itemsize:
        raise RefusedFileError(file.path, f"is damaged: {name} does not hold numbers")
    layer = np.zeros((onto.rows, onto.cols), dataset.dtype)
    if own.shares_pixels(onto):
        top, left = (round(float(at)) for at in own.position(np.array(onto.x), np.array(onto.y)))
        (down, into_rows), (across, into_cols) = (
            _overlap(top, onto.rows, own.rows),
            _overlap(left, onto.cols, own.cols),
        )
        layer[into_rows, into_cols] = dataset[down, across]
        return layer
    row, col = np.rint(own.position(*onto.centres(own.epsg)))
    on = (row >= 0) & (row < own.rows) & (col >= 0) & (col < own.cols)
    if on.any():
        rows, cols = row[on].astype(np.intp), col[on].astype(np.intp)
        if (np.ptp(rows) + 1) * (np.ptp(cols) + 1) > MAX_FINER * MAX_PRODUCT_PIXELS:
            raise RefusedFileError(file.path, f"has far finer pixels in {name} than the track")
        part = dataset[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
        layer[on] = part[rows - rows.min(), cols - cols.min()]
    return layer


def _overlap(first: int, count: int, size: int) -> tuple[slice, slice]:
    """What an axis of that size holds of `count` pixels from `first`: on it, and among them."""
    start = max(first, 0)
    stop = max(start, min(first + count, size))
    return slice(start, stop), slice(start - first, stop - first)
