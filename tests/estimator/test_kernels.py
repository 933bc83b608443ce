"""The numba kernels against plain NumPy."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from sinkwatch.estimator.atmosphere.screen import Screens
from sinkwatch.estimator.basics.graph import arcs_between, integrate
from sinkwatch.estimator.basics.phase import phasors, wrap
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.changes.evidence import RAMP, STEP, shapes_of, weigh
from sinkwatch.estimator.cycles.search import search
from sinkwatch.estimator.model.least_squares import forget, gram_of, solve
from sinkwatch.estimator.selection.periodogram import Search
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


def test_the_periodogram_finds_the_peak_of_a_fine_grid(rng):
    design = np.column_stack([np.arange(25) * 0.0074, rng.normal(0, 0.025, 25)])
    truth = rng.uniform(-1, 1, (20, 2)) * (40, 80)
    signal = phasors(truth @ design.T + rng.uniform(0, 6, (20, 1)) + rng.normal(0, 0.3, (20, 25)))
    peaks = Search(design, (50, 100)).solve(signal)
    grid = np.array(list(itertools.product(np.arange(-50, 50, 0.25), np.arange(-100, 100, 0.5))))
    coherence = np.abs(signal @ phasors(-design @ grid.T)) / 25
    np.testing.assert_allclose(peaks.coherence, coherence.max(1), atol=1e-3)
    np.testing.assert_allclose(peaks.parameters, grid[coherence.argmax(1)], atol=0.6)


def test_the_threshold_of_chance_falls_as_scenes_are_added(rng):
    design = np.column_stack([np.arange(60) * 0.0074, rng.normal(0, 0.025, 60)])
    few, many = (Search(design[:n], (50, 100)) for n in (15, 60))
    assert few.chance_coherence(0.01) > many.chance_coherence(0.01) + 0.2
    noise = phasors(rng.uniform(0, 2 * np.pi, (20_000, 15)))
    assert 0.007 < (few.solve(noise).coherence > few.chance_coherence(0.01)).mean() < 0.013


def test_the_search_for_cycles_finds_the_best_of_all_counts(rng):
    x = np.linspace(-2, 2, 6)
    bell = 25 * np.exp(-(x**2) / 2)
    covariance = np.outer(bell, bell) + np.eye(6) * 2
    values = wrap(-1.3 * bell + rng.normal(size=6), 28)
    counts = np.array(list(itertools.product(range(-2, 3), repeat=6)))
    best = counts[multivariate_normal(cov=covariance).logpdf(values + 28 * counts).argmax()]
    assert best.any()
    assert search(covariance, values, 0, 28.0).cycles[0].tolist() == best.tolist()


def test_wrong_arcs_are_outvoted(rng):
    position_m, truth = rng.uniform(0, 1000, (300, 2)), rng.normal(0, 5, (300, 1))
    arcs = arcs_between(position_m, nearest=8)
    differences = truth[arcs[:, 1]] - truth[arcs[:, 0]]
    differences[::12] += rng.normal(0, 20, differences[::12].shape)
    values = integrate(arcs, differences, np.ones(len(arcs)), 0.3)
    assert np.abs(values - truth + truth[0]).max() < 0.3


def test_a_screen_of_several_cycles_is_unwrapped_and_leaves_a_moving_patch_alone(rng):
    position_m = rng.uniform(0, 3000, (6000, 2))
    air_rad = 0.004 * position_m[:, 0] + 2 * np.sin(position_m[:, 1] / 500)
    patch = np.linalg.norm(position_m - 1500, axis=1) < 60
    phase_rad = wrap(air_rad + 2.0 * patch + rng.normal(0, 0.2, 6000))
    error_rad = Screens(position_m, 150.0)(phase_rad, np.full(6000, 0.2)) - air_rad
    error_rad -= np.median(error_rad)
    assert np.median(np.abs(error_rad)) < 0.1
    assert np.abs(error_rad).max() < 1.5
    assert np.abs(error_rad[patch]).max() < 0.1


def test_the_median_passes_over_unknown_values():
    values = np.array([[3, np.nan, 1, 2], [np.nan] * 4, [4, 1, 2, 3]])
    np.testing.assert_array_equal(known_median(values), [2, np.nan, 2.5])
