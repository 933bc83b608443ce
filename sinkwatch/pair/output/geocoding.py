"""Resamples the radar's grid to longitude and latitude, in cells that are square on the ground."""

import math
from dataclasses import dataclass

import numpy as np
from rasterio.transform import Affine
from scipy import ndimage
from scipy.spatial import KDTree

from sinkwatch.errors import UserError
from sinkwatch.estimator.places import metres_per_degree
from sinkwatch.ingest.areas import Box, extent_of
from sinkwatch.pair import ground
from sinkwatch.values import Floats, Mask

# A band of this many takes 100 MB.
MAX_CELLS = 25_000_000
# Unless the user asks for finer ones, there are no more than this.
USUAL_CELLS = 4_000_000
# A map cell belongs to a pixel up to this share of the pixel's diagonal from its centre.
REACH = 0.6
CHUNK_CELLS = 500_000


@dataclass(frozen=True)
class Geocoding:
    transform: Affine
    cell_m: float
    covered: Mask
    source: Floats  # (2, covered cells): each one's row and column on the radar's grid

    def resample(self, values: Floats, cycle: float | None = None, blend: bool = True) -> Floats:
        """Bilinear; with a `cycle`, around the circle, from minus to plus half of it."""
        signal = values if cycle is None else np.exp(2j * np.pi / cycle * values)
        row, col = np.rint(self.source).astype(int).clip(0, np.reshape(values.shape, (2, 1)) - 1)
        found = signal[row, col]
        if blend:
            between = ndimage.map_coordinates(signal, self.source, order=1, mode="nearest")
            found = np.where(np.isfinite(between), between, found)
        image = np.full(self.covered.shape, np.nan, np.float32)
        image[self.covered] = found if cycle is None else np.angle(found) * cycle / (2 * np.pi)
        return image


def geocode(
    lon: Floats, lat: Floats, cell_m: float | None = None, box: Box | None = None
) -> Geocoding:
    """By default the map spans all pixels, in cells as fine as their shorter side."""
    known = np.isfinite(lon) & np.isfinite(lat)
    west, south, east, north = box or extent_of(lon[known], lat[known])
    origin = (west + east) / 2, (south + north) / 2
    east_m, north_m = map(float, metres_per_degree(np.array(origin[1])))
    width_m, height_m = (east - west) * east_m, (north - south) * north_m
    steps = np.nan_to_num([np.array(part)[:, known] for part in ground.ground_steps_m(lon, lat)])
    lengths_m = np.hypot(*steps)
    if cell_m is None:
        finest_m = float(np.median(lengths_m, axis=1).min())
        cell_m = max(finest_m, math.sqrt(width_m * height_m / USUAL_CELLS))
    if not 0 < cell_m < math.inf or width_m * height_m > MAX_CELLS * cell_m**2:
        least_m = math.sqrt(width_m * height_m / MAX_CELLS)
        raise UserError(f"the map's cells must be of more than {least_m:.2g} m")
    shape = round(height_m / cell_m) + (box is None), round(width_m / cell_m) + (box is None)
    left_m, top_m = -shape[1] * cell_m / 2, shape[0] * cell_m / 2

    places_m = np.column_stack(ground.east_north_m(lon[known], lat[known], origin))
    pixels, reach_m = np.argwhere(known), REACH * np.hypot(*lengths_m)
    tree = KDTree(places_m, balanced_tree=False)
    covered, source = np.zeros(shape, bool), []
    for first in range(0, covered.size, CHUNK_CELLS):
        cell = np.arange(first, min(first + CHUNK_CELLS, covered.size))
        row, col = np.divmod(cell, shape[1])
        at_m = np.column_stack([left_m + (col + 0.5) * cell_m, top_m - (row + 0.5) * cell_m])
        distance_m, nearest = tree.query(at_m, distance_upper_bound=reach_m.max())
        hit = distance_m <= np.append(reach_m, -1)[nearest]
        covered.flat[cell[hit]], nearest = True, nearest[hit]
        off = _in_pixels(at_m[hit] - places_m[nearest], steps[..., nearest])
        source.append((pixels[nearest].T + off).astype(np.float32))
    corner = origin[0] + left_m / east_m, origin[1] + top_m / north_m
    transform = Affine(cell_m / east_m, 0, corner[0], 0, -cell_m / north_m, corner[1])
    return Geocoding(transform, cell_m, covered, np.concatenate(source, axis=1))


def _in_pixels(offset_m: Floats, steps_m: Floats) -> Floats:
    """Rows and columns, from metres east and north; never beyond the pixel's own edge."""
    off = ground.solve_steps(offset_m.T, steps_m.swapaxes(0, 1))
    return np.asarray(np.nan_to_num(off).clip(-0.499, 0.499))
