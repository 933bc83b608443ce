"""Reads a track's geometry raster, cut to the window around the area of interest."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area, extent_of, no_overlap
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.values import Floats, Geometry

BANDS = ("lon", "lat", "height", "incidence", "heading", "slant_range")
_SPELLINGS = {"longitude": "lon", "latitude": "lat", "slantrange": "slant_range"}
_UNIT_SUFFIX = re.compile(r"_(m|deg|degrees)$")

# Pixels searched at a time: 16 MB for each of lon and lat.
STRIP_PIXELS = 2_000_000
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
            window = _find_window(dataset, bands, area, path)
            lon, lat = _positions(dataset, bands, window)
            height, incidence, heading, slant_range = (
                _layer(dataset, bands[name], window).astype(np.float32) for name in BANDS[2:]
            )
            full_shape = dataset.height, dataset.width
    except RefusedFileError as error:
        raise UserError(f"the geometry {error.path} {error.cause}") from error
    height[(height < MIN_HEIGHT_M) | (height > MAX_HEIGHT_M)] = np.nan
    incidence[(incidence <= 0) | (incidence >= 90)] = np.nan
    heading[np.abs(heading) > MAX_ANGLE_DEG] = np.nan
    slant_range[slant_range <= 0] = np.nan
    inside = area.covers(lon, lat) if area else np.isfinite(lon)
    for name, layer in zip(BANDS[2:], (height, incidence, heading, slant_range), strict=True):
        inside &= np.isfinite(layer)
        if not inside.any():
            raise UserError(f"the geometry {path} has no usable {name} in the area")
    if np.median(incidence[inside]) < MIN_INCIDENCE_DEG:
        raise UserError(f"the geometry {path} has incidence in radians; it must be in degrees")
    if np.median(slant_range[inside]) < MIN_SLANT_RANGE_M:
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
    lon, lat = _layer(dataset, bands["lon"], window), _layer(dataset, bands["lat"], window)
    # Processors fill the pixels that they could not place with 0, 0.
    unknown = ~((np.abs(lon) <= MAX_ANGLE_DEG) & (np.abs(lat) <= 90)) | ((lon == 0) & (lat == 0))
    lon[unknown] = lat[unknown] = np.nan
    lon[lon > 180] -= 360
    return lon, lat


def _strips(dataset: DatasetReader) -> Iterator[Window]:
    rows = max(1, STRIP_PIXELS // dataset.width)
    for first in range(0, dataset.height, rows):
        yield Window(0, first, dataset.width, min(rows, dataset.height - first))


def _find_window(
    dataset: DatasetReader, bands: dict[str, int], area: Area | None, path: Path
) -> Window:
    in_row, in_col = np.zeros(dataset.height, bool), np.zeros(dataset.width, bool)
    extents = []
    for strip in _strips(dataset):
        lon, lat = _positions(dataset, bands, strip)
        known = np.isfinite(lon)
        if known.any():
            extents.append(extent_of(lon[known], lat[known]))
        wanted = area.covers(lon, lat) if area else known
        in_row[strip.toslices()[0]] = wanted.any(axis=1)
        in_col |= wanted.any(axis=0)
    if not extents:
        raise UserError(
            f"the geometry {path} has no lon and lat in WGS 84 degrees: "
            "they are empty, projected or swapped"
        )
    if area and not in_row.any():
        corners = np.reshape(extents, (-1, 2))
        raise no_overlap(area, extent_of(corners[:, 0], corners[:, 1]), f"the geometry {path}")
    rows, cols = np.flatnonzero(in_row).tolist(), np.flatnonzero(in_col).tolist()
    return Window.from_slices((rows[0], rows[-1] + 1), (cols[0], cols[-1] + 1))
