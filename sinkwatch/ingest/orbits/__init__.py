"""Radar geometry from orbits and a DEM. Heights are above the WGS 84 ellipsoid."""

from sinkwatch.ingest.orbits.dem import Dem, level_dem, read_dem
from sinkwatch.ingest.orbits.earth import to_ecef, to_geodetic
from sinkwatch.ingest.orbits.orbit import Orbit
from sinkwatch.ingest.orbits.viewing import (
    Viewing,
    geometric_phase,
    perpendicular_baseline,
    viewing,
)
from sinkwatch.ingest.orbits.zero_doppler import LookSide, to_ground, to_radar, to_terrain

SPEED_OF_LIGHT_M_S = 299_792_458.0

__all__ = [
    "SPEED_OF_LIGHT_M_S",
    "Dem",
    "LookSide",
    "Orbit",
    "Viewing",
    "geometric_phase",
    "level_dem",
    "perpendicular_baseline",
    "read_dem",
    "to_ecef",
    "to_geodetic",
    "to_ground",
    "to_radar",
    "to_terrain",
    "viewing",
]
