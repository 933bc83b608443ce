"""How a satellite sees a window of ground.

It goes through bands of rows, since Earth-fixed vectors for all pixels would fill the memory.
"""

from collections.abc import Iterator

import numpy as np

from sinkwatch.ingest.orbits import Orbit, to_ecef, to_radar, viewing
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Floats, Geometry


def bands_of_points(lon: Floats, lat: Floats, height_m: Floats) -> Iterator[tuple[slice, Floats]]:
    """Rows, and their Earth-fixed points."""
    for rows in row_bands(lon.shape):
        yield rows, to_ecef(lon[rows], lat[rows], height_m[rows])


def view_layers(orbit: Orbit, lon: Floats, lat: Floats, height_m: Floats) -> Floats:
    """Incidence, heading and slant range, as a `Geometry` holds them."""
    layers = np.empty((3, *lon.shape), np.float32)
    for rows, points in bands_of_points(lon, lat, height_m):
        view = viewing(orbit, points)
        layers[:, rows] = view.incidence_deg, view.heading_deg, view.slant_range_m
    return layers


def radar_layers(orbit: Orbit, geometry: Geometry) -> tuple[Floats, Floats]:
    """Each pixel's seconds from the orbit's epoch, and its slant range."""
    time_s, range_m = np.empty(geometry.lon.shape), np.empty(geometry.lon.shape)
    for rows, points in bands_of_points(geometry.lon, geometry.lat, geometry.height_m):
        time_s[rows], range_m[rows] = to_radar(orbit, points)
    return time_s, range_m
