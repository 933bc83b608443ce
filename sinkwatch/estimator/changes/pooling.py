"""Adds up the evidence of each point and its neighbours, to be tested as one series."""

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel, rows_of
from sinkwatch.estimator.basics.neighbours import NEIGHBOURS
from sinkwatch.estimator.changes.evidence import Evidence, Scatter
from sinkwatch.values import Floats, Ints

# Keeps a scene in which none of them has a value from dividing by zero.
_LEAST_WEIGHT = np.float32(1e-9)
# Points that are turned from columns into rows at a time: a cache line of each quantity.
_TURNED = 16


def pool(
    evidence: Evidence, residual_mm: Floats, weights: Floats, std_mm: Floats, neighbours: Ints
) -> tuple[Evidence, Scatter]:
    """The scatter is that of each neighbourhood's weighted mean residual, which has no NaN."""
    count, shapes = evidence.pull.shape
    # A row a point, so that a neighbour is added in a few instructions. NONE picks the last.
    table = np.empty((count + 1, 2 * (shapes + weights.shape[1])), np.float32)
    table[-1] = 0
    _tabulate(
        *(rows_of(part, np.float32) for part in (*evidence, residual_mm, weights, 1 / std_mm**2)),
        table,
    )
    pooled, scatter = np.empty((2 * shapes, count), np.float32), np.empty((2, count), np.float32)
    _pool(table, rows_of(neighbours, np.int32), pooled, scatter)
    return Evidence(pooled[:shapes].T, pooled[shapes:].T), Scatter(*scatter)


@kernel
def _tabulate(
    pull: Floats,
    stiffness: Floats,
    residual: Floats,
    weights: Floats,
    precision: Floats,
    table: Floats,
) -> None:
    shapes, scenes = len(pull), len(weights)
    for start in range(0, len(precision), _TURNED):
        stop = min(start + _TURNED, len(precision))
        rows, own = table[start:stop], precision[start:stop]
        for s in range(shapes):
            pulls, stiffnesses = pull[s, start:stop], stiffness[s, start:stop]
            for i in range(len(own)):
                rows[i, s], rows[i, shapes + s] = pulls[i], stiffnesses[i]
        for k in range(scenes):
            weight, off = weights[k, start:stop], residual[k, start:stop]
            for i in range(len(own)):
                rows[i, 2 * shapes + k] = weight[i] * own[i] * off[i]
                rows[i, 2 * shapes + scenes + k] = weight[i] * own[i]


@kernel
def _pool(table: Floats, neighbours: Ints, pooled: Floats, scatter: Floats) -> None:
    width, none = table.shape[1], len(table) - 1
    scenes = (width - len(pooled)) // 2
    total, near = np.empty(width, np.float32), np.empty(NEIGHBOURS, np.uint64)
    weighted, weight = total[len(pooled) : width - scenes], total[width - scenes :]
    for i in range(none):
        for n in range(NEIGHBOURS):
            near[n] = none if neighbours[n, i] < 0 else neighbours[n, i]
        for c in range(width):
            running = table[i, c]
            for n in range(NEIGHBOURS):
                running += table[near[n], c]
            total[c] = running
        for c in range(len(pooled)):
            pooled[c, i] = total[c]
        squares, count = np.float32(0), np.float32(0)
        for k in range(scenes):
            squares += weighted[k] * weighted[k] / (weight[k] + _LEAST_WEIGHT)
            count += np.float32(weighted[k] != 0)
        scatter[0, i], scatter[1, i] = squares, count
