"""Unwraps one interferogram along its most reliable steps. Loop closure mends what goes wrong."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from sinkwatch.values import Floats

# Pixels on a side over which the local slope of the fringes is taken.
SLOPE_PIXELS = 5
# More than any step between two measured pixels costs, so gaps are crossed last.
GAP_COST = 100.0


def unwrap(phase_rad: Floats, coherence: Floats) -> Floats:
    """Changes each value by whole cycles only. NaN stays; there must be a value."""
    missing = np.isnan(phase_rad)
    # Across a gap the nearest values meet, so an island follows the shore that it faces.
    distance, nearest = ndimage.distance_transform_edt(missing, return_indices=True)
    filled_rad = phase_rad[tuple(nearest)].astype(float)
    index = np.arange(filled_rad.size).reshape(filled_rad.shape)
    doubt = (1 - np.nan_to_num(coherence) + GAP_COST * distance).ravel()
    first = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    second = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    roughness = np.concatenate([_roughness(np.diff(filled_rad, axis=a)).ravel() for a in (0, 1)])
    cost = 1 + roughness + doubt[first] + doubt[second]
    graph = sparse.csr_matrix((cost, (first, second)), shape=(index.size, index.size))
    parent = breadth_first_order(minimum_spanning_tree(graph), 0, directed=False)[1]
    parent[0] = 0
    flat_rad = filled_rad.ravel()
    cycles = np.rint((flat_rad[parent] - flat_rad) / (2 * np.pi))
    while parent.any():  # sums along the tree, doubling the reach each time
        cycles, parent = cycles + cycles[parent], parent[parent]
    return np.asarray(phase_rad + 2 * np.pi * cycles.reshape(index.shape), np.float32)


def _roughness(step_rad: Floats) -> Floats:
    """How far each step lies from the local slope, and how little that slope is agreed on."""
    step = np.exp(1j * step_rad)
    slope = ndimage.uniform_filter(step, SLOPE_PIXELS)
    return np.asarray(np.abs(np.angle(step) - np.angle(slope)) + np.pi * (1 - np.abs(slope)))
