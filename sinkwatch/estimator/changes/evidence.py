"""How much better a fit would be with a step, a ramp or a parabola added to it."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.compiled import BLOCK, add_product, kernel, rows_of
from sinkwatch.estimator.model.design import VALUE
from sinkwatch.estimator.model.least_squares import AT, Fit
from sinkwatch.estimator.state import WINDOW
from sinkwatch.values import Floats, Ints

# A shape is the time since its onset to one of these powers.
STEP, RAMP, PARABOLA = 0, 1, 2
# A shape cannot be tested if the steady model can take up all but this share of it.
MIN_FREE_SHARE = 0.005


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


class Scatter(NamedTuple):
    """Of each series' residuals in the window, in units of their nominal noise."""

    squares: Floats
    values: Floats  # how many there are


def shapes_of(years: Floats, passes: dict[int, tuple[int, ...]]) -> Shapes:
    """`passes` gives, for each power, how many of the window's last passes show the shape."""
    power = np.array([p for p, counts in passes.items() for _ in counts])
    column = WINDOW - np.concatenate([*passes.values()])
    since = np.maximum(years - years[column - 1, None], 0)
    span = np.maximum(since[:, -1], 1e-9)
    values = (since / span[:, None]) ** power[:, None] * (np.arange(WINDOW) >= column[:, None])
    return Shapes(power, column, values, span)


def residuals_mm(values_mm: Floats, fit: Fit, terms: Floats) -> Floats:
    """(points, WINDOW); 0 where there is no value."""
    result = np.empty(values_mm.shape[::-1], np.float32)
    values = rows_of(values_mm, np.float32)
    _residuals(values, rows_of(fit.coefficients), np.ascontiguousarray(terms), result)
    return result.T


def weigh(
    residual_mm: Floats, weights: Floats, fit: Fit, std_mm: Floats, terms: Floats, shapes: Shapes
) -> Evidence:
    """Baarda's test. The residuals, which have no NaN, are those of a fit with these weights."""
    pull, stiffness = np.empty((2, len(shapes.values), len(weights)), np.float32)
    # Each shape's products with the free terms, and with itself.
    values = shapes.values[:, None]
    products = np.concatenate([values * terms.T[fit.free], values**2], axis=1)
    _weigh(
        rows_of(residual_mm, np.float32),
        rows_of(weights, np.float32),
        rows_of(fit.cofactors),
        AT[np.ix_(fit.free, fit.free)],
        rows_of(1 / std_mm**2),
        np.ascontiguousarray(values),
        np.ascontiguousarray(products),
        pull,
        stiffness,
    )
    return Evidence(pull.T, stiffness.T)


def strongest(evidence: Evidence, usual: Floats) -> Ints:
    """For each point, the shape whose sigmas are largest against what is `usual` for it."""
    shape = np.zeros(len(evidence.pull), np.int32)
    pull, stiffness = (rows_of(part, np.float32) for part in evidence)
    _strongest(pull, stiffness, (1 / usual**2).astype(np.float32), shape)
    return shape


@kernel
def _residuals(values: Floats, coefficients: Floats, terms: Floats, result: Floats) -> None:
    for k in range(len(terms)):
        for i in range(values.shape[1]):
            left = np.float64(values[k, i])
            for a in range(VALUE):
                left -= terms[k, a] * coefficients[a, i]
            result[k, i] = 0.0 if np.isnan(left) else left


@kernel
def _weigh(
    residual: Floats,
    weights: Floats,
    cofactors: Floats,
    packed_at: Ints,
    precision: Floats,
    shapes: Floats,
    products: Floats,
    pull: Floats,
    stiffness: Floats,
) -> None:
    """In double precision: what the model leaves free of a long ramp is a small difference."""
    weight, weighted = np.empty((WINDOW, BLOCK)), np.empty((WINDOW, BLOCK))
    terms = len(packed_at)
    along, overlap, free = np.empty((1, BLOCK)), np.empty((terms + 1, BLOCK)), np.empty(BLOCK)
    for start in range(0, len(precision), BLOCK):
        stop = min(start + BLOCK, len(precision))
        size = stop - start
        for k in range(WINDOW):
            weight_row, residual_row = weights[k, start:stop], residual[k, start:stop]
            for i in range(size):
                weight[k, i] = weight_row[i]
                weighted[k, i] = weight[k, i] * residual_row[i]
        for s in range(len(shapes)):
            along.fill(0)
            overlap.fill(0)
            add_product(along, shapes[s], weighted, size)
            add_product(overlap, products[s], weight, size)
            for i in range(size):
                free[i] = overlap[terms, i]
            for a in range(terms):  # less what the model takes up
                for b in range(a + 1):
                    cofactor, times = cofactors[packed_at[a, b], start:stop], 1.0 + (a != b)
                    for i in range(size):
                        free[i] -= times * overlap[a, i] * cofactor[i] * overlap[b, i]
            own = precision[start:stop]
            pulls, stiffnesses = pull[s, start:stop], stiffness[s, start:stop]
            for i in range(size):
                scale = own[i] if free[i] > MIN_FREE_SHARE * overlap[terms, i] else 0.0
                pulls[i], stiffnesses[i] = scale * along[0, i], scale * free[i] + 1e-9


@kernel
def _strongest(pull: Floats, stiffness: Floats, scale: Floats, shape: Ints) -> None:
    most = np.zeros(len(shape), np.float32)
    for s in range(len(pull)):
        for i in range(len(shape)):
            score = scale[s] * pull[s, i] * pull[s, i] / stiffness[s, i]
            shape[i] = s if score > most[i] else shape[i]
            most[i] = max(score, most[i])
