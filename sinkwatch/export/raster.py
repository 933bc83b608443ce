"""One track's points as a GeoTIFF. The server averages each cell; one tile is held at a time."""

import math
from contextlib import suppress
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Geod
from rasterio.errors import RasterioIOError
from rasterio.transform import Affine
from rasterio.windows import Window
from sqlalchemy import Connection

from sinkwatch.db.exports import Grid, read_bounds, read_cells
from sinkwatch.errors import UserError
from sinkwatch.export.request import SIGN, Request, choose_track

# Holds a few of Sentinel-1's pixels, and is narrower than a tunnel's trough.
DEFAULT_CELL_M = 20.0
# A Sentinel-1 frame at 20 m has a tenth of this; more is a mistaken unit.
MAX_CELLS = 10**9
TILE = 256
# GDAL would otherwise keep finished tiles in up to 5 % of the machine's memory.
CACHE_MB = 32
# The bands, before the count of points, and their units.
MEANS = {"velocity_mm_yr": "mm/yr", "displacement_mm": "mm", "dem_error_m": "m", "coherence": ""}


def write_geotiff(connection: Connection, request: Request, path: Path) -> int:
    """Returns how many cells hold a point."""
    track = choose_track(connection, request.track)
    bounds = read_bounds(connection, track)
    if bounds is None:
        raise UserError(f"Track {track} has no points yet, so there is nothing to map.")
    grid, height, width = _grid(bounds, request.cell_m or DEFAULT_CELL_M)
    bands = MEANS | {"points": ""}
    profile = {
        "driver": "GTiff",
        "height": height,
        "width": width,
        "count": len(bands),
        "dtype": "float32",
        "nodata": math.nan,
        "crs": "EPSG:4326",
        "transform": Affine(grid.cell_lon, 0, grid.west, 0, -grid.cell_lat, grid.north),
        "tiled": True,
        "blockxsize": TILE,
        "blockysize": TILE,
        "compress": "deflate",
        "bigtiff": "if_safer",
    }
    written = []
    with rasterio.Env(GDAL_CACHEMAX=CACHE_MB * 2**20):
        with rasterio.open(path, "w", **profile) as raster:
            raster.descriptions, raster.units = tuple(bands), tuple(bands.values())
            raster.update_tags(track=track, description=SIGN)
            cells = chain.from_iterable(read_cells(connection, track, grid, list(MEANS), TILE))
            for (down, across), rows in groupby(cells, lambda c: (c[0] // TILE, c[1] // TILE)):
                top, left = down * TILE, across * TILE
                window = Window(left, top, min(TILE, width - left), min(TILE, height - top))
                values = np.array(list(rows), float).T
                tile = np.full((len(bands), window.height, window.width), np.nan, np.float32)
                tile[:, values[0].astype(int) - top, values[1].astype(int) - left] = values[2:]
                raster.write(tile, window=window)
                written.append((window, values.shape[1]))
        _check(path, written)
    return sum(count for _, count in written)


def _grid(bounds: tuple[float, float, float, float], cell_m: float) -> tuple[Grid, int, int]:
    """Cells are square on the ground at the middle latitude. Also returns height and width."""
    west, south, east, north = bounds
    middle, step_deg, earth = (south + north) / 2, 1e-3, Geod(ellps="WGS84")
    cell_lon = cell_m * step_deg / earth.inv(0, middle, step_deg, middle)[2]
    cell_lat = cell_m * step_deg / earth.inv(0, middle, 0, middle + step_deg)[2]
    if (east - west + cell_lon) * (north - south + cell_lat) >= MAX_CELLS * cell_lon * cell_lat:
        raise UserError(f"Cells of {cell_m:g} m would be over {MAX_CELLS:,}. Raise --cell-m.")
    grid = Grid(west - cell_lon / 2, north + cell_lat / 2, cell_lon, cell_lat)
    height = math.floor((grid.north - south) / cell_lat) + 1
    return grid, height, math.floor((east - grid.west) / cell_lon) + 1


def _check(path: Path, written: list[tuple[Window, int]]) -> None:
    """GDAL writes its last tiles on closing, and raises nothing if the disk is full by then."""
    with suppress(RasterioIOError), rasterio.open(path) as raster:
        if all(np.isfinite(raster.read(raster.count, window=w)).sum() == n for w, n in written):
            return
    raise OSError("part of it did not reach the disk")
