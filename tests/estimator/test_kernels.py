"""The numba kernels against plain NumPy."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.changes.evidence import RAMP, STEP, shapes_of, weigh
from sinkwatch.estimator.cycles.search import search
from sinkwatch.estimator.model.least_squares import forget, gram_of, solve
from sinkwatch.estimator.state import WINDOW


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def some_series(rng, count=5):
    terms = np.column_stack([np.ones(WINDOW), np.arange(WINDOW) / 30, rng.normal(size=(WINDOW, 4))])
    return terms, rng.normal(size=(count, WINDOW)), rng.uniform(0.2, 1, (count, WINDOW))


def weighted_fit(design, values, weights):
    return np.linalg.lstsq(design * np.sqrt(weights)[:, None], values * np.sqrt(weights))


def test_the_fit_from_sums_is_weighted_least_squares(rng):
    terms, values, weights = some_series(rng)
    fit = solve(gram_of(terms, values, weights), np.full((5, 6), 1e-9))
    for i in range(5):
        coefficients, squares, *_ = weighted_fit(terms, values[i], weights[i])
        np.testing.assert_allclose(fit.coefficients[i], coefficients, atol=1e-6)
        np.testing.assert_allclose(fit.squares[i], squares[0], rtol=1e-6)


def test_a_forgotten_offset_is_a_free_step(rng):
    terms, values, weights = some_series(rng, 1)
    later = np.arange(WINDOW) >= 20
    gram = forget(gram_of(terms, values, weights * ~later), 0)
    fit = solve(gram + gram_of(terms, values, weights * later), np.full((1, 6), 1e-9))
    expected = weighted_fit(np.column_stack([terms, ~later]), values[0], weights[0])[0]
    np.testing.assert_allclose(fit.coefficients[0], expected[:6], atol=1e-5)


def test_the_evidence_for_a_shape_is_that_of_a_fit_with_it(rng):
    terms, values, weights = some_series(rng)
    fit = solve(gram_of(terms, values, weights), np.full((5, 6), 1e-9))
    shapes = shapes_of(terms[:, 1], {STEP: (1, 9), RAMP: (4, 20)})
    residual = values - fit.coefficients @ terms.T
    evidence = weigh(residual, weights, fit, np.ones(5), terms, shapes)
    for i, (s, shape) in itertools.product(range(5), enumerate(shapes.values)):
        wider, squares, *_ = weighted_fit(np.column_stack([terms, shape]), values[i], weights[i])
        assert evidence.size[i, s] == pytest.approx(wider[-1], abs=1e-3)
        assert evidence.sigmas[i, s] ** 2 == pytest.approx(fit.squares[i] - squares[0], abs=1e-3)


def test_the_search_for_cycles_finds_the_best_of_all_counts(rng):
    x = np.linspace(-2, 2, 6)
    bell = 25 * np.exp(-(x**2) / 2)
    covariance = np.outer(bell, bell) + np.eye(6) * 2
    values = wrap(-1.3 * bell + rng.normal(size=6), 28)
    counts = np.array(list(itertools.product(range(-2, 3), repeat=6)))
    best = counts[multivariate_normal(cov=covariance).logpdf(values + 28 * counts).argmax()]
    assert best.any()
    assert search(covariance, values, 0, 28.0).cycles[0].tolist() == best.tolist()


def test_the_median_passes_over_unknown_values():
    values = np.array([[3, np.nan, 1, 2], [np.nan] * 4, [4, 1, 2, 3]])
    np.testing.assert_array_equal(known_median(values), [2, np.nan, 2.5])
