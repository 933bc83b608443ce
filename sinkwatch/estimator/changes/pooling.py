"""Adds up the evidence of each point and its neighbours, to be tested as one series."""

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel, rows_of
from sinkwatch.estimator.basics.neighbours import NEIGHBOURS
from sinkwatch.estimator.changes.evidence import Evidence, Scatter
from sinkwatch.estimator.state import NONE, WINDOW
from sinkwatch.values import Floats, Ints

# Keeps a scene in which none of them has a value from dividing by zero.
_LEAST_WEIGHT = np.float32(1e-9)


def pool(
    evidence: Evidence, residual_mm: Floats, weights: Floats, std_mm: Floats, neighbours: Ints
) -> tuple[Evidence, Scatter]:
    """The scatter is that of each neighbourhood's weighted mean residual, which has no NaN."""
    count, near = len(neighbours), np.ascontiguousarray(neighbours)
    near = np.where(near == NONE, count, near).astype(np.uint32)
    pooled = np.empty((2, *evidence.pull.T.shape), np.float32)
    scatter = np.zeros((2, count), np.float32)
    pull, stiffness, residual, weight, precision = (
        rows_of(part, np.float32) for part in (*evidence, residual_mm, weights, 1 / std_mm**2)
    )
    _pool(pull, stiffness, residual, weight, precision, near, pooled, scatter)
    return Evidence(pooled[0].T, pooled[1].T), Scatter(*scatter)


@kernel
def _pool(
    pull: Floats,
    stiffness: Floats,
    residual: Floats,
    weights: Floats,
    precision: Floats,
    near: Ints,
    pooled: Floats,
    scatter: Floats,
) -> None:
    """Two shapes or scenes at a time, which share the cost of looking up the neighbours."""
    count = len(precision)
    own, total = np.zeros((4, count + 1), np.float32), np.empty((4, count), np.float32)
    for s in range(0, len(pull), 2):
        both = min(2, len(pull) - s)
        for j in range(both):
            pulls, stiffnesses = pull[s + j], stiffness[s + j]
            for i in range(count):
                own[j, i], own[2 + j, i] = pulls[i], stiffnesses[i]
        _add_neighbours(own, near, total)
        for j in range(both):
            pulls, stiffnesses = pooled[0, s + j], pooled[1, s + j]
            for i in range(count):
                pulls[i], stiffnesses[i] = total[j, i], total[2 + j, i]
    for k in range(0, WINDOW, 2):
        for j in range(2):
            weight, off = weights[k + j], residual[k + j]
            for i in range(count):
                scaled = weight[i] * precision[i]
                own[j, i], own[2 + j, i] = scaled * off[i], scaled
        _add_neighbours(own, near, total)
        for j in range(2):
            for i in range(count):
                scatter[0, i] += total[j, i] * total[j, i] / (total[2 + j, i] + _LEAST_WEIGHT)
                scatter[1, i] += np.float32(total[j, i] != 0)


@kernel
def _add_neighbours(own: Floats, near: Ints, total: Floats) -> None:
    """Of four rows, which end in a 0 for missing neighbours. Scattered loads make it scalar."""
    for i in range(len(near)):
        a, b, c, d = own[0, i], own[1, i], own[2, i], own[3, i]
        for n in range(NEIGHBOURS):
            j = near[i, n]
            a, b, c, d = a + own[0, j], b + own[1, j], c + own[2, j], d + own[3, j]
        total[0, i], total[1, i], total[2, i], total[3, i] = a, b, c, d
