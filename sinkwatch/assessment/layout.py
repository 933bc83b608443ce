"""Where assets and sensors lie, in metres, and which points belong to them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray
from pyproj import Proj

from sinkwatch.ground import Asset, Sensor
from sinkwatch.values import Floats, Ints, Mask

Shapes = NDArray[np.object_]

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
        if len(kept) == len(self.assets):
            return self
        assets, shapes_m = [self.assets[i] for i in kept], [self.shapes_m[i] for i in kept]
        return replace(self, assets=tuple(assets), shapes_m=tuple(shapes_m))

    def members(self, position_m: Floats) -> list[Ints]:
        """For each asset, the positions that lie in its zone."""
        return within(np.array(self.shapes_m, object), self.zones_m, position_m)

    @cached_property
    def zones_m(self) -> Floats:
        return np.array([zone_m(asset) for asset in self.assets])

    @cached_property
    def margins_m(self) -> Floats:
        """How far from each asset values are of use: its zone, or as far as a trough is fitted."""
        return np.where(
            [asset.kind == "tunnel" for asset in self.assets], TROUGH_FIT_M, self.zones_m
        )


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


def ring_reach_m(layout: Layout, lon: Floats, lat: Floats) -> float:
    """How far apart neighbours may be, by the spacing of all a track's points. See MIN_REACH_M."""
    count = min(8, len(lon) - 1)
    if count < 1:
        return 0.0
    position_m = layout.to_metres(lon, lat)
    sample = position_m[:: max(1, len(lon) // 5000)]
    tree = quick_tree(position_m)
    ring_m = np.median(tree.query(sample, [count + 1])[0])
    return REACH_SPACINGS * float(ring_m * np.sqrt(np.pi / count))


def points_needed(layout: Layout, lon: Floats, lat: Floats, reach_m: float) -> Mask:
    """The points whose series the assets and sensors need, with their neighbours."""
    position_m = layout.to_metres(lon, lat)
    needed = np.zeros(len(lon), bool)
    needed[pairs_within(*_of_interest(layout), position_m)[1]] = True
    return with_neighbours(position_m, needed, reach_m)


def areas_needed(layout: Layout, reach_m: float) -> Shapes:
    """Polygons in degrees that hold all the `points_needed`, and not much more."""
    shapes, margins_m = _of_interest(layout)
    # Corners of two straight pieces fall 8 % short of the circle, and long edges bend in degrees.
    areas = shapely.buffer(shapes, 1.1 * (margins_m + reach_m), quad_segs=2)
    areas = shapely.transform(
        shapely.segmentize(areas, 500), lambda at_m: _project(layout.projection, at_m, inverse=True)
    )
    west, south, east, north = shapely.bounds(areas).T
    across_date_line = east - west > 180
    return np.asarray(np.where(across_date_line, shapely.box(-360, south, 360, north), areas))


def _of_interest(layout: Layout) -> tuple[Shapes, Floats]:
    """Assets and sensors, and how far from each its points may lie."""
    margins_m = [*layout.margins_m]
    margins_m += [SURROUNDING_RADII * layout.radius_m] * len(layout.sensors)
    shapes = [*layout.shapes_m, *shapely.points(layout.sensors_m)]
    return np.array(shapes, object), np.array(margins_m)


def with_neighbours(position_m: Floats, chosen: Mask, reach_m: float) -> Mask:
    tree, near = scipy.spatial.KDTree(position_m[chosen]), chosen.copy()
    near[~chosen] = np.isfinite(tree.query(position_m[~chosen], distance_upper_bound=reach_m)[0])
    return near


def quick_tree(position_m: Floats) -> "scipy.spatial.KDTree":
    """Quick to build, for few queries."""
    return scipy.spatial.KDTree(position_m, balanced_tree=False, compact_nodes=False)


def nearest(among_m: Floats, of_m: Floats, count: int, reach_m: float) -> tuple[Ints, Mask]:
    """(len(of_m), count) indices into `among_m`, nearest first, and which of them exist."""
    gap_m, index = scipy.spatial.KDTree(among_m).query(
        of_m, range(1, count + 1), distance_upper_bound=reach_m
    )
    found = np.isfinite(gap_m)
    return np.where(found, index, 0), found


def distances_m(position_m: Floats, place_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(position_m - place_m, axis=-1))


def felt_share(distance_m: Floats) -> Floats:
    """The share of a usual trough's depth that is left at a distance from its middle."""
    return np.exp(-0.5 * (distance_m / USUAL_TROUGH_M) ** 2)


def within(shapes: Shapes, margins_m: Floats, position_m: Floats) -> list[Ints]:
    """For each shape, the positions within its margin, in ascending order."""
    if not len(shapes):
        return []
    shape, inside = pairs_within(shapes, margins_m, position_m)
    edges = np.searchsorted(shape, np.arange(len(shapes) + 1)).tolist()
    return [inside[start:stop] for start, stop in pairwise(edges)]


def pairs_within(shapes: Shapes, margins_m: Floats, position_m: Floats) -> tuple[Ints, Ints]:
    """The same as pairs of shape and position. Only those near its bounds become geometries."""
    if not (len(shapes) and len(position_m)):
        return np.empty(0, int), np.empty(0, int)
    bounds_m = shapely.bounds(shapes)
    low_m, high_m = bounds_m[:, :2] - margins_m[:, None], bounds_m[:, 2:] + margins_m[:, None]
    tree = quick_tree(position_m)
    half_m = (high_m - low_m).max(1) / 2 + 1
    found = tree.query_ball_point((low_m + high_m) / 2, half_m, p=np.inf, return_sorted=True)
    shape = np.repeat(np.arange(len(shapes)), list(map(len, found)))
    near = np.fromiter(chain.from_iterable(found), int, len(shape))
    boxed = ((position_m[near] >= low_m[shape]) & (position_m[near] <= high_m[shape])).all(1)
    shape, near = shape[boxed], near[boxed]
    shapely.prepare(shapes)
    inside = shapely.dwithin(shapes[shape], shapely.points(position_m[near]), margins_m[shape])
    return shape[inside], near[inside]


def _project(projection: Proj, places: Floats, inverse: bool = False) -> Floats:
    # pyproj mistakes an array of one for a number.
    padded = np.vstack([places, np.zeros((2, 2))])
    return np.column_stack(projection(padded[:, 0], padded[:, 1], inverse=inverse))[:-2]
