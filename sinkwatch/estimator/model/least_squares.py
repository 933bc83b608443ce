"""Every point's weighted least-squares fit, from sums that do not grow with its history.

A Gram matrix is the weighted sum of `outer(row, row)`, where a row is a scene's terms followed
by the value measured in it.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from sinkwatch.estimator.model.design import COS, SIN, VALUE, WARMING
from sinkwatch.values import Floats

# Offset, velocity and DEM error are left to the data; this only keeps the equations solvable.
FREE_PRECISION = 1e-7
# Holds a term at zero.
FIXED_PRECISION = 1e9
# The yearly swing of a temperate city: turns an annual amplitude into a thermal coefficient.
SEASON_K = 10.0


class Fit(NamedTuple):
    coefficients: Floats  # (n, terms)
    cofactors: Floats  # (n, terms, terms): the covariance, for values of unit variance
    squares: Floats  # the weighted sum of squared residuals
    fitted: Floats  # how many degrees of freedom the coefficients took


def gram_of(terms: Floats, values: Floats, weights: Floats) -> Floats:
    """`terms` is (scenes, terms); `values` and `weights` are (n, scenes)."""
    values, weights = np.nan_to_num(values.astype(float)), weights.astype(float)
    gram = np.empty((len(values), VALUE + 1, VALUE + 1))
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), VALUE**2)
    gram[:, :VALUE, :VALUE] = (weights @ products).reshape(-1, VALUE, VALUE)
    gram[:, VALUE, :VALUE] = gram[:, :VALUE, VALUE] = (weights * values) @ terms
    gram[:, VALUE, VALUE] = (weights * values**2).sum(1)
    return gram


def forget(gram: Floats, term: int) -> Floats:
    """Lets later values choose a term afresh, and keeps what is known of the others."""
    column = gram[:, :, term]
    known = column[:, term] + FREE_PRECISION
    return np.asarray(gram - column[:, :, None] * column[:, None, :] / known[:, None, None])


def season_mm(coefficients: Floats) -> Floats:
    """The amplitude of the yearly swing, by whichever term describes it."""
    annual_mm = np.hypot(coefficients[:, COS], coefficients[:, SIN])
    return np.asarray(annual_mm + SEASON_K * np.abs(coefficients[:, WARMING]))


def prior(noise_mm: Floats, expected_season_mm: Floats, thermal: bool) -> Floats:
    """Precision of each term about zero, (n, terms), in units of one value's precision.

    Over a few months a season looks like a trend. The prior gives that motion to the trend, and
    the doubt to the trend's uncertainty.
    """
    precision = np.full((len(noise_mm), VALUE), FREE_PRECISION)
    seasonal = (noise_mm / expected_season_mm) ** 2
    precision[:, WARMING] = seasonal * SEASON_K**2 if thermal else FIXED_PRECISION
    precision[:, COS] = precision[:, SIN] = FIXED_PRECISION if thermal else seasonal
    return precision


def solve(gram: Floats, precision: Floats) -> Fit:
    return Fit(*_solve(np.ascontiguousarray(gram), precision))


@njit(parallel=True, cache=True)
def _solve(gram: Floats, precision: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    count, size = precision.shape
    coefficients, cofactors = np.empty((count, size)), np.empty((count, size, size))
    squares, fitted = np.empty(count), np.empty(count)
    for i in prange(count):
        squares[i], fitted[i] = _solve_one(gram[i], precision[i], coefficients[i], cofactors[i])
    return coefficients, cofactors, squares, fitted


@njit(cache=True)
def _solve_one(gram: Floats, precision: Floats, x: Floats, inverse: Floats) -> tuple[float, float]:
    size = len(precision)
    for a in range(size):
        for b in range(size):
            inverse[a, b] = gram[a, b]
        inverse[a, a] += precision[a]
    # Gauss-Jordan in place; a positive definite matrix needs no pivoting.
    for a in range(size):
        pivot = 1 / max(inverse[a, a], precision[a])
        inverse[a, a] = 1
        for c in range(size):
            inverse[a, c] *= pivot
        for b in range(size):
            if b != a:
                factor = inverse[b, a]
                inverse[b, a] = 0
                for c in range(size):
                    inverse[b, c] -= factor * inverse[a, c]
    squares, fitted = gram[size, size], 0.0
    for a in range(size):
        x[a] = 0
        for b in range(size):
            x[a] += inverse[a, b] * gram[b, size]
        squares -= x[a] * (gram[a, size] + precision[a] * x[a])
        fitted += 1 - inverse[a, a] * precision[a]
    return max(squares, 0.0), fitted
