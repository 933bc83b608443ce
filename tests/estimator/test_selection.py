"""The periodogram, the network and the choice of candidates against plain NumPy."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from benchmarks import arcs as benchmark
from benchmarks import houston
from sinkwatch.estimator.basics.graph import arcs_between, integrate
from sinkwatch.estimator.basics.phase import phasors, wrap
from sinkwatch.estimator.selection import candidates, densify
from sinkwatch.estimator.selection.periodogram import NEWTON_STEPS, Search
from sinkwatch.estimator.track import Track


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_phasors_are_the_exponential_and_zero_where_the_phase_is_unknown(rng):
    phase_rad = rng.uniform(-8, 8, (300, 7)).T
    phase_rad[2, ::5] = np.nan
    np.testing.assert_allclose(phasors(phase_rad), np.nan_to_num(np.exp(1j * phase_rad)), atol=3e-6)


def plain_peaks(search, phase_rad):
    signal = np.nan_to_num(np.exp(1j * phase_rad))
    design = search.design_rad - search.design_rad.mean(0)
    gain = np.linalg.solve(design.T @ design + np.diag(0.1 / np.square(search.limits)), design.T)
    found = search.nodes[np.abs(signal @ np.exp(-1j * design @ search.nodes.T)).argmax(1)]
    for _ in range(NEWTON_STEPS):
        turned = signal * np.exp(-1j * found @ design.T)
        mean = turned.mean(1, keepdims=True)
        slope = (turned * np.exp(-1j * np.angle(mean))).imag
        found = found + slope @ gain.T / np.maximum(np.abs(mean), 0.5)
    return found, np.abs((signal * np.exp(-1j * found @ design.T)).mean(1))


@pytest.mark.parametrize(
    ("count", "scenes", "limits"), [(1, 9, (1,)), (131, 15, (5, 20)), (200, 61, (6, 3, 2))]
)
def test_the_periodogram_is_a_grid_search_and_newton_steps(rng, count, scenes, limits):
    search = Search(rng.normal(size=(scenes, len(limits))), limits)
    truth = rng.uniform(-1, 1, (count, len(limits))) * limits
    phase_rad = wrap(truth @ search.design_rad.T + 2 + rng.normal(0, 0.5, (count, scenes)))
    phase_rad[rng.random(phase_rad.shape) < 0.1] = np.nan
    parameters, coherence = plain_peaks(search, phase_rad)
    for signal in (phase_rad, phasors(phase_rad)):
        peaks = search.solve(signal)
        np.testing.assert_allclose(peaks.parameters, parameters, atol=1e-4)
        np.testing.assert_allclose(peaks.coherence, coherence, atol=1e-5)


def test_a_series_without_values_and_a_stack_without_baselines_are_solved():
    search = Search(np.column_stack([np.arange(15) * 0.0074, np.zeros(15)]), (50, 100))
    peaks = search.solve(np.array([np.full(15, np.nan), search.design_rad @ (-20, 0)]))
    np.testing.assert_allclose(peaks.parameters, [[0, 0], [-20, 0]], atol=1e-3)
    np.testing.assert_allclose(peaks.coherence, [0, 1], atol=1e-5)
    assert search.solve(np.zeros((0, 15))).parameters.shape == (0, 2)


def test_threads_change_no_digit(rng):
    search, phase_rad = Search(rng.normal(size=(15, 2)), (3, 3)), rng.uniform(-3, 3, (50_001, 15))
    alone, shared = (search.solve(phase_rad, threads) for threads in (1, 3))
    np.testing.assert_array_equal(np.column_stack(alone), np.column_stack(shared))


def test_every_arc_of_the_benchmark_is_right_at_half_a_radian():
    arcs = benchmark.make_arcs(0.5, count=3000)
    assert benchmark.right(arcs, benchmark.solve_product(arcs)).all()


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


def test_wrong_arcs_are_outvoted(rng):
    position_m, truth = rng.uniform(0, 1000, (300, 2)), rng.normal(0, 5, (300, 1))
    arcs = arcs_between(position_m, nearest=8)
    differences = truth[arcs[:, 1]] - truth[arcs[:, 0]]
    differences[::12] += rng.normal(0, 20, differences[::12].shape)
    values = integrate(arcs, differences, np.ones(len(arcs)), 0.3)
    assert np.abs(values - truth + truth[0]).max() < 0.3


def test_candidates_are_tested_alike_in_chunks(rng, monkeypatch):
    terms = np.column_stack([np.ones(20), np.arange(20) / 30, rng.normal(size=(20, 4))])
    searches = densify.Searches(terms, Track(houston.geometry()), thermal=False)
    noise_rad = rng.normal(size=(300, 20)) * rng.choice([0.2, 3], (300, 1))
    phase_rad, velocity_mm_yr = 1 - 9 * searches.terms_rad[:, 1] + noise_rad, rng.normal(0, 5, 300)
    whole = densify.try_candidates(phase_rad, velocity_mm_yr, searches)
    monkeypatch.setattr(densify, "_CHUNK", 70)
    parts = densify.try_candidates(phase_rad, velocity_mm_yr, searches)
    assert 100 < whole.passed.sum() < 200
    np.testing.assert_allclose(np.column_stack(parts), np.column_stack(whole), atol=1e-3)


def some_scenes(rng):
    real, imag = rng.normal(size=(2, 12, *houston.SHAPE))
    return (real + 1j * imag + rng.pareto(1.5, houston.SHAPE)).astype(np.complex64)


def test_a_candidate_is_a_steady_peak_that_is_no_side_lobe(rng):
    scenes = some_scenes(rng)
    mean, std = np.abs(scenes).mean(0), np.abs(scenes).std(0, ddof=1)
    wanted = std < candidates.MAX_DISPERSION * mean
    for distance, share in ({1: 1.0} | candidates.SIDE_LOBE_AMPLITUDE).items():
        ends = np.abs(np.indices((2 * distance + 1,) * 2) - distance)
        cross = (ends.max(0) == distance) & (ends.min(0) == 0)
        wanted &= mean > share * maximum_filter(mean, footprint=cross, mode="constant")
    found = candidates.find_candidates(scenes, replace(houston.geometry(), multilooked=False))
    assert len(np.setxor1d(found.pixel, np.flatnonzero(wanted))) <= 1  # by rounding
    assert wanted.sum() > 1000


def test_a_multilooked_pixel_is_judged_by_its_second_best_neighbour(rng):
    scenes, (rows, cols) = some_scenes(rng), houston.SHAPE
    unit = np.exp(1j * np.angle(scenes))
    padded = np.pad(unit.conj(), [(0, 0), (1, 1), (1, 1)])
    agreement = [
        np.abs((unit * padded[:, r : r + rows, c : c + cols]).mean(0))
        for r, c in np.ndindex(3, 3)
        if (r, c) != (1, 1)
    ]
    merit = np.sort(agreement, axis=0)[-2].ravel() - candidates.SEED_AGREEMENT
    found = candidates.find_candidates(scenes, houston.geometry())
    np.testing.assert_allclose(found.merit, merit, atol=1e-5)
