"""Images from exact ranges over a flat Earth, by code that shares nothing with the methods.

x runs away from the radar and y along its flight, both from the middle of the image. The files
are not flattened, and their geometry is level.
"""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Proj
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine

from sinkwatch import pair

LIGHT_M_S = 299_792_458.0
# ERS, as in the Oslo study.
WAVELENGTH_M, RANGE_M, SAMPLING_HZ, BANDWIDTH_HZ, HAMMING = (
    0.05666,
    856_621.0,
    18.962468e6,
    15.5e6,
    0.75,
)
LOOK_DEG = 20.79373
# That look meets a sphere of 6,371 km at this angle.
INCIDENCE_DEG = 23.53
STEP_M, ROW_M, HEADING = LIGHT_M_S / SAMPLING_HZ / 2, 4.0, np.radians(192)
MAP = Proj(proj="aeqd", lon_0=14.0, lat_0=66.6, ellps="WGS84")
START = datetime(1996, 3, 16, 10, tzinfo=UTC)

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]


def lon_lat(x, y):
    sin, cos = np.sin(HEADING), np.cos(HEADING)
    return MAP(x * cos + y * sin, y * cos - x * sin, inverse=True)


def x_y(lon, lat):
    (east, north), sin, cos = MAP(lon, lat), np.sin(HEADING), np.cos(HEADING)
    return east * cos - north * sin, east * sin + north * cos


def hills(x, y):
    return 300 + 60 * np.sin(x / 520 + 0.4) * np.cos(y / 430) + 25 * np.sin((x + y) / 330)


def bowl_mm(x, y):
    """Toward the satellite: two fringes deep."""
    return -60 * np.exp(-((x - 200) ** 2 + (y + 100) ** 2) / (2 * 330**2))


def valley(x, y):
    """It falls by 7° toward the radar."""
    return 800 + 0.12 * x + 3e-5 * y**2 + 6 * np.sin(x / 400)


def flow_mm_day(x, y):
    """Of a glacier in the valley, between banks of rock."""
    return 300 * np.cos(np.clip(y / 1000, -1, 1) * np.pi / 2) ** 2 * (1 + x / 8000)


def slope_of(terrain, x, y):
    return terrain(x + 0.5, y) - terrain(x - 0.5, y), terrain(x, y + 0.5) - terrain(x, y - 0.5)


def glacier_mm_day(x, y):
    """The flow, straight downhill along the surface, as the line of sight sees it."""
    along_x, along_y = slope_of(valley, x, y)
    slope, look = np.hypot(along_x, along_y), np.radians(INCIDENCE_DEG)
    seen = (along_x / slope * np.sin(look) - slope * np.cos(look)) / np.hypot(1, slope)
    return flow_mm_day(x, y) * seen


@dataclass(frozen=True)
class Pass:
    day: float
    bperp_m: float
    motion: float = 0.0  # times the field of motion


@dataclass(frozen=True)
class Stage:
    folder: Path
    shape: tuple[int, int] = (640, 160)
    level_m: float = 0.0  # of the geometry, where the image is centred
    incidence_deg: float = INCIDENCE_DEG

    @property
    def ranges_m(self):
        return RANGE_M + STEP_M * (np.arange(self.shape[1]) - self.shape[1] / 2)

    @property
    def y(self):
        return ROW_M * (np.indices(self.shape)[0] - self.shape[0] / 2)

    def satellite(self, bperp_m=0.0):
        """x and height. Orbits also part along the line of sight."""
        sin, cos = np.sin(np.radians(self.incidence_deg)), np.cos(np.radians(self.incidence_deg))
        far_m = RANGE_M + 0.3 * bperp_m
        return bperp_m * cos - far_m * sin, self.level_m + bperp_m * sin + far_m * cos

    def x_at(self, range_m, height_m):
        x, top_m = self.satellite()
        return x + np.sqrt(range_m**2 - (top_m - height_m) ** 2)

    def echo(self, x, height_m, bperp_m, toward_mm=0.0):
        at, top_m = self.satellite(bperp_m)
        range_m = np.hypot(x - at, top_m - height_m) - toward_mm / 1000
        return np.exp(-4j * np.pi / WAVELENGTH_M * range_m)

    def ground(self, terrain: Field, motion_mm: Field, passes: Sequence[Pass], coherence=0.9):
        """Speckle over the terrain, with that coherence between any two passes."""
        x, rng = np.zeros(self.shape), np.random.default_rng(1)
        for _ in range(60):
            x += 0.6 * (self.x_at(self.ranges_m, terrain(x, self.y)) - x)
        lasting, height_m, moved_mm = (
            _noise(rng, self.shape),
            terrain(x, self.y),
            motion_mm(x, self.y),
        )
        images = [
            (np.sqrt(coherence) * lasting + np.sqrt(1 - coherence) * _noise(rng, self.shape))
            * self.echo(x, height_m, one.bperp_m, one.motion * moved_mm)
            for one in passes
        ]
        return self.write(passes, images)

    def targets(self, bperp_m, offsets_m=(0.0,), height_m=0.0, clutter=0.01):
        """Point targets at these slant ranges from the middle, in the middle row, among clutter.

        The second scene is weaker, and its air has another delay.
        """
        rng, passes = np.random.default_rng(2), [Pass(0, 0), Pass(35, bperp_m, 5)]
        spread_m = np.linspace(self.ranges_m[0] - 100, self.ranges_m[-1] + 100, 4 * self.shape[1])
        ranges_m = np.r_[spread_m, RANGE_M + 2 + np.array(offsets_m)]
        bright = np.arange(len(ranges_m)) >= len(spread_m)
        heights_m = self.level_m + height_m * bright
        x = self.x_at(ranges_m, heights_m)
        size = clutter / 2 * _noise(rng, (self.shape[0], len(x))) * ~bright
        # Seen from between the orbits, the targets' phases alternate by half a cycle.
        size[self.shape[0] // 2, bright] = self.echo(x, heights_m, bperp_m / 2)[bright].conj()
        size[:, bright] *= (-1) ** np.arange(len(offsets_m))
        u = (self.ranges_m - ranges_m[:, None]) * 2 * BANDWIDTH_HZ / LIGHT_M_S
        lobe = np.sinc(u) + (np.sinc(u - 1) + np.sinc(u + 1)) * (1 - HAMMING) / (2 * HAMMING)
        images = [
            gain * (size * self.echo(x, heights_m, one.bperp_m, one.motion)) @ lobe
            for gain, one in zip((1, 0.6), passes, strict=True)
        ]
        return self.write(passes, images)

    def write(self, passes, images):
        self.folder.mkdir(parents=True, exist_ok=True)
        x = np.broadcast_to(self.x_at(self.ranges_m, self.level_m), self.shape)
        incidence = np.degrees(np.arcsin((x - self.satellite()[0]) / self.ranges_m))
        layers = (*lon_lat(x, self.y), self.level_m, incidence, np.degrees(HEADING), self.ranges_m)
        names = ("lon", "lat", "height", "incidence", "heading", "slant_range")
        write_raster(self.geometry, np.array(np.broadcast_arrays(*layers)), names)
        paths = [self.folder / f"{number}.tif" for number in range(len(passes))]
        for path, one, image in zip(paths, passes, images, strict=True):
            write_raster(path, image[None].astype(np.complex64))
            about = {"time": (START + timedelta(one.day)).isoformat(), "bperp_m": one.bperp_m}
            path.with_suffix(".json").write_text(json.dumps(about))
        return paths

    @property
    def geometry(self):
        return self.folder / "geometry.tif"

    def dem(self, terrain):
        cells = np.arange(400) + 0.5
        lon, lat = np.meshgrid(13.92 + 4e-4 * cells, 66.63 - 1.5e-4 * cells)
        where = {"crs": "EPSG:4326", "transform": Affine(4e-4, 0, 13.92, 0, -1.5e-4, 66.63)}
        write_raster(self.folder / "dem.tif", terrain(*x_y(lon, lat))[None], **where)
        return self.folder / "dem.tif"

    def read(self, paths, **options):
        options = {"removed": "nothing", **options}
        return pair.read_files(paths, self.geometry, WAVELENGTH_M, **options)


def write_raster(path, bands, names=None, **where):
    count, height, width = bands.shape
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):  # noqa: SIM117
        with rasterio.open(
            path, "w", "GTiff", width, height, count, dtype=bands.dtype, **where
        ) as f:
            f.write(bands)
            f.descriptions = names or [None] * count


def _noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
