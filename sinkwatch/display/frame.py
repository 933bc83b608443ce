"""The map's plane: Web Mercator, so that tiles fit, scaled to metres at an origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from sinkwatch.display.address import Box
from sinkwatch.values import Floats

EARTH_RADIUS_M = 6_378_137.0  # also in the dashboard's `map.js`
# A view needs four or five tiles of 256 pixels from side to side to look sharp.
TILES_ACROSS = 4
MAX_TILE_ZOOM = 19  # the last that most servers have


class Frame(NamedTuple):
    lon: float
    lat: float

    @property
    def radius_m(self) -> float:
        return float(EARTH_RADIUS_M * np.cos(np.radians(self.lat)))

    def metres(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Rows of east and north."""
        east = np.radians(unwrapped(np.asarray(lon, float), self.lon) - self.lon)
        return self.radius_m * np.column_stack([east, mercator(lat) - mercator(self.lat)])

    def corners(self, box: Box) -> Floats:
        """South-west, then north-east."""
        return self.metres([box.west, box.east], [box.south, box.north])

    def shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda vertices: self.metres(*vertices.T))


def unwrapped(lon: Floats, near: float) -> Floats:
    """The same longitudes without a jump at the 180th meridian."""
    return np.asarray(lon - 360 * np.round((lon - near) / 360))


def box_around(places: Floats, margin_m: float) -> Box:
    """`places` are rows of lon, lat."""
    lon, lat = unwrapped(places[:, 0], places[0, 0]), places[:, 1]
    tall = np.degrees(margin_m / EARTH_RADIUS_M)
    wide = tall / np.cos(np.radians(lat[0]))
    edges = lon.min() - wide, lat.min() - tall, lon.max() + wide, lat.max() + tall
    return Box(*map(float, edges))


def grown(box: Box, share: float) -> Box:
    wide, tall = share * (box.east - box.west), share * (box.north - box.south)
    return Box(box.west - wide, box.south - tall, box.east + wide, box.north + tall)


def tiles(template: str, box: Box) -> Sequence[tuple[str, Box]]:
    """The addresses and places of the XYZ tiles that cover a box."""
    top, bottom = np.clip(0.5 - mercator([box.north, box.south]) / (2 * np.pi), 0, 1)
    left, right = box.west / 360 + 0.5, box.east / 360 + 0.5
    zoom = round(np.log2(TILES_ACROSS / max(right - left, bottom - top)))
    zoom = int(np.clip(zoom, 0, MAX_TILE_ZOOM))
    count, found = 2**zoom, []
    for y in range(int(top * count), min(int(bottom * count) + 1, count)):
        edges = np.pi * (1 - 2 * np.array([y + 1, y]) / count)
        south, north = np.degrees(np.arctan(np.sinh(edges))).tolist()
        for x in range(int(np.floor(left * count)), int(np.floor(right * count)) + 1):
            url = template
            for key, value in (("{z}", zoom), ("{x}", x % count), ("{y}", y)):
                url = url.replace(key, str(value))
            west = 360 * x / count - 180
            found.append((url, Box(west, south, west + 360 / count, north)))
    return found


def mercator(lat: ArrayLike) -> Floats:
    """Northings on a globe of radius 1."""
    return np.asarray(np.arcsinh(np.tan(np.radians(lat))))
