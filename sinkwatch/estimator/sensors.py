"""Ground sensors as the radar would see them."""

import numpy as np

from sinkwatch.values import Floats, Geometry, SensorValues


def line_of_sight_mm(sensors: SensorValues, sensor: int, geometry: Geometry, pixel: int) -> Floats:
    """One value a scene. Sideways motion that was not measured, or seen, is taken to be none."""
    incidence = np.radians(geometry.incidence_deg.flat[pixel])
    heading = np.radians(geometry.heading_deg.flat[pixel])
    east_mm, north_mm = np.nan_to_num([sensors.east_mm[sensor], sensors.north_mm[sensor]])
    away_mm = np.nan_to_num(east_mm * np.cos(heading) - north_mm * np.sin(heading))
    return np.asarray(sensors.up_mm[sensor] * np.cos(incidence) - away_mm * np.sin(incidence))
