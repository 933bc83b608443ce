"""What stays fixed while a track is processed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import Proj
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.phase import rad_per_mm, wrap
from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.values import Floats, Geometry, Ints, Mask, StackKind

# From a declared axis: most of the trough of a tunnel 40 m deep.
TUNNEL_ZONE_M = 60.0


@dataclass(frozen=True)
class Track:
    """A viewing geometry and the user's choices. Pixels are flat indices into its window."""

    geometry: Geometry
    min_scenes: int = 15
    reference: Mask | None = None  # stable ground; None finds it
    atmosphere_scale_m: float | None = None  # None follows the density of points
    min_size_mm: float = 3.0  # smaller changes are no events
    tunnels: tuple[Floats, ...] = ()  # the axis of each bore: (vertices, 2), lon and lat
    reference_sensor: str | None = None  # gives the velocity of the points around it
    sensor_radius_m: float = 50.0
    kind: StackKind = "echoes"
    tile_m: float | None = None  # the side of a tile; None follows the size of the pixels

    @property
    def wrapped(self) -> bool:
        return self.kind == "echoes"

    def nearest_mm(self, difference_mm: Floats) -> Floats:
        """The least that a difference between values can mean."""
        return wrap(difference_mm, self.cycle_mm) if self.wrapped else difference_mm

    def as_phase(self, difference_rad: Floats) -> Floats:
        """For tests of phase: an unwrapped value a cycle off must not pass for a close one."""
        return difference_rad if self.wrapped else np.clip(difference_rad, -np.pi, np.pi)

    @property
    def rad_per_mm(self) -> float:
        return rad_per_mm(self.geometry.wavelength_m)

    @property
    def cycle_mm(self) -> float:
        return 500 * self.geometry.wavelength_m

    @cached_property
    def _map(self) -> Proj:
        middle = np.flatnonzero(self.geometry.inside)
        middle = middle[len(middle) // 2]
        lon, lat = self.geometry.lon.flat[middle], self.geometry.lat.flat[middle]
        return Proj(proj="sterea", lon_0=float(lon), lat_0=float(lat), ellps="WGS84")

    @cached_property
    def tunnels_m(self) -> list[Floats]:
        return [self.project_m(*axis.T) for axis in self.tunnels]

    @cached_property
    def pixel_m(self) -> Floats:
        """The size of a pixel on the ground, down and across."""
        if self.kind == "series":  # its rows are a list of points
            return np.zeros(2)
        inside = self.geometry.inside
        sizes_m = []
        for pairs, step in (
            (inside[1:] & inside[:-1], inside.shape[1]),
            (inside[:, 1:] & inside[:, :-1], 1),
        ):
            row, col = np.nonzero(pairs)
            pixel = (row * inside.shape[1] + col)[:: 1 + len(row) // 99]
            apart_m = np.linalg.norm(self.position_m(pixel + step) - self.position_m(pixel), axis=1)
            sizes_m.append(np.median(apart_m) if len(pixel) else 0.0)
        return np.array(sizes_m)

    @cached_property
    def _tunnel_zone(self) -> shapely.Geometry:
        return shapely.MultiLineString(self.tunnels_m).buffer(TUNNEL_ZONE_M)

    @cached_property
    def _tunnel_vicinity(self) -> Vicinity:
        axes = shapely.segmentize(shapely.MultiLineString(self.tunnels_m), TUNNEL_ZONE_M / 2)
        return Vicinity(shapely.get_coordinates(axes), 1.25 * TUNNEL_ZONE_M)

    def over_tunnel(self, position_m: Floats) -> Mask:
        over = np.zeros(len(position_m), bool)
        if self.tunnels:
            near = self._tunnel_vicinity.among(position_m)
            over[near] = shapely.contains_xy(self._tunnel_zone, position_m[near])
        return over

    def project_m(self, lon: Floats, lat: Floats) -> Floats:
        return np.column_stack(self._map(lon, lat))

    def position_m(self, pixel: Ints, dem_error_m: Floats | None = None) -> Floats:
        """East and north, (n, 2). What stands above the DEM was imaged nearer to the radar."""
        geometry = self.geometry
        position = self.project_m(geometry.lon.flat[pixel], geometry.lat.flat[pixel])
        if dem_error_m is None or not dem_error_m.any():
            return position
        return np.asarray(position + np.nan_to_num(dem_error_m)[:, None] * self.layover(pixel))

    def layover(self, pixel: Ints) -> Floats:
        """East and north, (n, 2): from a pixel to what stands a metre above the DEM in it."""
        away_m = 1 / np.tan(np.radians(self.geometry.incidence_deg.flat[pixel]))
        heading = np.radians(self.geometry.heading_deg.flat[pixel])
        return np.asarray(away_m[:, None] * np.column_stack([np.cos(heading), -np.sin(heading)]))

    def lon_lat(self, position_m: Floats) -> tuple[Floats, Floats]:
        lon, lat = self._map(position_m[:, 0], position_m[:, 1], inverse=True)
        return np.asarray(lon), np.asarray(lat)

    def height_per_coefficient_m(self, pixel: Ints) -> Floats:
        """Turns the model's baseline coefficient (mm of path per m of baseline) into height."""
        incidence = np.radians(self.geometry.incidence_deg.flat[pixel])
        return np.asarray(1e-3 * self.geometry.slant_range_m.flat[pixel] * np.sin(incidence))


def spacing_m(position_m: Floats) -> float:
    """The side of the square that a typical point has to itself, where there are points."""
    count = min(8, len(position_m) - 1)
    sample = position_m[:: max(1, len(position_m) // 5000)]
    reach_m = KDTree(position_m).query(sample, [count + 1])[0]
    return float(np.median(reach_m) * np.sqrt(np.pi / count))
