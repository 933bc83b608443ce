"""Finds an area on a radar grid without reading the whole grid, and makes its geometry."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box, extent_of, no_overlap
from sinkwatch.ingest.formats.stacks.layers import Shape
from sinkwatch.ingest.geometry import (
    check_window,
    cleaned,
)
from sinkwatch.limits import MAX_STACK_PIXELS
from sinkwatch.values import Floats, Geometry, Ints, Mask

# Longitude and latitude where these rows and columns cross.
Positions = Callable[[Ints, Ints], tuple[Floats, Floats]]

# Samples a side in the search: on a whole Sentinel-1 scene they lie 2 km apart.
SEARCH_SAMPLES = 128
# A sample this many of the largest steps from the area may have a pixel of it in a next cell.
SEARCH_REACH = 2.0


def find_window(
    shape: Shape, positions: Positions, area: Area | None, source: Path
) -> tuple[Ints, Ints]:
    """The rows and columns of the smallest window that holds the area's pixels."""
    down, across, lon, lat = _sample(shape, positions, source)
    if area is None:
        _check_size(shape, source)
        return np.arange(shape[0]), np.arange(shape[1])
    west, south, east, north = area.outline.bounds
    near = _near(lon, west, east) & _near(lat, south, north)
    if near.any():
        rows, cols = _around(down, near), _around(across, near.T)
        _check_size((rows.size, cols.size), source)
        covered = area.covers(*cleaned(*positions(rows, cols)))
        if covered.any():
            rows, cols = rows[covered.any(axis=1)], cols[covered.any(axis=0)]
            return np.arange(rows[0], rows[-1] + 1), np.arange(cols[0], cols[-1] + 1)
    raise no_overlap(area, _extent(lon, lat), f"the stack {source}")


def extent_on_ground(shape: Shape, positions: Positions, source: Path) -> Box:
    return _extent(*_sample(shape, positions, source)[2:])


def make_geometry(
    window: tuple[Ints, Ints],
    ground: tuple[Floats, Floats, Floats],
    view: tuple[Floats, Floats, Floats],
    area: Area | None,
    source: Path,
    *,
    wavelength_m: float,
    multilooked: bool,
) -> Geometry:
    """`ground` is longitude, latitude and height; `view` is incidence, heading and range."""
    lon, lat = cleaned(*ground[:2])
    height_m, incidence_deg, heading_deg, range_m = (
        layer.astype(np.float32) for layer in (ground[2], *view)
    )
    inside = area.covers(lon, lat) if area else np.isfinite(lon)
    inside &= np.isfinite(height_m + incidence_deg + heading_deg + range_m)
    if not inside.any():
        raise RefusedFileError(source, "has no pixel in the area with a position and a height")
    return Geometry(
        first_row=int(window[0][0]),
        first_col=int(window[1][0]),
        lon=lon,
        lat=lat,
        height_m=height_m,
        incidence_deg=incidence_deg,
        heading_deg=heading_deg,
        slant_range_m=range_m,
        inside=inside,
        wavelength_m=wavelength_m,
        multilooked=multilooked,
    )


def spread(count: int, samples: int = SEARCH_SAMPLES) -> Ints:
    """Evenly spaced positions, the first and last among them."""
    return np.unique(np.linspace(0, count - 1, samples).round().astype(np.intp))


def _sample(shape: Shape, positions: Positions, source: Path) -> tuple[Ints, Ints, Floats, Floats]:
    down, across = spread(shape[0]), spread(shape[1])
    lon, lat = cleaned(*positions(down, across))
    if not np.isfinite(lon).any():
        raise RefusedFileError(source, "gives no pixel a longitude and latitude")
    return down, across, lon, lat


def _extent(lon: Floats, lat: Floats) -> Box:
    known = np.isfinite(lon)
    return extent_of(lon[known], lat[known])


def _near(degrees: Floats, low: float, high: float) -> Mask:
    steps = (np.nan_to_num(np.abs(np.diff(degrees, axis=axis))).max(initial=0) for axis in (0, 1))
    reach = SEARCH_REACH * max(steps)
    return np.asarray((degrees >= low - reach) & (degrees <= high + reach))


def _around(samples: Ints, near: Mask) -> Ints:
    first, last = np.flatnonzero(near.any(axis=1))[[0, -1]]
    return np.arange(samples[max(first - 1, 0)], samples[min(last + 1, samples.size - 1)] + 1)


def _check_size(shape: Shape, source: Path) -> None:
    check_window(shape, MAX_STACK_PIXELS, f"the stack {source}")
