"""Tests calm points for a step or a change of velocity that began within the window."""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from sinkwatch.estimator.design import YEARS
from sinkwatch.estimator.least_squares import Fit
from sinkwatch.estimator.neighbours import around
from sinkwatch.estimator.phase import robust_std
from sinkwatch.estimator.selection.admission import Admitted
from sinkwatch.estimator.state import NONE, WINDOW, State
from sinkwatch.values import Floats, Ints, Mask

# A neighbourhood's mean must be this far out. White noise would allow 5; real noise has tails.
POOLED_SIGMAS = 6.0
# A point that far out by itself needs no pooling, only company: it may lie on a steep flank.
OWN_SIGMAS = 4.5
MIN_POINTS = 3  # two points may be one lorry
# The newest value must itself show this share of the change, or the change is over.
MIN_SHARE_SHOWN = 0.5
# A neighbourhood's own noise is remembered over about this many scenes.
MEMORY_SCENES = 30
# A longer ramp than this many passes is a change of velocity rather than a step.
STEP_PASSES = 2
_NEWEST_STEP = WINDOW - 1


class Suspects(NamedTuple):
    point: Ints
    onset: Ints
    gradual: Mask  # a change of velocity fits better than a step


def find_suspects(state: State, fit: Fit, min_size_mm: float) -> Suspects:
    """`fit` includes the newest values at full weight. Updates the points' `pooled_variance`."""
    points, scenes = state.points, state.scenes
    terms = scenes.terms[scenes.window]
    tested = points.calm & np.isfinite(points.recent_mm[:, -1])
    if tested.sum() < MIN_POINTS:
        return Suspects(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))
    residual_mm = np.nan_to_num(points.recent_mm - fit.coefficients @ terms.T)
    weights = points.recent_weight * tested[:, None]
    pull, stiffness = _evidence(
        residual_mm, weights, fit.cofactors, terms, _shapes(terms[:, YEARS])
    )
    precision = _precision(points.noise_mm)[:, None]
    pull, stiffness = pull * precision, stiffness * precision + 1e-9
    pooled_pull = pull + around(pull, points.neighbours)
    pooled_stiffness = stiffness + around(stiffness, points.neighbours)

    own = _standardised(pull / np.sqrt(stiffness), tested)
    usual = np.sqrt(np.maximum(points.pooled_variance, 1))[:, None]
    pooled = _standardised(pooled_pull / np.sqrt(pooled_stiffness) / usual, tested)
    seen = np.minimum(np.abs(pooled[:, _NEWEST_STEP]), 3) * usual[:, 0]
    memory = min(np.count_nonzero(scenes.weight), MEMORY_SCENES)
    points.pooled_variance += tested * (seen**2 - points.pooled_variance) / memory

    surprise_mm = np.nan_to_num(points.recent_mm[:, -1] - points.model @ terms[-1])
    alone, own_best = _stands_out(own, pull / stiffness, OWN_SIGMAS, surprise_mm, min_size_mm)
    shared, pooled_best = _stands_out(
        pooled, pooled_pull / pooled_stiffness, POOLED_SIGMAS, surprise_mm, min_size_mm
    )
    company = around((alone | shared) & tested | (points.event != NONE), points.neighbours)
    point = np.flatnonzero(tested & (alone | shared) & (company >= MIN_POINTS - 1))
    ramp, column = np.divmod(np.where(shared, pooled_best, own_best)[point], WINDOW)
    return Suspects(point, scenes.window[column], (ramp == 1) & (column < WINDOW - STEP_PASSES))


def calibrate(state: State, where: Ints, admitted: Admitted) -> None:
    """Gives new points a `pooled_variance`: from their past if all are new, else from those near."""
    points = state.points
    if len(where) < len(points):
        old = np.ones(len(points), bool)
        old[where] = False
        near = points.neighbours[where]
        total = around(points.pooled_variance * old, near)
        points.pooled_variance[where] = (total + 1) / (around(old, near) + 1)
        return
    residual_mm = admitted.values_mm - points.model @ state.scenes.terms[admitted.scene].T
    weights = np.outer(_precision(points.noise_mm), state.scenes.weight[admitted.scene])
    weights *= np.isfinite(residual_mm)
    pull = np.nan_to_num(residual_mm) * weights
    pull, weights = (x + around(x, points.neighbours) for x in (pull, weights))
    points.pooled_variance[:] = np.mean(pull**2 / (weights + 1e-9), axis=1)


def _precision(noise_mm: Floats) -> Floats:
    """A short history makes some points look far quieter than they are."""
    return np.asarray(1 / np.maximum(noise_mm, 0.7 * np.median(noise_mm)) ** 2, np.float32)


def _shapes(years: Floats) -> Floats:
    """(2 * WINDOW, WINDOW): a step, then a ramp, beginning in each column and ending at 1."""
    steps = np.triu(np.ones((WINDOW, WINDOW)))
    before = np.append(2 * years[0] - years[1], years[:-1])[:, None]
    return np.vstack([steps, steps * (years - before) / (years[-1] - before)])


def _standardised(sigmas: Floats, tested: Mask) -> Floats:
    """Most points are calm, so their spread shows what rough air and slow drift add to a test."""
    sample = sigmas[tested][:: 1 + tested.sum() // 20_000]
    return np.asarray(sigmas / np.maximum(robust_std(sample, axis=0), 1))


def _stands_out(
    sigmas: Floats, size_mm: Floats, limit: float, surprise_mm: Floats, min_size_mm: float
) -> tuple[Mask, Ints]:
    """Whether each point's best shape is significant, large and still there; and that shape."""
    best = np.abs(sigmas).argmax(1)
    at = np.arange(len(best)), best
    size = size_mm[at]
    shown = surprise_mm * np.sign(size) >= MIN_SHARE_SHOWN * np.abs(size)
    return (np.abs(sigmas[at]) >= limit) & (np.abs(size) >= min_size_mm) & shown, best


@njit(parallel=True, cache=True)
def _evidence(
    residual: Floats, weights: Floats, cofactors: Floats, terms: Floats, shapes: Floats
) -> tuple[Floats, Floats]:
    """Baarda's test for adding each shape to a fit: its size would be pull / stiffness."""
    pull = np.empty((len(residual), len(shapes)), np.float32)
    stiffness = np.empty((len(residual), len(shapes)), np.float32)
    for i in prange(len(residual)):  # type: ignore[no-untyped-call,attr-defined]
        _evidence_of(residual[i], weights[i], cofactors[i], terms, shapes, pull[i], stiffness[i])
    return pull, stiffness


@njit(fastmath=True, cache=True)
def _evidence_of(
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
        for k in range(s % len(residual), len(residual)):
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
        testable = free > 0.01 * whole
        pull[s], stiffness[s] = (along, free) if testable else (0.0, 0.0)
