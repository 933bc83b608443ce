"""Reads a track's geometry raster, cut to the window around the area of interest."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area, extent_of, no_overlap
from sinkwatch.ingest.gdal import check_side_cars, open_raster
from sinkwatch.limits import MAX_GEOMETRY_PIXELS, MAX_RASTER_PIXELS
from sinkwatch.values import Floats, Geometry, Mask

BANDS = ("lon", "lat", "height", "incidence", "heading", "slant_range")
_SPELLINGS = {"longitude": "lon", "latitude": "lat", "slantrange": "slant_range"}
_UNIT_SUFFIX = re.compile(r"_(m|deg|degrees)$")

# Pixels read at a time, which bounds what is needed beside the grid to some 30 MB.
PART_PIXELS = 300_000
# No land lies outside these; such heights are a DEM's undeclared voids (-9999, -32768).
MIN_HEIGHT_M, MAX_HEIGHT_M = -1_000.0, 10_000.0
# No imaging radar looks this steeply in degrees, and every incidence in radians is smaller.
MIN_INCIDENCE_DEG = 2.0
# Above any satellite's range in kilometres, below any aircraft's in metres.
MIN_SLANT_RANGE_M = 2_000.0
# Longitudes and headings span at most one turn either way; more is a void or another unit.
MAX_ANGLE_DEG = 360.0


@dataclass(frozen=True)
class Grid:
    """A track's geometry, and the size of the rasters that its window is cut from.

    `notes` (plain JSON) and `arrays` are the reader's own, and are kept with it: whatever it
    needs once the first inputs are gone, such as the reference's orbit or pixels.
    """

    geometry: Geometry
    full_shape: tuple[int, int]  # rows, columns
    notes: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def window(self) -> Window:
        rows, cols = self.geometry.inside.shape
        return Window(self.geometry.first_col, self.geometry.first_row, cols, rows)


def empty_grid(wavelength_m: float) -> Grid:
    """Stands in for a grid that is yet to be made from the data."""
    none = np.zeros((0, 0))
    geometry = Geometry(0, 0, none, none, none, none, none, none, none > 0, wavelength_m, False)
    return Grid(geometry, (0, 0))


def read_grid(path: Path, area: Area | None, *, wavelength_m: float, multilooked: bool) -> Grid:
    """The smallest window that holds the area's pixels. Problems are UserErrors."""
    try:
        with open_raster(path) as dataset:
            bands = _find_bands(dataset, path)
            window, inside = _find_window(dataset, bands, area, path)
            lon, lat, height, incidence, heading, slant_range = _read_layers(dataset, bands, window)
            full_shape = dataset.height, dataset.width
    except RefusedFileError as error:
        raise UserError(f"the geometry {error.path} {error.cause}") from error
    height[(height < MIN_HEIGHT_M) | (height > MAX_HEIGHT_M)] = np.nan
    incidence[(incidence <= 0) | (incidence >= 90)] = np.nan
    heading[(heading < -MAX_ANGLE_DEG) | (heading > MAX_ANGLE_DEG)] = np.nan
    slant_range[slant_range <= 0] = np.nan
    for name, layer in zip(BANDS[2:], (height, incidence, heading, slant_range), strict=True):
        inside &= np.isfinite(layer)
        if not inside.any():
            raise UserError(f"the geometry {path} has no usable {name} in the area")
    half = np.count_nonzero(inside) / 2
    if np.count_nonzero(inside & (incidence < MIN_INCIDENCE_DEG)) > half:
        raise UserError(f"the geometry {path} has incidence in radians; it must be in degrees")
    if np.count_nonzero(inside & (slant_range < MIN_SLANT_RANGE_M)) > half:
        raise UserError(f"the geometry {path} has slant_range in kilometres; it must be in metres")
    geometry = Geometry(
        first_row=int(window.row_off),
        first_col=int(window.col_off),
        lon=lon,
        lat=lat,
        height_m=height,
        incidence_deg=incidence,
        heading_deg=heading,
        slant_range_m=slant_range,
        inside=inside,
        wavelength_m=wavelength_m,
        multilooked=multilooked,
    )
    return Grid(geometry, full_shape)


def cleaned(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """With NaN for the pixels that a processor could not place: it writes 0, 0 or -999."""
    known = (np.abs(lon) <= MAX_ANGLE_DEG) & (np.abs(lat) <= 90) & ((lon != 0) | (lat != 0))
    lon = np.where(lon > 180, lon - 360, lon)
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)


def without_voids(height_m: Floats) -> Floats:
    return np.where((height_m >= MIN_HEIGHT_M) & (height_m <= MAX_HEIGHT_M), height_m, np.nan)


def check_window(shape: tuple[int, int], most_pixels: int, of: str) -> None:
    if shape[0] * shape[1] > most_pixels:
        raise UserError(
            f"the ground to read spans {shape[0]:,} × {shape[1]:,} pixels of {of}, and at most "
            f"{most_pixels:,} can be monitored; set [site] area to the part that matters"
        )


def source_files(path: Path) -> list[Path]:
    """All that a raster is read from, such as its header or a VRT's sources."""
    files = [path.absolute()]
    for file in files:  # grows as it goes
        with suppress(RefusedFileError), open_raster(file) as dataset:
            check_side_cars(file)
            named = (Path(os.path.normpath(name)) for name in dataset.files)
            files += [source for source in named if source not in files]
    return files


def band_names(dataset: DatasetReader) -> list[str]:
    """Each band's description, spelt as in `BANDS` where it is one of them."""
    words = ("_".join(re.findall(r"\w+", (text or "").lower())) for text in dataset.descriptions)
    plain = (_UNIT_SUFFIX.sub("", word) for word in words)
    return [_SPELLINGS.get(name, name) for name in plain]


def _find_bands(dataset: DatasetReader, path: Path) -> dict[str, int]:
    names = band_names(dataset)
    if missing := [name for name in BANDS if name not in names]:
        found = ", ".join(text or "(none)" for text in dataset.descriptions) or "absent"
        raise UserError(
            f"the geometry {path} has no band described as {', '.join(missing)}; "
            f"its band descriptions are {found}"
        )
    if repeated := [name for name in BANDS if names.count(name) > 1]:
        raise UserError(f"the geometry {path} has more than one band described as {repeated[0]}")
    if any(dtype.startswith("complex") for dtype in dataset.dtypes):
        raise UserError(f"the geometry {path} has complex bands; they must be real")
    return {name: names.index(name) + 1 for name in BANDS}


def _layer(dataset: DatasetReader, band: int, window: Window) -> Floats:
    raw = dataset.read(band, window=window)
    layer: Floats = raw.astype(np.float64)
    # Also catches the huge numbers that stand for nodata without being declared.
    unknown = ~(np.abs(layer) < 1e30)
    if (nodata := dataset.nodatavals[band - 1]) is not None:
        unknown |= raw == nodata
    layer[unknown] = np.nan
    layer *= dataset.scales[band - 1]
    layer += dataset.offsets[band - 1]
    return layer


def _positions(
    dataset: DatasetReader, bands: dict[str, int], window: Window
) -> tuple[Floats, Floats]:
    return cleaned(_layer(dataset, bands["lon"], window), _layer(dataset, bands["lat"], window))


def _parts(dataset: DatasetReader, window: Window) -> Iterator[Window]:
    """Cuts a window along the file's blocks."""
    block_rows, block_cols = dataset.block_shapes[0]
    block_rows = min(block_rows, max(1, PART_PIXELS // block_cols))
    cols = min(dataset.width, block_cols * max(1, PART_PIXELS // (block_rows * block_cols)))
    rows = block_rows * max(1, PART_PIXELS // (block_rows * cols))
    (top, bottom), (left, right) = window.toranges()
    for row, col in product(
        range(top - top % rows, bottom, rows), range(left - left % cols, right, cols)
    ):
        yield Window(col, row, cols, rows).intersection(window)


def _read_layers(dataset: DatasetReader, bands: dict[str, int], window: Window) -> list[Floats]:
    """In the order of `BANDS`. Positions alone need double precision."""
    shape = window.height, window.width
    layers: list[Floats] = [
        np.empty(shape, np.float64 if name in BANDS[:2] else np.float32) for name in BANDS
    ]
    for part in _parts(dataset, window):
        within = _within(part, window)
        layers[0][within], layers[1][within] = _positions(dataset, bands, part)
        for layer, name in zip(layers[2:], BANDS[2:], strict=True):
            layer[within] = _layer(dataset, bands[name], part)
    return layers


def _find_window(
    dataset: DatasetReader, bands: dict[str, int], area: Area | None, path: Path
) -> tuple[Window, Mask]:
    """And which of its pixels lie in the area."""
    if area is None:
        _check_window(dataset.shape, path)
    if dataset.height * dataset.width > MAX_GEOMETRY_PIXELS:
        cause = f"has more than {MAX_GEOMETRY_PIXELS:,} pixels; crop it and the scenes"
        raise RefusedFileError(path, cause)
    in_row, in_col = np.zeros(dataset.height, bool), np.zeros(dataset.width, bool)
    extents, found = [], []
    for part in _parts(dataset, Window(0, 0, dataset.width, dataset.height)):
        lon, lat = _positions(dataset, bands, part)
        known = np.isfinite(lon)
        if known.any():
            extents.append(extent_of(lon[known], lat[known]))
        wanted = area.covers(lon, lat) if area else known
        if wanted.any():
            found.append((part, wanted))
            down, across = part.toslices()
            in_row[down] |= wanted.any(axis=1)
            in_col[across] |= wanted.any(axis=0)
    if not extents:
        raise UserError(
            f"the geometry {path} has no lon and lat in WGS 84 degrees: "
            "they are empty, projected or swapped"
        )
    if area and not in_row.any():
        corners = np.reshape(extents, (-1, 2))
        raise no_overlap(area, extent_of(corners[:, 0], corners[:, 1]), f"the geometry {path}")
    rows, cols = np.flatnonzero(in_row).tolist(), np.flatnonzero(in_col).tolist()
    window = Window.from_slices((rows[0], rows[-1] + 1), (cols[0], cols[-1] + 1))
    _check_window((window.height, window.width), path)
    inside = np.zeros((window.height, window.width), bool)
    for part, wanted in found:
        shared = part.intersection(window)
        inside[_within(shared, window)] = wanted[_within(shared, part)]
    return window, inside


def _check_window(shape: tuple[int, int], path: Path) -> None:
    check_window(shape, MAX_RASTER_PIXELS, f"the geometry {path}")


def _within(part: Window, whole: Window) -> tuple[slice, slice]:
    top, left = part.row_off - whole.row_off, part.col_off - whole.col_off
    return slice(top, top + part.height), slice(left, left + part.width)
