"""Every point's weighted least-squares fit, from sums that do not grow with its history.

A Gram matrix is the weighted sum of `outer(row, row)`, where a row is a scene's terms followed
by the value measured in it. Symmetric matrices are packed: their lower triangle, row by row.
"""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.compiled import BLOCK, add_product, kernel, product, rows_of
from sinkwatch.estimator.model.design import COS, SIN, VALUE, WARMING
from sinkwatch.values import Floats, Ints

# Offset, velocity and DEM error are left to the data; this only keeps the equations solvable.
FREE_PRECISION = 1e-7
# Holds a term at zero: it is left out of the fit, and its cofactors are zero too.
FIXED_PRECISION = 1e9
# The yearly swing of a temperate city: turns an annual amplitude into a thermal coefficient.
SEASON_K = 10.0

ROW, COLUMN = np.tril_indices(VALUE + 1)  # of each packed entry
ENTRIES = len(ROW)
AT = np.zeros((VALUE + 1, VALUE + 1), int)  # where each entry is packed
AT[ROW, COLUMN] = AT[COLUMN, ROW] = np.arange(ENTRIES)
PAIRS = ENTRIES - (VALUE + 1)  # the entries of two terms; the value's row follows them


class Fit(NamedTuple):
    coefficients: Floats  # (n, terms)
    cofactors: Floats  # (n, PAIRS): the covariance, for values of unit variance
    squares: Floats  # the weighted sum of squared residuals
    fitted: Floats  # how many degrees of freedom the coefficients took
    counted: Floats  # how many of the `Recent` values had weight
    free: Ints  # the terms that were not held at zero

    @property
    def variances(self) -> Floats:
        """(n, terms): the diagonal of the cofactors."""
        return self.cofactors.T[AT.diagonal()[:VALUE]].T

    def leverage(self, terms: Floats) -> Floats:
        """The variance of each model in a scene with these terms, against that of one value."""
        twice = 1 + (ROW != COLUMN)[:PAIRS]
        return np.asarray(self.cofactors @ (twice * pairs_of(terms)))

    def take(self, which: Ints) -> "Fit":
        return Fit._make([*(part[which] for part in self[:-1]), self.free])


class Recent(NamedTuple):
    """The window's values, which are in no Gram matrix yet."""

    terms: Floats  # (scenes, terms)
    values: Floats  # (n, scenes); NaN for none
    weights: Floats  # the same shape


def pairs_of(terms: Floats) -> Floats:
    """(..., PAIRS): the packed `outer(terms, terms)`."""
    return terms[..., ROW[:PAIRS]] * terms[..., COLUMN[:PAIRS]]


def gram_of(terms: Floats, values: Floats, weights: Floats) -> Floats:
    """(n, ENTRIES). `terms` is (scenes, terms); `values` and `weights` are (n, scenes)."""
    values, weights = np.where(np.isnan(values), np.float64(0), values), weights.astype(float)
    gram = np.empty((len(values), ENTRIES), order="F")
    gram[:, :PAIRS] = product(weights, pairs_of(terms).T)
    weights *= values
    gram[:, PAIRS:-1] = product(weights, terms.T)
    gram[:, -1] = np.einsum("ij,ij->i", weights, values)
    return gram


def forget(gram: Floats, term: int) -> Floats:
    """Lets later values choose a term afresh, and keeps what is known of the others."""
    column = gram[:, AT[term]]
    known = column[:, [term]] + FREE_PRECISION
    return np.asarray(gram - column[:, ROW] * column[:, COLUMN] / known)


def season_mm(coefficients: Floats) -> Floats:
    """The amplitude of the yearly swing, by whichever term describes it."""
    annual_mm = np.sqrt(coefficients[:, COS] ** 2 + coefficients[:, SIN] ** 2)
    return np.asarray(annual_mm + SEASON_K * np.abs(coefficients[:, WARMING]))


def prior(noise_mm: Floats | float, expected_season_mm: Floats, thermal: bool) -> Floats:
    """Precision of each term about zero, (n, terms), in units of one value's precision.

    Over a few months a season looks like a trend. The prior gives that motion to the trend, and
    the doubt to the trend's uncertainty.
    """
    precision = np.full((len(expected_season_mm), VALUE), FREE_PRECISION, order="F")
    seasonal = (noise_mm / expected_season_mm) ** 2
    precision[:, WARMING] = seasonal * SEASON_K**2 if thermal else FIXED_PRECISION
    precision[:, COS] = precision[:, SIN] = FIXED_PRECISION if thermal else seasonal
    return precision


def solve(
    gram: Floats, precision: Floats, recent: Recent | None = None, shared: Floats | None = None
) -> Fit:
    """Fits the sums in `gram`, and the `recent` values with them.

    Where its first entries are the same for all points, they are `shared` and `gram` is the rest.
    """
    count = len(gram)
    terms, values, weights = recent or Recent(np.zeros((0, VALUE)), *np.zeros((2, count, 0)))
    is_free = precision.min(0, initial=FIXED_PRECISION) < FIXED_PRECISION
    terms, free = terms * is_free, np.flatnonzero(is_free)
    coefficients, cofactors = np.zeros((VALUE, count)), np.zeros((PAIRS, count))
    totals = np.zeros((3, count))
    _solve(
        np.zeros(0) if shared is None else shared,
        rows_of(gram),
        rows_of(terms),
        rows_of(pairs_of(terms)),
        rows_of(values, np.float32),
        rows_of(weights, np.float32),
        rows_of(precision),
        np.append(free, VALUE),
        coefficients,
        cofactors,
        totals,
    )
    squares, fitted, counted = totals
    return Fit(coefficients.T, cofactors.T, squares, fitted, counted, free)


@kernel
def _solve(
    shared: Floats,
    own: Floats,
    terms: Floats,
    pairs: Floats,
    values: Floats,
    weights: Floats,
    precision: Floats,
    used: Ints,
    coefficients: Floats,
    cofactors: Floats,
    totals: Floats,
) -> None:
    """In double precision: the squares are a small difference of large sums."""
    free = used[:-1]  # the value comes last
    gram, spare = np.empty((ENTRIES, BLOCK)), np.empty((VALUE + 1, BLOCK))
    weight, weighted = np.empty((len(values), BLOCK)), np.empty((len(values), BLOCK))
    for start in range(0, own.shape[1], BLOCK):
        stop = min(start + BLOCK, own.shape[1])
        size = stop - start
        squares, fitted = totals[0, start:stop], totals[1, start:stop]
        counted = totals[2, start:stop]
        for entry in range(len(shared)):
            for i in range(size):
                gram[entry, i] = shared[entry]
        for entry in range(len(own)):
            source, target = own[entry, start:stop], gram[len(shared) + entry]
            for i in range(size):
                target[i] = source[i]
        for k in range(len(values)):
            value_row, weight_row = values[k, start:stop], weights[k, start:stop]
            for i in range(size):
                value = 0.0 if np.isnan(value_row[i]) else value_row[i]
                weight[k, i], weighted[k, i] = weight_row[i], np.float64(weight_row[i]) * value
            for i in range(size):
                gram[ENTRIES - 1, i] += weighted[k, i] * value_row[i] if weighted[k, i] else 0.0
                counted[i] += weight[k, i] != 0
        add_product(gram, pairs, weight, size)
        add_product(gram[PAIRS:], terms, weighted, size)

        for a in free:
            _sweep(gram, a, used, precision[a, start:stop], spare)

        for i in range(size):
            squares[i], fitted[i] = gram[ENTRIES - 1, i], len(free)
        for a in free:
            held, x = precision[a, start:stop], coefficients[a, start:stop]
            solved, diagonal = gram[PAIRS + a], gram[AT[a, a]]
            for i in range(size):
                x[i] = solved[i]
                squares[i] = max(squares[i] - held[i] * solved[i] ** 2, 0.0)
                fitted[i] += held[i] * diagonal[i]
            for b in free:
                if b <= a:
                    source, target = gram[AT[a, b]], cofactors[AT[a, b], start:stop]
                    for i in range(size):
                        target[i] = -source[i]


@kernel
def _sweep(gram: Floats, a: int, used: Ints, precision: Floats, scaled: Floats) -> None:
    """One step of Gauss-Jordan on a symmetric matrix, which is positive and needs no pivoting.

    After all terms their part is minus its inverse, and the value's row holds the solution.
    """
    size, pivot = len(precision), gram[AT[a, a]]
    for i in range(size):
        pivot[i] = -1 / max(pivot[i] + precision[i], precision[i])
    for b in used:
        if b == a:
            continue
        column = gram[AT[a, b]]
        for i in range(size):
            scaled[b, i] = -column[i] * pivot[i]
        for c in used:
            if c <= b and c != a:
                target = gram[AT[b, c]]
                for i in range(size):
                    target[i] -= column[i] * scaled[c, i]
        for i in range(size):
            column[i] = scaled[b, i]
