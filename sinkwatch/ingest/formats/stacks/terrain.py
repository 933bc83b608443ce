"""Makes a track's grid from a frame, and from the processor's heights or the user's DEM."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, Box
from sinkwatch.ingest.formats.stacks.frame import Frame
from sinkwatch.ingest.formats.stacks.layers import Placed
from sinkwatch.ingest.formats.stacks.window import extent_on_ground, find_window, make_geometry
from sinkwatch.ingest.geometry import Grid, cleaned, without_voids
from sinkwatch.ingest.orbits import Dem, read_dem, to_geodetic, to_terrain, viewing
from sinkwatch.values import Floats, Ints

log = logging.getLogger(__name__)

# Heights above sea level, taken for ellipsoidal, move a pixel by up to 300 m; this is 550 m.
MAX_DISAGREEMENT_DEG = 0.005


@dataclass(frozen=True)
class Terrain:
    """What a processor wrote on the radar grid. Without positions, the orbit gives them."""

    height: Placed
    lon: Placed | None = None
    lat: Placed | None = None


def footprint(frame: Frame, source: Path) -> Box:
    """The frame's extent at sea level."""
    return extent_on_ground(
        frame.shape, lambda rows, cols: to_geodetic(frame.ground(rows, cols, 0.0))[:2], source
    )


def users_dem(track: config.Track, frame: Frame, area: Area | None, source: Path) -> Dem | None:
    if track.dem is None:
        return None
    dem = read_dem(
        track.dem, area.outline.bounds if area else footprint(frame, source), track.geoid
    )
    if dem.warning:
        log.warning("%s: %s", track.name, dem.warning)
    return dem


def grid_on(frame: Frame, terrain: Terrain | Dem, area: Area | None, source: Path) -> Grid:
    def positions(rows: Ints, cols: Ints) -> tuple[Floats, Floats]:
        if isinstance(terrain, Terrain) and terrain.lon and terrain.lat:
            return terrain.lon.values(rows, cols), terrain.lat.values(rows, cols)
        return to_geodetic(_points(frame, terrain, rows, cols))[:2]

    window = find_window(frame.shape, positions, area, source)
    points = _points(frame, terrain, *window)
    lon, lat, height_m = to_geodetic(points)
    if isinstance(terrain, Terrain) and terrain.lon and terrain.lat:
        stated = cleaned(*positions(*window))
        _check_agreement((lon, lat), stated, terrain.lon.layer.path)
        lon, lat = stated
    view = viewing(frame.orbit, points)
    geometry = make_geometry(
        window,
        (lon, lat, height_m),
        (view.incidence_deg, view.heading_deg, view.slant_range_m),
        area,
        source,
        wavelength_m=frame.wavelength_m,
        multilooked=frame.multilooked,
    )
    return Grid(geometry, frame.shape, {"frame": frame.as_notes()})


def _check_agreement(own: tuple[Floats, Floats], stated: tuple[Floats, Floats], path: Path) -> None:
    apart_deg = np.hypot((own[0] - stated[0]) * np.cos(np.radians(own[1])), own[1] - stated[1])
    if (apart_deg > MAX_DISAGREEMENT_DEG).sum() > (apart_deg <= MAX_DISAGREEMENT_DEG).sum():
        cause = "puts the pixels far from where the orbit does: it is of another stack"
        raise RefusedFileError(path, cause)


def _points(frame: Frame, terrain: Terrain | Dem, rows: Ints, cols: Ints) -> Floats:
    if isinstance(terrain, Dem):
        times_s = frame.time_s(rows)[:, None]
        return to_terrain(frame.orbit, times_s, frame.range_m(cols), terrain, frame.side)
    return frame.ground(rows, cols, without_voids(terrain.height.values(rows, cols)))
