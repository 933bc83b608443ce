"""Arcs between places, and values at the places from differences along the arcs."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay, KDTree

from sinkwatch.values import Floats, Ints

# Reweighting has settled by then on networks with a fifth of their arcs wrong.
REWEIGHTINGS = 6


def arcs_between(position_m: Floats, nearest: int = 0) -> Ints:
    """(arcs, 2): a triangulation, which bridges rivers and parks, plus the nearest places."""
    count = len(position_m)
    if count < 4:
        return np.column_stack(np.triu_indices(count, 1))
    # Joggling lets places on one line or on a lattice be triangulated.
    triangles = Delaunay(position_m, qhull_options="QJ Qbb").simplices
    arcs = _distinct(triangles.ravel(), np.roll(triangles, 1, axis=1).ravel(), count)
    return with_nearest(arcs, position_m, nearest) if nearest else arcs


def with_nearest(arcs: Ints, position_m: Floats, nearest: int) -> Ints:
    """`arcs`, and those from each place to so many of the nearest."""
    count = len(position_m)
    near = KDTree(position_m).query(position_m, min(nearest + 1, count))[1]
    first = np.append(arcs[:, 0], np.arange(count).repeat(near.shape[1]))
    return _distinct(first, np.append(arcs[:, 1], near), count)


def _distinct(first: Ints, second: Ints, count: int) -> Ints:
    """Each pair of different places once, the lower first."""
    low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
    keys = np.sort((low * count + high)[low != high])  # `np.unique` hashes, several times slower
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count))


def integrate(
    arcs: Ints,
    differences: Floats,
    weights: Floats,
    tolerance: float,
    good_enough: Callable[[Floats], bool] | None = None,
) -> Floats:
    """Values whose differences (second place less first) best fit `differences`, (arcs, m).

    Arcs that miss by much more than `tolerance` lose their say, unless the values are already
    `good_enough`. The first place gets zero.
    """
    count = int(arcs.max()) + 1
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(arcs)), arcs.ravel(), np.arange(0, arcs.size + 1, 2)),
        shape=(len(arcs), count),
    )
    pin = sparse.csr_array(([weights.max()], ([0], [0])), shape=(count, count))
    trust = np.ones(len(arcs))
    for step in range(REWEIGHTINGS):
        weighted = incidence.T * (weights * trust)
        normal = (weighted @ incidence + pin).tocsc()
        solver = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        values: Floats = solver.solve(weighted @ differences)
        miss = np.linalg.norm(incidence @ values - differences, axis=1) / tolerance
        if miss.max() < 1 or (good_enough and good_enough(values)):
            break
        # Least absolute values first, which has one minimum; then outliers are shed outright.
        trust = np.maximum(miss, 1) ** (-1.0 if step < REWEIGHTINGS // 2 else -2.0)
    return values


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of `count` places; places linked by the pairs share theirs."""
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])
