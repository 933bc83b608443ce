"""How much better a fit would be with a step, a ramp or a parabola added to it."""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from sinkwatch.estimator.state import WINDOW
from sinkwatch.values import Floats, Ints

# A shape is the time since its onset to one of these powers.
STEP, RAMP, PARABOLA = 0, 1, 2


class Shapes(NamedTuple):
    power: Ints
    column: Ints  # the first of the window that shows it
    values: Floats  # (shapes, WINDOW): 0 before that column, 1 in the last
    years: Floats  # from its onset to the last column


class Evidence(NamedTuple):
    """(points, shapes). Both parts add up over points that share a change."""

    pull: Floats
    stiffness: Floats

    @property
    def size(self) -> Floats:
        return self.pull / self.stiffness

    @property
    def sigmas(self) -> Floats:
        return self.pull / np.sqrt(self.stiffness)


def shapes_of(years: Floats, passes: dict[int, tuple[int, ...]]) -> Shapes:
    """`passes` gives, for each power, how many of the window's last passes show the shape."""
    power = np.array([p for p, counts in passes.items() for _ in counts])
    column = WINDOW - np.concatenate([*passes.values()])
    since = np.maximum(years - years[column - 1, None], 0)
    span = np.maximum(since[:, -1], 1e-9)
    values = (since / span[:, None]) ** power[:, None] * (np.arange(WINDOW) >= column[:, None])
    return Shapes(power, column, values, span)


def weigh(
    residual_mm: Floats,
    weights: Floats,
    cofactors: Floats,
    std_mm: Floats,
    terms: Floats,
    shapes: Shapes,
) -> Evidence:
    """Baarda's test. The residuals and cofactors are those of a fit with these weights."""
    pull, stiffness = _weigh(
        np.nan_to_num(residual_mm), weights.astype(np.float32), cofactors, terms, shapes.values
    )
    precision = (1 / std_mm[:, None] ** 2).astype(np.float32)
    return Evidence(pull * precision, stiffness * precision + 1e-9)


@njit(parallel=True, cache=True)
def _weigh(
    residual: Floats, weights: Floats, cofactors: Floats, terms: Floats, shapes: Floats
) -> tuple[Floats, Floats]:
    pull = np.empty((len(residual), len(shapes)), np.float32)
    stiffness = np.empty((len(residual), len(shapes)), np.float32)
    for i in prange(len(residual)):
        _weigh_one(residual[i], weights[i], cofactors[i], terms, shapes, pull[i], stiffness[i])
    return pull, stiffness


@njit(fastmath=True, cache=True)
def _weigh_one(
    residual: Floats,
    weights: Floats,
    cofactors: Floats,
    terms: Floats,
    shapes: Floats,
    pull: Floats,
    stiffness: Floats,
) -> None:
    size = len(cofactors)
    overlap = np.empty(size)
    for s in range(len(shapes)):
        along, whole = 0.0, 0.0
        for a in range(size):
            overlap[a] = 0
        for k in range(len(residual) - 1, -1, -1):
            if shapes[s, k] == 0:
                break
            weighted = weights[k] * shapes[s, k]
            along += weighted * residual[k]
            whole += weighted * shapes[s, k]
            for a in range(size):
                overlap[a] += weighted * terms[k, a]
        free = whole
        for a in range(size):
            for b in range(size):
                free -= overlap[a] * cofactors[a, b] * overlap[b]
        # A shape that the steady model can all but take up cannot be tested.
        testable = free > 0.005 * whole
        pull[s], stiffness[s] = (along, free) if testable else (0.0, 0.0)
