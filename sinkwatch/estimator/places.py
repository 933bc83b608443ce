"""Short distances on the ellipsoid, for which a projection would only cost time."""

import numpy as np

from sinkwatch.values import Floats

_EQUATOR_M_PER_DEG = 111_319.49  # WGS 84
_ECCENTRICITY_SQUARED = 0.00669438


def metres_per_degree(lat: Floats) -> tuple[Floats, Floats]:
    """East and north."""
    lat_rad = np.radians(lat, dtype=np.float32)
    flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(lat_rad) ** 2
    across_m = _EQUATOR_M_PER_DEG / np.sqrt(flattened)
    return across_m * np.cos(lat_rad), across_m * (1 - _ECCENTRICITY_SQUARED) / flattened


def raised_place(
    lon: Floats, lat: Floats, rise_m: Floats, incidence_deg: Floats, heading_deg: Floats
) -> tuple[Floats, Floats]:
    """Where things stand that are higher than was thought: further from the radar."""
    if not rise_m.any():  # nor need the angles be known
        return lon, lat
    away_m = np.nan_to_num(rise_m) / np.tan(np.radians(incidence_deg, dtype=np.float32))
    heading = np.radians(heading_deg, dtype=np.float32)
    east_m, north_m = metres_per_degree(lat)
    lon = lon + away_m * np.cos(heading) / east_m
    return lon - 360 * np.rint(lon / 360), lat - away_m * np.sin(heading) / north_m
