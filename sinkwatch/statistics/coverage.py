"""How near the radar's points come to the sensors."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.values import Floats

RADII_M = (5, 10, 20, 30, 50, 100)


@dataclass(frozen=True)
class Coverage:
    nearest_m: Floats  # for each sensor
    sensors: list[int]  # for each of RADII_M: those with a point within it
    points: list[float]  # and how many points the median sensor has there


def coverage(sensor_m: Floats, point_m: Floats) -> Coverage:
    """Both are rows of east and north, and there is at least one of each."""
    tree = KDTree(point_m, balanced_tree=False)  # a million points are then sorted much sooner
    counts = [tree.query_ball_point(sensor_m, radius, return_length=True) for radius in RADII_M]
    return Coverage(
        tree.query(sensor_m)[0],
        [int(np.count_nonzero(count)) for count in counts],
        [float(np.median(count)) for count in counts],
    )
