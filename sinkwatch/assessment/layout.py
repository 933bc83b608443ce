"""Where assets and sensors lie, in metres, and which points belong to them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import Proj
from scipy.spatial import KDTree

from sinkwatch.ground import Asset, Sensor
from sinkwatch.values import Floats, Ints, Mask

# The width i of a usual trough over an urban tunnel; it tells how far motion is felt.
USUAL_TROUGH_M = 25.0
# At 2i a trough has a seventh of its depth left.
TUNNEL_ZONE_M = 2 * USUAL_TROUGH_M
# A fit also needs the calm ground on either side.
TROUGH_FIT_M = 4 * USUAL_TROUGH_M
# About the error of a point's position, so that a facade's points count for their building.
POSITION_ERROR_M = 5.0
# A line or point stands for something with a width, such as a track or a pylon.
LINE_ZONE_M = 15.0
# Points this close stand on the same ground, so one can vouch for the other.
MIN_REACH_M = 50.0
# Where points are sparse, the reach must still take in the ring of nearest ones.
REACH_SPACINGS = 1.6
# What moves within this many radii of a sensor shows that the ground there is not calm.
SURROUNDING_RADII = 2.0
# A neighbour that shows this share of a motion is on its flank.
FOLLOW_SHARE = 0.2


@dataclass(frozen=True)
class Layout:
    """Made once for a site by `lay_out`. Positions are east and north, (n, 2)."""

    projection: Proj
    assets: tuple[Asset, ...]
    shapes_m: tuple[shapely.Geometry, ...]
    sensors: tuple[Sensor, ...]  # by name
    sensors_m: Floats
    radius_m: float

    def to_metres(self, lon: Floats, lat: Floats) -> Floats:
        return _project(self.projection, np.column_stack([lon, lat]))

    def to_degrees(self, position_m: Floats) -> tuple[float, float]:
        lon, lat = self.projection(float(position_m[0]), float(position_m[1]), inverse=True)
        return lon, lat

    def only(self, names: Collection[str]) -> "Layout":
        """With these of its assets."""
        kept = [i for i, asset in enumerate(self.assets) if asset.name in names]
        assets, shapes_m = [self.assets[i] for i in kept], [self.shapes_m[i] for i in kept]
        return replace(self, assets=tuple(assets), shapes_m=tuple(shapes_m))

    def members(self, position_m: Floats) -> list[Ints]:
        """For each asset, the positions that lie in its zone."""
        return _within(self.shapes_m, [zone_m(asset) for asset in self.assets], position_m)


def lay_out(
    centre: tuple[float, float],
    assets: Sequence[Asset] = (),
    sensors: Sequence[Sensor] = (),
    radius_m: float = 50.0,
) -> Layout:
    """`centre` is the longitude and latitude of any fixed place on the site."""
    projection = Proj(proj="sterea", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    shapes = np.array([asset.shape for asset in assets], object)
    sensors = sorted(sensors, key=lambda sensor: sensor.name)
    degrees = np.array([(sensor.lon, sensor.lat) for sensor in sensors]).reshape(-1, 2)
    return Layout(
        projection,
        tuple(assets),
        tuple(shapely.transform(shapes, lambda vertices: _project(projection, vertices))),
        tuple(sensors),
        _project(projection, degrees),
        radius_m,
    )


def zone_m(asset: Asset) -> float:
    """How far from its shape a point or sensor still belongs to an asset."""
    if asset.kind == "tunnel":
        return TUNNEL_ZONE_M
    return POSITION_ERROR_M if asset.shape.area > 0 else LINE_ZONE_M


def track_reach_m(layout: Layout, lon: Floats, lat: Floats) -> float:
    """How far apart two points may be and still be neighbours. Give all of a track's points."""
    count = min(8, len(lon) - 1)
    if count < 1:
        return MIN_REACH_M
    position_m = layout.to_metres(lon, lat)
    sample = position_m[:: max(1, len(lon) // 5000)]
    ring_m = np.median(KDTree(position_m).query(sample, [count + 1])[0])
    return max(MIN_REACH_M, REACH_SPACINGS * float(ring_m * np.sqrt(np.pi / count)))


def points_needed(layout: Layout, lon: Floats, lat: Floats, reach_m: float) -> Mask:
    """The points whose series the assets and sensors need, with their neighbours."""
    position_m = layout.to_metres(lon, lat)
    margins_m = [TROUGH_FIT_M if a.kind == "tunnel" else zone_m(a) for a in layout.assets]
    margins_m += [SURROUNDING_RADII * layout.radius_m] * len(layout.sensors)
    shapes = [*layout.shapes_m, *shapely.points(layout.sensors_m)]
    needed = np.zeros(len(lon), bool)
    for inside in _within(shapes, margins_m, position_m):
        needed[inside] = True
    return with_neighbours(position_m, needed, reach_m)


def with_neighbours(position_m: Floats, chosen: Mask, reach_m: float) -> Mask:
    gap_m = KDTree(position_m[chosen]).query(position_m, distance_upper_bound=reach_m)[0]
    return np.asarray(np.isfinite(gap_m))


def nearest(among_m: Floats, of_m: Floats, count: int, reach_m: float) -> tuple[Ints, Mask]:
    """(len(of_m), count) indices into `among_m`, nearest first, and which of them exist."""
    gap_m, index = KDTree(among_m).query(of_m, range(1, count + 1), distance_upper_bound=reach_m)
    found = np.isfinite(gap_m)
    return np.where(found, index, 0), found


def distances_m(position_m: Floats, place_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(position_m - place_m, axis=-1))


def felt_share(distance_m: Floats) -> Floats:
    """The share of a usual trough's depth that is left at a distance from its middle."""
    return np.exp(-0.5 * (distance_m / USUAL_TROUGH_M) ** 2)


def _project(projection: Proj, degrees: Floats) -> Floats:
    # pyproj mistakes an array of one for a number.
    padded = np.vstack([degrees, np.zeros((2, 2))])
    return np.column_stack(projection(padded[:, 0], padded[:, 1]))[:-2]


def _within(
    shapes: Sequence[shapely.Geometry], margins_m: Sequence[float], position_m: Floats
) -> list[Ints]:
    if not len(shapes):
        return []
    tree = shapely.STRtree(shapely.points(position_m))
    shape, inside = tree.query(np.array(shapes, object), "dwithin", np.array(margins_m))
    order = np.lexsort((inside, shape))
    return np.split(inside[order], np.searchsorted(shape[order], np.arange(1, len(shapes))))
