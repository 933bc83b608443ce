"""Point ids go by row and column, which some formats count from the area's corner."""

from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db import conditions
from sinkwatch.db.estimates.ids import shift_points
from sinkwatch.ingest import Area
from sinkwatch.ingest.store.files import read_file, write_file
from sinkwatch.values import Geometry, Ints

ORIGIN_FILE = "origin.npz"
PROBES = 9
# Another reference scene or DEM puts the same ground this far apart on two grids.
MAX_SPREAD_PX = 2
# It takes every point off the grid, so that no id passes to another place.
_OFF_GRID = np.array([-(2**22), 0])


def shift_between(old: Geometry, new: Geometry, area: Area | None) -> Ints:
    """The rows and columns from a place on the old grid to that place on the new one."""
    pixels = np.flatnonzero(old.inside & area.covers(old.lon, old.lat) if area else old.inside)
    if not len(pixels):
        return _OFF_GRID
    shifts = []
    for pixel in pixels[np.linspace(0, len(pixels) - 1, PROBES + 2).astype(int)[1:-1]]:
        lon, lat = old.lon.flat[pixel], old.lat.flat[pixel]
        apart = np.hypot((new.lon - lon) * np.cos(np.radians(lat)), new.lat - lat)
        shifts.append(_place(new, int(np.nanargmin(apart))) - _place(old, pixel))
    shift = np.median(shifts, axis=0).astype(int)
    agree = np.abs(shifts - shift).max(1) <= MAX_SPREAD_PX
    return shift if agree.mean() > 0.5 else _OFF_GRID


def _place(geometry: Geometry, pixel: int) -> Ints:
    row, col = divmod(pixel, geometry.inside.shape[1])
    return np.array([geometry.first_row + row, geometry.first_col + col])


def save_origin(connection: Connection, track: str, folder: Path, stage: Path, shift: Ints) -> None:
    origin = _origin(connection, track, folder) + shift
    write_file(stage / ORIGIN_FILE, {"origin": origin.tolist()}, {})


def follow_origin(connection: Connection, track: str, folder: Path) -> None:
    """Brings the stored points onto the store's grid, ahead of a replay from the first scene."""
    origin = _origin(connection, track, folder)
    if (shift := origin - conditions.read_origin(connection, track)).any():
        shift_points(connection, track, *shift.tolist())
        conditions.set_origin(connection, track, origin.tolist())


def _origin(connection: Connection, track: str, folder: Path) -> Ints:
    """Where row and column 0 of the track's first grid lie on the store's."""
    if (folder / ORIGIN_FILE).exists():
        return np.array(read_file(folder / ORIGIN_FILE)[0]["origin"])
    return np.array(conditions.read_origin(connection, track))
