"""Who stands next to whom, and sums over such neighbourhoods."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.state import NONE
from sinkwatch.estimator.track import spacing_m
from sinkwatch.values import Floats, Ints, Mask

# With its centre, about the points of one building or one side of a trough.
NEIGHBOURS = 8
# A city block; further apart, two points say little about each other's foundations.
MIN_REACH_M = 60.0
REACH_PER_SPACING = 2.5  # where points are sparser, so that most still have their neighbours


def natural_reach_m(position_m: Floats) -> float:
    return max(MIN_REACH_M, REACH_PER_SPACING * spacing_m(position_m))


def find_neighbours(position_m: Floats, among: Mask, reach_m: float) -> Ints:
    """(n, NEIGHBOURS), nearest first, padded with NONE. A point is not its own neighbour."""
    eligible = np.flatnonzero(among)
    tree = KDTree(position_m[eligible])
    found = tree.query(position_m, NEIGHBOURS + 1, distance_upper_bound=reach_m)[1]
    found = np.append(eligible, NONE)[found]
    itself = found == np.arange(len(found))[:, None]
    order = np.argsort(itself, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(found, order, axis=1).astype(np.int32)


def around(values: Floats | Mask, neighbours: Ints) -> Floats:
    """For each point, the sum of its neighbours' values."""
    padded = np.concatenate([values, np.zeros_like(values[:1])])  # what NONE picks
    if values.dtype == bool:
        return np.asarray(padded.take(neighbours.T, axis=0).sum(0, np.uint8), np.float32)
    return np.asarray(padded.take(neighbours.T, axis=0).sum(0))
