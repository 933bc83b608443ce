"""The map grid on which a track's pairs are kept, and rasters read onto it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import Transformer
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box, no_overlap
from sinkwatch.ingest.crs import WGS84, apply_affine
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.store.files import read_file, write_file
from sinkwatch.limits import MAX_PAIR_PIXELS, MAX_PRODUCT_PIXELS
from sinkwatch.values import Floats, Mask


@dataclass(frozen=True)
class MapGrid:
    lon: Floats  # of each pixel's centre
    lat: Floats
    inside: Mask
    height_m: Floats

    def save(self, path: Path) -> None:
        write_file(path, {}, vars(self))


def load_grid(path: Path) -> MapGrid:
    return MapGrid(**read_file(path, MapGrid.__dataclass_fields__)[1])


def extent_of_raster(path: Path) -> tuple[Box, int]:
    """In degrees, with its count of pixels."""
    with open_raster(path) as dataset:
        west, south, east, north = dataset.bounds
        to_map = _from_degrees(dataset, path)
        box = to_map.transform_bounds(west, south, east, north, direction="INVERSE")
        return box, dataset.width * dataset.height


def make_grid(phase: Path, height: Path | None, area: Area | None) -> MapGrid:
    """That of this raster, cut to the area."""
    with open_raster(phase) as dataset:
        to_map, transform = _from_degrees(dataset, phase), dataset.transform
        first, last = np.zeros(2, int), np.array([dataset.width, dataset.height])
    if area is not None:
        west, south, east, north = to_map.transform_bounds(*area.outline.bounds)
        x, y = np.array([west, west, east, east]), np.array([south, north, south, north])
        corners = np.nan_to_num(apply_affine(~transform, x, y))
        first, last = np.clip([np.floor(corners.min(1)), np.ceil(corners.max(1))], 0, last)
    if (pixels := int(np.prod(last - first))) > MAX_PAIR_PIXELS:
        cause = f"has {pixels:,} pixels, over {MAX_PAIR_PIXELS:,}; set a smaller [site] area"
        raise RefusedFileError(phase, cause)
    col, row = np.meshgrid(*(np.arange(a, b) + 0.5 for a, b in zip(first, last, strict=True)))
    x, y = apply_affine(transform, col, row)
    lon, lat = to_map.transform(x, y, direction="INVERSE")
    inside = np.ones(lon.shape, bool) if area is None else area.covers(lon, lat)
    if area is not None and not inside.any():
        elsewhere = no_overlap(area, extent_of_raster(phase)[0], "this file")
        raise RefusedFileError(phase, f"lies elsewhere: {elsewhere}")
    grid = MapGrid(lon, lat, inside, np.full(lon.shape, np.nan))
    return grid if height is None else MapGrid(lon, lat, inside, read_onto(grid, height))


def read_onto(grid: MapGrid, path: Path, byte_scale: float | None = 1.0) -> Floats:
    """The nearest pixel's value, or its phase; NaN for none, which all three makers write as 0.

    Bytes are multiplied by `byte_scale`. Without one they are a picture, and are refused.
    """
    values = np.full(grid.lon.shape, np.nan, np.float32)
    with open_raster(path) as dataset:
        is_bytes = "uint8" in dataset.dtypes
        if dataset.count != 1 or (is_bytes and byte_scale is None):
            raise RefusedFileError(
                path, "is a picture or has several bands; it needs one of values"
            )
        x, y = _from_degrees(dataset, path).transform(grid.lon, grid.lat)
        col, row = np.floor(apply_affine(~dataset.transform, x, y))
        held = grid.inside & (col >= 0) & (col < dataset.width)
        held &= (row >= 0) & (row < dataset.height)
        if not held.any():
            return values
        col, row = col[held].astype(int), row[held].astype(int)
        window = Window(col.min(), row.min(), np.ptp(col) + 1, np.ptp(row) + 1)
        if window.width * window.height > MAX_PRODUCT_PIXELS:
            cause = f"has over {MAX_PRODUCT_PIXELS:,} pixels in the area; make them coarser"
            raise RefusedFileError(path, cause)
        found = dataset.read(1, window=window)[row - row.min(), col - col.min()]
        known = np.isfinite(found) & (found != 0) & (found != dataset.nodata)
    values[held] = np.where(known, np.angle(found) if np.iscomplexobj(found) else found, np.nan)
    return values * byte_scale if is_bytes and byte_scale else values


def _from_degrees(dataset: DatasetReader, path: Path) -> Transformer:
    if not dataset.crs:
        raise RefusedFileError(path, "has no map projection; geocode it")
    return Transformer.from_crs(WGS84, dataset.crs.to_wkt(), always_xy=True)
