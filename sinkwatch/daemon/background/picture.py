"""Lays a track's pixels out north-up, and encodes pictures."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile
from scipy import ndimage

from sinkwatch.display.frame import mercator, unwrapped
from sinkwatch.ingest.areas import Box, extent_of
from sinkwatch.ingest.store.equalise import sample_positions
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Floats, Geometry, Ints

# A few bright scatterers must not leave all else black.
CONTRAST_PERCENTILES = (2, 99)


def north_up(values: Floats, geometry: Geometry, max_side_pixels: int) -> tuple[Floats, Box]:
    """The values in Web Mercator, and where they lie. NaN is unknown in both."""
    middle = float(geometry.lon.flat[np.isfinite(values).argmax()])
    left, bottom, right, top = _bounds(values, geometry, middle)
    spacing = _spacing(values, geometry, middle)
    cell = max(min(spacing), max(right - left, top - bottom) / (max_side_pixels - 1))
    west, top = left - cell / 2, top + cell / 2
    shape = int((top - bottom) / cell) + 1, int((right - west) / cell) + 1
    total, count = np.zeros((2, *shape), np.float32)
    for lon, lat, known in _known(values, geometry):
        x, y = unwrapped(lon, middle), _mercator_y(lat)
        index = ((top - y) / cell).astype(int) * shape[1] + ((x - west) / cell).astype(int)
        np.add.at(total.ravel(), index, known.astype(np.float32, copy=False))
        np.add.at(count.ravel(), index, np.float32(1))
    # Radar pixels are long and turned, so some cells get none and take their neighbours' mean.
    for sums in (total, count):
        ndimage.gaussian_filter(sums, 0.4 * max(spacing) / cell, mode="constant", output=sums)
    count[count <= 0.2 * cell**2 / (min(spacing) * max(spacing))] = np.nan
    south, north = np.degrees(np.arctan(np.sinh(np.radians([top - shape[0] * cell, top]))))
    return total / count, (float(west), float(south), float(west + shape[1] * cell), float(north))


def as_png(image: Floats) -> bytes:
    """Grey, and transparent outside the track."""
    known = np.isfinite(image)
    ends = np.percentile(image[known], CONTRAST_PERCENTILES)
    bands = np.zeros((2, *image.shape), np.uint8)
    for rows in row_bands(image.shape):
        bands[0, rows] = np.where(known[rows], np.interp(image[rows], ends, (0, 255)), 0)
    bands[1][known] = 255
    return _encoded(bands)


def as_coloured_png(image: Floats, ends: tuple[float, float], colours: Sequence[str]) -> bytes:
    """`colours`, as #rrggbb, are spread evenly between the ends. NaN is transparent."""
    stops, known = np.linspace(*ends, len(colours)), np.isfinite(image)
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    bands = [np.interp(np.nan_to_num(image), stops, channel) for channel in channels]
    return _encoded(np.rint([*bands, 255 * known]).astype(np.uint8))


def _encoded(bands: Ints) -> bytes:
    with MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        count, height, width = bands.shape
        # Speckle hardly compresses, so more effort would only cost time.
        with memory.open(
            driver="PNG", width=width, height=height, count=count, dtype="uint8", zlevel=1
        ) as png:
            png.write(bands)
        return bytes(memory.read())


def _mercator_y(lat: Floats) -> Floats:
    return np.asarray(np.degrees(mercator(lat)))


def _known(values: Floats, geometry: Geometry) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The known pixels' longitude, latitude and value, a band of rows at a time."""
    for rows in row_bands(values.shape):
        known = np.isfinite(values[rows])
        if known.any():
            yield geometry.lon[rows][known], geometry.lat[rows][known], values[rows][known]


def _bounds(values: Floats, geometry: Geometry, middle: float) -> Box:
    extents = [extent_of(unwrapped(lon, middle), lat) for lon, lat, _ in _known(values, geometry)]
    x, lat = np.reshape(extents, (-1, 2)).T
    return extent_of(x, _mercator_y(lat))


def _spacing(values: Floats, geometry: Geometry, middle: float) -> list[float]:
    """The usual step from a known pixel to the next row and column, where there are any."""
    row, col = np.divmod(sample_positions(np.isfinite(values)), values.shape[1])
    lon, lat, spacing = geometry.lon, geometry.lat, []
    x, y = unwrapped(lon[row, col], middle), _mercator_y(lat[row, col])
    for before in (np.maximum(row - 1, 0), col), (row, np.maximum(col - 1, 0)):
        steps = np.hypot(x - unwrapped(lon[before], middle), y - _mercator_y(lat[before]))
        if (steps > 0).any():
            spacing.append(float(np.median(steps[steps > 0])))
    return spacing or [1e-4]
