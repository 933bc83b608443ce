"""Rasters of which only the wanted pixels are read."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start, file_text
from sinkwatch.ingest.gdal import check_sides
from sinkwatch.ingest.geometry import Grid
from sinkwatch.machine import unreadable
from sinkwatch.values import Complexes, Floats, Ints

Shape = tuple[int, int]  # rows, columns

_ENVI_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}


class Layer(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def shape(self) -> Shape: ...

    def read(self, rows: Ints, cols: Ints) -> NDArray[Any]:
        """Where these rows and columns cross. Both rise, and lie on the raster."""
        ...


@dataclass(frozen=True)
class Flat:
    """One band of a binary file. A type of two numbers, such as `2>i2`, is I and Q."""

    path: Path
    shape: Shape
    dtype: str
    offset_bytes: int = 0
    pixel_bytes: int = 0  # from one to the next; 0 if nothing lies between them
    line_bytes: int = 0
    alone: bool = False  # nothing follows it, so a longer file is not the one described

    def read(self, rows: Ints, cols: Ints) -> NDArray[Any]:
        dtype = np.dtype(self.dtype)
        step = self.pixel_bytes or dtype.itemsize
        line = self.line_bytes or step * self.shape[1]
        if min(*self.shape, step, line) <= 0 or self.offset_bytes < 0:
            raise RefusedFileError(self.path, "has a header that gives it no size")
        check_sides(self.shape, self.path)
        end = self.offset_bytes + (self.shape[0] - 1) * line + (self.shape[1] - 1) * step
        first, count = int(cols[0]), int(cols[-1] - cols[0]) + 1
        span = (count - 1) * step + dtype.itemsize
        file_start(self.path)
        # Not mapped into memory: a file that is cut short meanwhile would end the process.
        try:
            with self.path.open("rb", buffering=0) as file:
                self._check_size(os.fstat(file.fileno()).st_size, end + dtype.itemsize)
                values = np.empty((rows.size, cols.size), dtype)
                for target, row in zip(values, rows.tolist(), strict=True):
                    file.seek(self.offset_bytes + row * line + first * step)
                    data = file.read(span)
                    self._check_size(len(data), span)
                    target[:] = np.ndarray(count, dtype, data, strides=(step,))[cols - first]
        except OSError as error:
            raise RefusedFileError(self.path, unreadable(self.path, error)) from error
        return values[..., 0] + np.complex64(1j) * values[..., 1] if dtype.shape else values

    def _check_size(self, size: int, needed: int) -> None:
        if size < needed:
            cause = f"is truncated: it has {size:,} of {needed:,} bytes; copy it again"
            raise RefusedFileError(self.path, cause)
        if self.alone and size > needed:
            cause = f"has {size:,} bytes where {size_of(self.shape)} take {needed:,}"
            raise RefusedFileError(self.path, f"{cause}: its header is of another image")


@dataclass(frozen=True)
class Parts:
    """A complex image whose I and Q are files of their own."""

    real: Layer
    imaginary: Layer

    @property
    def path(self) -> Path:
        return self.real.path

    @property
    def shape(self) -> Shape:
        return self.real.shape

    def read(self, rows: Ints, cols: Ints) -> Complexes:
        pixels = self.real.read(rows, cols).astype(np.complex64)
        pixels.imag = self.imaginary.read(rows, cols)
        return pixels


@dataclass(frozen=True)
class Placed:
    """A raster on the track's grid, whose first pixel lies at `origin`."""

    layer: Layer
    origin: tuple[int, int] = (0, 0)
    nodata: float | None = None
    scale: float = 1.0
    bias: float = 0.0

    def values(self, rows: Ints, cols: Ints) -> Floats:
        """NaN where it has no data."""
        values = self._read(rows, cols, np.full((rows.size, cols.size), np.nan))
        if self.nodata is not None:
            values[values == self.nodata] = np.nan
        return np.asarray(values * self.scale + self.bias)

    def pixels(self, rows: Ints, cols: Ints) -> Complexes:
        """0 where it has no data."""
        pixels = self._read(rows, cols, np.zeros((rows.size, cols.size), np.complex64))
        pixels[~np.isfinite(pixels)] = 0
        return pixels

    def _read(self, rows: Ints, cols: Ints, into: NDArray[Any]) -> NDArray[Any]:
        rows, cols = rows - self.origin[0], cols - self.origin[1]
        down = (rows >= 0) & (rows < self.layer.shape[0])
        across = (cols >= 0) & (cols < self.layer.shape[1])
        if down.any() and across.any():
            found = self.layer.read(rows[down], cols[across])
            if np.iscomplexobj(found) != np.iscomplexobj(into):
                wanted = "complex" if np.iscomplexobj(into) else "real"
                raise RefusedFileError(self.layer.path, f"is not {wanted}")
            with np.errstate(invalid="ignore", over="ignore"):
                into[np.ix_(down, across)] = found
        return into


def axes_of(grid: Grid) -> tuple[Ints, Ints]:
    """The rows and columns of the grid's window."""
    geometry = grid.geometry
    rows, cols = geometry.inside.shape
    return geometry.first_row + np.arange(rows), geometry.first_col + np.arange(cols)


def read_window(layer: Layer, grid: Grid, origin: tuple[int, int] = (0, 0)) -> Complexes:
    pixels = Placed(layer, origin).pixels(*axes_of(grid))
    if not pixels.any(where=grid.geometry.inside):
        raise RefusedFileError(layer.path, "has no data in the area: all is zero or NaN")
    return pixels


def check_shape(layer: Layer, shape: Shape) -> None:
    if layer.shape != shape:
        raise RefusedFileError(
            layer.path,
            f"has {size_of(layer.shape)}, but the stack has {size_of(shape)}: "
            "it is of another stack, multilooked or not aligned",
        )


def size_of(shape: Shape) -> str:
    return f"{shape[0]} rows × {shape[1]} columns"


def interleaved(
    path: Path, shape: Shape, dtype: str, scheme: str, band: int, bands: int, offset_bytes: int = 0
) -> Flat:
    """`band` counts from 0."""
    if band >= bands:
        raise RefusedFileError(path, f"has no band {band + 1}")
    pixel = np.dtype(dtype).itemsize
    line = pixel * shape[1]
    start, step, stride = {
        "bsq": (line * shape[0], pixel, line),
        "bil": (line, pixel, line * bands),
        "bip": (pixel, pixel * bands, line * bands),
    }[scheme.lower()]
    return Flat(path, shape, dtype, offset_bytes + band * start, step, stride)


def envi_layer(path: Path, header: Path, band: int = 0) -> Flat:
    pairs = (line.partition("=") for line in file_text(header).splitlines())
    keys = {key.strip().lower(): value.strip() for key, _, value in pairs}
    try:
        shape = int(keys["lines"]), int(keys["samples"])
        dtype = {"0": "<", "1": ">"}[keys["byte order"]] + _ENVI_TYPES[int(keys["data type"])]
        bands, offset_bytes = int(keys.get("bands", 1)), int(keys.get("header offset", 0))
        scheme = keys.get("interleave", "bsq")
        return interleaved(path, shape, dtype, scheme, band, bands, offset_bytes)
    except (KeyError, ValueError) as error:
        cause = "lacks a usable samples, lines, data type, byte order or interleave"
        raise RefusedFileError(header, cause) from error
