"""A hill seen from circular orbits, from exact ranges and with none of the readers' code.

Every pixel holds a still scatterer on the terrain, but for one, which is higher and sinks.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
from pyproj import Geod, Transformer

from sinkwatch import config
from sinkwatch.ingest import read_area
from sinkwatch.ingest.formats.registry import package

SHAPE, TARGET = (48, 160), (20, 70)
WAVELENGTH_M, NEAR_M, SPACING_M, LINE_S, PRF_HZ = 0.05546576, 850_000.0, 2.329562, 0.002, 1700.0
ABOVE_M, STEP_MM = 12.0, -1.5  # the target's height, and its motion from date to date
REFERENCE = 2
START = datetime(2023, 1, 8, 17, 45, 10, tzinfo=UTC)  # of the reference's first line
# Of each date's orbit: metres to the right, metres up, and seconds late.
OFFSETS = [(-90, 30, 1.5), (60, 45, -0.7), (0, 0, 0), (110, -50, 2.2), (-40, -35, 0.4)]
DATES = range(len(OFFSETS))
_RADIUS_M, _RATE = 7_070_000.0, 1.06e-3
_GEODETIC = Transformer.from_crs(4978, 4979, always_xy=True)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True)
class Pass:
    start: datetime
    radius_m: float
    up: np.ndarray  # at `start`
    forward: np.ndarray

    @property
    def right(self):
        return np.cross(self.forward, self.up)

    def state(self, seconds):
        angle = _RATE * np.asarray(seconds)[..., None]
        position = np.cos(angle) * self.up + np.sin(angle) * self.forward
        velocity = np.cos(angle) * self.forward - np.sin(angle) * self.up
        return self.radius_m * position, self.radius_m * _RATE * velocity

    def vectors(self):
        """Time, position and velocity."""
        return [(self.start + timedelta(seconds=t), *self.state(t)) for t in range(-30, 31, 10)]

    def nearest(self, points):
        return self.radius_m * unit(points - (points @ self.right)[..., None] * self.right)

    def range_m(self, points):
        return np.linalg.norm(self.nearest(points) - points, axis=-1)


@cache
def orbit(date):
    right_m, up_m, late_s = OFFSETS[date]
    up = unit(np.array([0.72, -0.04, 0.66]))
    forward = unit(np.cross(up, np.cross([0.0, -0.2, 1.0], up)))
    right = np.cross(forward, up)
    up = unit(up + right * right_m / _RADIUS_M)
    # The orbits also converge, as real ones do.
    forward = unit(forward + right * right_m * 1e-7)
    start = START + timedelta(days=12 * (date - REFERENCE), seconds=late_s)
    return Pass(start, _RADIUS_M + up_m, up, unit(forward - (forward @ up) * up))


def stamp(date):
    return f"{orbit(date).start:%Y%m%d}"


class Hill:
    def __init__(self, side):
        self.side, self.sign = side, 1 if side == "right" else -1
        row, col = np.indices(SHAPE)
        self.height_m = 400 + 25 * np.exp(-(((row - 25) / 14) ** 2) - ((col - 90) / 45) ** 2)
        self.ground, self.level = self.place(self.height_m), self.place(0 * self.height_m)
        self.lon, self.lat, _ = _GEODETIC.transform(*np.moveaxis(self.ground, -1, 0))
        self.target = self.place(self.height_m + ABOVE_M)[TARGET]
        random = np.random.default_rng(5)
        self.echo = random.uniform(500, 900, SHAPE) * np.exp(2j * np.pi * random.random(SHAPE))

    def place(self, height_m):
        """Where each pixel's range meets that height, by bisection."""
        row, col = np.indices(SHAPE)
        satellite = orbit(REFERENCE).state(row * LINE_S)[0]
        range_m = (NEAR_M + col * SPACING_M)[..., None]
        low, width = np.full((*SHAPE, 1), 0.3), 0.5
        for _ in range(40):
            width /= 2
            outward = np.sin(low + width) * self.sign * orbit(REFERENCE).right
            points = satellite + range_m * (outward - np.cos(low + width) * unit(satellite))
            low += (
                width * (_GEODETIC.transform(*np.moveaxis(points, -1, 0))[2] < height_m)[..., None]
            )
        return points

    def image(self, date):
        """Aligned, and not flattened."""
        points = self.ground.copy()
        toward = unit(orbit(REFERENCE).nearest(self.target) - self.target)
        points[TARGET] = self.target + toward * STEP_MM * (date - REFERENCE) / 1000
        return self.echo * np.exp(-4j * np.pi / WAVELENGTH_M * orbit(date).range_m(points))

    def flattened(self, date, surface):
        """`surface` is "ground", "level" or None."""
        if surface is None:
            return self.image(date)
        points = getattr(self, surface)
        further_m = orbit(date).range_m(points) - orbit(REFERENCE).range_m(points)
        return self.image(date) * np.exp(4j * np.pi / WAVELENGTH_M * further_m)

    def interferogram(self, date, surface):
        return self.image(REFERENCE) * self.flattened(date, surface).conj()

    def baseline(self, date, row):
        """Metres toward the side that the radar looks to, and up."""
        point = self.ground[row, SHAPE[1] // 2]
        own = orbit(REFERENCE).nearest(point)
        apart = orbit(date).nearest(point) - own
        return np.array([self.sign * apart @ orbit(REFERENCE).right, apart @ unit(own)])

    def area(self):
        """Around the target."""
        lon, lat = self.lon[TARGET], self.lat[TARGET]
        return read_area((lon - 0.0015, lat - 0.001, lon + 0.0015, lat + 0.001))


hill = cache(Hill)


def inbox_of(format, folder, **keys):
    track = config.Track.model_construct(name="a", format=format, inbox=folder, **keys)
    return package(format).open_inbox(track)


def read_all(inbox, area=None):
    """The grid, and the scenes in time order."""
    entries = sorted(inbox.scan().entries, key=lambda entry: inbox.peek(entry).time)
    grid = inbox.make_grid(entries, area)
    return grid, [inbox.read(entry, grid) for entry in entries]


def assert_finds_target(inbox, truth, within_m=1.0, still_rad=0.02):
    grid, scenes = read_all(inbox, truth.area())
    geometry = grid.geometry
    assert geometry.inside.size < np.prod(SHAPE) / 4
    days = sorted(inbox.peek(entry).time.date() for entry in inbox.scan().entries)
    assert days == [orbit(date).start.date() for date in DATES]

    at = TARGET[0] - geometry.first_row, TARGET[1] - geometry.first_col
    phase = np.angle([scene.pixels * scenes[REFERENCE].pixels.conj() for scene in scenes])
    still = geometry.inside.copy()
    still[at] = False
    assert all(scene.pixels[still].all() for scene in scenes)
    assert np.abs(phase[:, still]).max() < still_rad

    incidence = np.radians(geometry.incidence_deg[at])
    per_m = np.array([scene.bperp_m for scene in scenes]) / geometry.slant_range_m[at]
    design = np.c_[(np.array(DATES) - REFERENCE) / 1000, per_m / np.sin(incidence)]
    path_m = phase[:, *at] * geometry.wavelength_m / (4 * np.pi)
    step_mm, above_m = np.linalg.lstsq(design, path_m)[0]
    assert abs(step_mm - STEP_MM) < 0.03
    assert abs(above_m - ABOVE_M) < 0.3

    earth, away_m = Geod(ellps="WGS84"), above_m / np.tan(incidence)
    lon, lat, _ = earth.fwd(
        geometry.lon[at], geometry.lat[at], geometry.heading_deg[at] + 90, away_m
    )
    true_lon, true_lat, true_height_m = _GEODETIC.transform(*truth.target)
    assert earth.inv(lon, lat, true_lon, true_lat)[2] < within_m
    assert abs(geometry.height_m[at] + above_m - true_height_m) < within_m
