"""A track's grid from merged/geom_reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box
from sinkwatch.ingest.formats.base import NoGridYetError
from sinkwatch.ingest.formats.isce2.layout import Layout, Swath
from sinkwatch.ingest.formats.isce2.rasters import open_layer
from sinkwatch.ingest.formats.stacks.layers import Placed, Shape, check_shape
from sinkwatch.ingest.formats.stacks.window import (
    extent_on_ground,
    find_window,
    make_geometry,
    spread,
)
from sinkwatch.ingest.geometry import MIN_SLANT_RANGE_M, Grid, cleaned, without_voids
from sinkwatch.ingest.orbits import to_ecef
from sinkwatch.ingest.orbits.earth import dot, normal, unit
from sinkwatch.values import Floats, Ints

LAYER_NAMES = ("lon", "lat", "hgt", "los")
# Rows in which the satellite is looked for; the median of their answers is taken.
RANGE_ROWS = 9
# Fewer lines of sight than this do not show that they meet.
MIN_SIGHTS = 8
# They meet to metres. Those that miss by this share of the range are of no one row.
MAX_MISS = 1e-3


@dataclass(frozen=True)
class Layers:
    lon: Placed
    lat: Placed
    height: Placed
    incidence: Placed
    azimuth: Placed  # of the way to the satellite, anticlockwise from north

    @property
    def shape(self) -> Shape:
        return self.lon.layer.shape

    def positions(self, rows: Ints, cols: Ints) -> tuple[Floats, Floats]:
        return cleaned(self.lon.values(rows, cols), self.lat.values(rows, cols))

    def extent(self) -> Box:
        return extent_on_ground(self.shape, self.positions, self.lon.layer.path)

    def sights(self, rows: Ints, cols: Ints) -> tuple[Floats, Floats]:
        """Earth-fixed points, and unit vectors from them to the satellite."""
        lon, lat = self.positions(rows, cols)
        tilt, azimuth = (
            np.radians(layer.values(rows, cols))[..., None]
            for layer in (self.incidence, self.azimuth)
        )
        up = normal(lon, lat)
        east = unit(np.cross([0.0, 0.0, 1.0], up))
        level = np.cos(azimuth) * np.cross(up, east) - np.sin(azimuth) * east
        points = to_ecef(lon, lat, without_voids(self.height.values(rows, cols)))
        return points, np.cos(tilt) * up + np.sin(tilt) * level


def open_layers(layout: Layout) -> Layers:
    placed: list[Placed] = []
    for name, band in (*((name, 0) for name in LAYER_NAMES), ("los", 1)):
        if (path := layout.geometry(name)) is None:
            raise NoGridYetError(f"{layout.merged / 'geom_reference' / name}.rdr")
        nodata = 0 if (name, band) == ("los", 0) else None
        placed.append(Placed(open_layer(path, layout.root, band), nodata=nodata))
        check_shape(placed[-1].layer, placed[0].layer.shape)
    return Layers(*placed)


def grid_of(
    layers: Layers, area: Area | None, wavelength_m: float, swaths: Sequence[Swath]
) -> Grid:
    source = layers.lon.layer.path.parent
    rows, cols = find_window(layers.shape, layers.positions, area, source)
    range_m, looks_right = _ranges(layers, rows, cols)
    incidence_deg = layers.incidence.values(rows, cols)
    geometry = make_geometry(
        (rows, cols),
        (*layers.positions(rows, cols), without_voids(layers.height.values(rows, cols))),
        (
            incidence_deg,
            (90 - layers.azimuth.values(rows, cols)) % 360,
            np.broadcast_to(range_m, incidence_deg.shape),
        ),
        area,
        source,
        wavelength_m=wavelength_m,
        multilooked=False,
    )
    swath = min(swaths, key=lambda s: abs(s.middle_range_m - range_m.mean()), default=None)
    return Grid(geometry, layers.shape, {"looks_right": looks_right, "swath": swath and swath.name})


def _ranges(layers: Layers, rows: Ints, cols: Ints) -> tuple[Floats, bool]:
    """Each column's slant range, and whether the radar looks right.

    stripmapStack keeps both in pickles only. But the lines of sight of one row meet at the
    satellite, and the rows follow its flight.
    """
    across = spread(layers.shape[1])
    down = np.union1d(rows[spread(rows.size, RANGE_ROWS)], spread(layers.shape[0], RANGE_ROWS))
    lines, satellites = [], []
    for points, sights in zip(*layers.sights(down, across), strict=True):
        known = np.isfinite(points + sights).all(axis=1)
        if known.sum() < MIN_SIGHTS:
            continue
        points, sights = points[known], sights[known]
        aside = np.eye(3) - sights[:, :, None] * sights[:, None, :]
        offsets = np.einsum("nij,nj->ni", aside, points[0] - points)
        found = np.linalg.lstsq(aside.reshape(-1, 3), -offsets.ravel())[0]
        miss_m = np.linalg.norm(aside @ found + offsets, axis=1)
        range_m = dot(points[0] + found - points, sights)
        if range_m.min() > MIN_SLANT_RANGE_M and np.median(miss_m) < MAX_MISS * range_m.min():
            lines.append(np.polyfit(across[known], range_m, 1))
            satellites.append((points[0] + found, points[0], sights[0]))
    if len(lines) < 2:
        cause = "does not fit lat, lon and hgt: it must hold incidence and azimuth in degrees"
        raise RefusedFileError(layers.incidence.layer.path, cause)
    # By the ground, which is known far better than the satellite.
    flight = satellites[-1][1] - satellites[0][1]
    satellite, _, sight = satellites[0]
    looks_right = dot(np.cross(flight, satellite), sight) < 0
    return np.polyval(np.median(lines, axis=0), cols), bool(looks_right)
