"""Point targets seen from real orbits, by exact ranges. It borrows no formula from sinkwatch."""

from dataclasses import dataclass

import numpy as np
import rasterio
from numpy.polynomial import Polynomial
from pyproj import Geod, Transformer
from rasterio.transform import Affine

from sinkwatch import config
from sinkwatch.ingest import read_area
from sinkwatch.ingest.formats.registry import package

LIGHT_M_S = 299_792_458.0
GEOID_M = 45.0
# The first two targets: one sinks, the other stands on a roof.
SINKING, TALL = 0, 1
TALL_M = 30.0
GEOD = Geod(ellps="WGS84")
_TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


def ecef(lon, lat, height_m):
    return np.stack(_TO_ECEF.transform(lon, lat, height_m), axis=-1)


class Flight:
    """One polynomial through a few minutes of positions."""

    def __init__(self, time_s, position_m):
        self._axes = [Polynomial.fit(time_s, axis, 7) for axis in np.transpose(position_m)]
        self._middle_s = np.mean(time_s)

    def at(self, time_s, derivative=0):
        return np.stack([axis.deriv(derivative)(time_s) for axis in self._axes], axis=-1)

    def range_m(self, time_s, points):
        return np.linalg.norm(self.at(time_s) - points, axis=-1)

    def closest(self, points):
        """The time and range of closest approach, by parabolas through three ranges."""
        time_s = np.full(points.shape[:-1], self._middle_s)
        for _ in range(3):
            before, now, after = (
                self.range_m(time_s + step, points) ** 2 for step in (-0.1, 0, 0.1)
            )
            time_s = time_s + 0.05 * (before - after) / (before - 2 * now + after)
        return time_s, self.range_m(time_s, points)


@dataclass(frozen=True)
class Town:
    """Scatterers on a hillside."""

    box: tuple[float, float, float, float]
    lon: np.ndarray
    lat: np.ndarray
    above_m: np.ndarray
    echo: np.ndarray

    @classmethod
    def build(cls, lon, lat, half_width_deg, half_height_deg, count):
        rng = np.random.default_rng(1)
        spots = rng.uniform(-1.1, 1.1, (count, 2))
        spots[:2] = (0.5, -0.6), (-0.4, 0.5)
        # Room around the two, and around where the tall one appears.
        apart_m = (spots[2:, None] - spots[:2]) * (half_width_deg, half_height_deg) * 1e5
        spots = spots[np.r_[True, True, np.linalg.norm(apart_m, axis=-1).min(axis=1) > 90]]
        above_m = np.zeros(len(spots))
        above_m[TALL] = TALL_M
        echo = rng.uniform(600, 1200, len(spots)) * np.exp(2j * np.pi * rng.random(len(spots)))
        half = np.array([half_width_deg, half_height_deg])
        centre = np.array([lon, lat])
        box = (*map(float, centre - half), *map(float, centre + half))
        return cls(box, *(centre + spots * half).T, above_m, echo)

    def ground_m(self, lon, lat):
        """Above the ellipsoid."""
        return 500 + 8_000 * (lon - self.box[0]) + 3_000 * (lat - self.box[1])

    def points(self, up_mm=0.0):
        height_m = self.ground_m(self.lon, self.lat) + self.above_m
        height_m[SINKING] += up_mm / 1000
        return ecef(self.lon, self.lat, height_m)

    def write_dem(self, path):
        """Above sea level, as most are."""
        west, north, step = self.box[0] - 0.03, self.box[3] + 0.03, 0.001
        rows, cols = np.indices((100, 100)) + 0.5
        heights = self.ground_m(west + cols * step, north - rows * step) - GEOID_M
        write_raster(path, heights, Affine(step, 0, west, 0, -step, north))
        return path

    def toward_mm(self, flight, up_mm):
        """How much nearer the sinking target has come."""
        before, after = (flight.closest(self.points(up)[SINKING])[1] for up in (0, up_mm))
        return 1000 * float(before - after)


def write_raster(path, values, transform, crs="EPSG:4326", **options):
    height, width = values.shape
    layout = {"height": height, "width": width, "count": 1, "dtype": "float32", "driver": "GTiff"}
    with rasterio.open(path, "w", crs=crs, transform=transform, **layout | options) as raster:
        raster.write(values.astype(np.float32), 1)


def pulse(offset, band):
    """A Hamming-weighted impulse response, as the processors make it."""
    x = offset * band
    return np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 6


def open_track(format_name, inbox, **settings):
    track = config.Track(name="test", format=format_name, inbox=inbox, **settings)
    return package(format_name).open_inbox(track)


def read_all(inbox, box):
    """The grid and every scene."""
    entries = inbox.scan().entries
    grid = inbox.make_grid(entries, read_area(box))
    return grid, [inbox.read(entry, grid) for entry in entries]


@dataclass(frozen=True)
class Found:
    toward_mm: float  # if all of its phase is motion
    above_m: float  # if all of it is height
    misplaced_m: float  # once moved for its true height, as the estimator moves points


def find(town, target, grid, first, second, search_m=45):
    """The brightest pixel near a target, and what its phase says by the documented convention."""
    geometry, lon, lat = grid.geometry, town.lon[target], town.lat[target]
    away_m = np.hypot((geometry.lon - lon) * np.cos(np.radians(lat)), geometry.lat - lat) * 111e3
    near = away_m < search_m + town.above_m[target]
    pixel = np.argmax(np.abs(first.pixels) * near)
    phase_rad = np.angle(second.pixels.flat[pixel] * first.pixels.flat[pixel].conj())
    toward_m = float(phase_rad) * geometry.wavelength_m / (4 * np.pi)
    incidence = np.radians(geometry.incidence_deg.flat[pixel])
    lever = (
        geometry.slant_range_m.flat[pixel] * np.sin(incidence) / (second.bperp_m - first.bperp_m)
    )
    moved = GEOD.fwd(
        geometry.lon.flat[pixel],
        geometry.lat.flat[pixel],
        geometry.heading_deg.flat[pixel] + 90,
        town.above_m[target] / np.tan(incidence),
    )
    return Found(1000 * toward_m, toward_m * lever, GEOD.inv(*moved[:2], lon, lat)[2])


def still_phases(town, grid, first, second):
    """The latitude and phase of the brightest pixels, away from the two special targets."""
    geometry, amplitude = grid.geometry, np.abs(first.pixels)
    bright = geometry.inside & (amplitude > 500)
    for target in (SINKING, TALL):
        bright &= np.hypot(geometry.lon - town.lon[target], geometry.lat - town.lat[target]) > 8e-4
    return geometry.lat[bright], np.angle(second.pixels * first.pixels.conj())[bright]
