"""What a new scene runs over all points, against plain NumPy."""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

from benchmarks.replay import replay
from sinkwatch.estimator.basics.compiled import BLOCK
from sinkwatch.estimator.basics.neighbours import around, find_neighbours
from sinkwatch.estimator.basics.robust import quantile
from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.estimator.changes import evidence
from sinkwatch.estimator.changes.detection import SOUGHT, examine
from sinkwatch.estimator.changes.pooling import pool
from sinkwatch.estimator.changes.retest import retest_around
from sinkwatch.estimator.changes.rings import Cells
from sinkwatch.estimator.cycles import search
from sinkwatch.estimator.cycles.shapes import Shape
from sinkwatch.estimator.model import least_squares
from sinkwatch.estimator.model.layers import fit_local, slide_window, trend_rows
from sinkwatch.estimator.model.least_squares import AT, PAIRS, Recent, gram_of, prior, solve
from sinkwatch.estimator.state import NONE, WINDOW, from_arrays, to_arrays
from tests.estimator.cities import city

COUNT = 2 * BLOCK + 37  # whole blocks and a part of one


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def recent(rng):
    """Late in a long history and far from zero, where rounding matters most."""
    years = 7 + np.arange(WINDOW) / 30
    season = np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)
    terms = np.column_stack(
        [np.ones(WINDOW), years, *rng.normal(0, [60, 8], (WINDOW, 2)).T, *season]
    )
    values = np.outer(rng.normal(0, 30, COUNT), years) + rng.normal(size=(COUNT, WINDOW))
    values[rng.random(values.shape) < 0.1] = np.nan
    weights = rng.uniform(0.2, 1, values.shape) * np.isfinite(values)
    return Recent(terms, values.astype(np.float32), weights.astype(np.float32))


@pytest.fixture(scope="module")
def town():
    return replay(city(18, size_m=1100.0), atmosphere_scale_m=60.0)


def plain_gram(terms, values, weights):
    rows = np.dstack([np.broadcast_to(terms, (len(values), *terms.shape)), np.nan_to_num(values)])
    return np.einsum("nk,nka,nkb->nab", weights, rows, rows)


def fit_of(recent, thermal=True):
    precision = prior(np.ones(COUNT), np.full(COUNT, 2.0), thermal)
    return solve(np.zeros((COUNT, least_squares.ENTRIES)), precision, recent)


@pytest.mark.parametrize("thermal", [True, False])
def test_the_fit_solves_the_normal_equations(rng, recent, thermal):
    earlier = recent._replace(terms=recent.terms - [0, 1.2, 0, 0, 0, 0])
    precision = prior(rng.uniform(0.5, 2, COUNT), rng.uniform(1, 5, COUNT), thermal)
    fit = solve(gram_of(*earlier), precision, recent)

    gram = plain_gram(*earlier) + plain_gram(*recent)
    free = precision[0] < least_squares.FIXED_PRECISION
    normal = gram[:, :6, :6] + precision[:, :, None] * np.eye(6)
    cofactors = np.linalg.inv(np.where(np.outer(free, free), normal, np.eye(6))) * free
    x = np.einsum("nab,nb->na", cofactors, gram[:, 6, :6])
    row = np.column_stack([x, -np.ones(COUNT)])
    np.testing.assert_allclose(fit.coefficients, x, atol=1e-7)
    np.testing.assert_allclose(fit.cofactors[:, AT[:6, :6]], cofactors, atol=1e-10)
    np.testing.assert_allclose(fit.squares, np.einsum("na,nab,nb->n", row, gram, row), rtol=1e-6)
    np.testing.assert_allclose(fit.fitted, np.einsum("nab,nba->n", cofactors, gram[:, :6, :6]))
    np.testing.assert_array_equal(fit.counted, (recent.weights > 0).sum(1))
    last = recent.terms[-1]
    np.testing.assert_allclose(fit.leverage(last), cofactors @ last @ last)


def test_entries_that_all_points_share_are_given_once(recent):
    gram = gram_of(recent.terms, recent.values, np.ones((COUNT, WINDOW)))
    precision = prior(1.0, np.full(COUNT, 2.0), False)
    short = solve(gram[:, PAIRS:], precision, shared=gram[0, :PAIRS].copy())
    np.testing.assert_allclose(short.coefficients, solve(gram, precision).coefficients, atol=1e-6)


def test_the_evidence_is_baardas(rng, recent):
    terms, values, weights = recent
    fit, std_mm = fit_of(recent), rng.uniform(0.5, 2, COUNT)
    shapes = evidence.shapes_of(terms[:, 1], SOUGHT | {evidence.PARABOLA: (9,)})
    residual = evidence.residuals_mm(values, fit, terms)
    np.testing.assert_allclose(
        residual, np.nan_to_num(values - fit.coefficients @ terms.T), atol=1e-6
    )
    found = evidence.weigh(residual, weights, fit, std_mm, terms, shapes)

    overlap = np.einsum("nk,sk,ka->nsa", weights, shapes.values, terms)
    whole = weights @ shapes.values.T**2
    free = whole - np.einsum("nsa,nab,nsb->ns", overlap, fit.cofactors[:, AT[:6, :6]], overlap)
    scale = (free > evidence.MIN_FREE_SHARE * whole) / std_mm[:, None] ** 2
    assert 0.5 < (scale > 0).mean() < 1
    np.testing.assert_allclose(
        found.pull, scale * ((weights * residual) @ shapes.values.T), atol=1e-5
    )
    np.testing.assert_allclose(found.stiffness, scale * free + 1e-9, rtol=1e-5)
    usual = rng.uniform(1, 2, len(shapes.values))
    best = np.abs(found.sigmas / usual).argmax(1)
    np.testing.assert_array_equal(evidence.strongest(found, usual), best)


@pytest.mark.parametrize("shapes", [4, 5])
def test_a_neighbourhood_adds_up_its_points(rng, recent, shapes):
    near = find_neighbours(rng.uniform(0, 1000, (COUNT, 2)), np.ones(COUNT, bool), 60.0)
    assert (near == NONE).any()
    own = evidence.Evidence(*rng.uniform(0, 1, (2, COUNT, shapes)))
    residual, std_mm = rng.normal(size=(COUNT, WINDOW)), rng.uniform(0.5, 2, COUNT)
    pooled, scatter = pool(own, residual, recent.weights, std_mm, near)

    together = np.eye(COUNT) + (near[:, :, None] == np.arange(COUNT)).any(1)
    np.testing.assert_allclose(pooled, together @ np.array(own), rtol=1e-5)
    np.testing.assert_allclose(own.pull + around(own.pull, near), together @ own.pull)
    weights = recent.weights / std_mm[:, None] ** 2
    sigmas = together @ (weights * residual) / np.sqrt(together @ weights + 1e-9)
    np.testing.assert_allclose(scatter.squares, (sigmas**2).sum(1), rtol=1e-4)
    np.testing.assert_array_equal(scatter.values, np.count_nonzero(sigmas, axis=1))


def test_a_ring_holds_the_cells_between_its_radii(rng):
    position_m = rng.uniform(0, 2500, (2000, 2))
    position_m = np.vstack([position_m[np.abs(position_m[:, 0] - 1200) > 200], [[-3000, 0]]])
    cells = Cells.of(position_m, 75.0)
    index = (position_m - position_m.min(0)) // 75
    _, first, cell = np.unique(index, axis=0, return_index=True, return_inverse=True)
    np.testing.assert_array_equal(cells.first, first)
    np.testing.assert_array_equal(cells.cell, cell.ravel())

    values = rng.normal(size=(len(first), 3))
    mean, count = cells.ring_means(values, 375.0, 750.0)
    apart_m = cdist(position_m[first], position_m[first])
    ring = (apart_m >= 375) & (apart_m <= 750)
    assert count.min() == 0
    np.testing.assert_array_equal(count, ring.sum(1))
    np.testing.assert_allclose(mean, ring @ values / np.maximum(count, 1)[:, None], atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_quantiles_are_numpys(rng, count):
    spread = rng.normal(size=count)
    for values in (spread, np.sort(spread), spread.round(), np.zeros(count)):
        for share in (0, 1 / 6, 0.5, 1):
            assert quantile(values, share) == pytest.approx(np.quantile(values, share))
    assert np.isnan(quantile(np.append(spread, np.nan), 0.5))


@pytest.mark.parametrize("far_m", [0, 1e5])
def test_a_vicinity_misses_no_point_within_reach(rng, far_m):
    position_m = rng.uniform(-1500, 1500, (20_000, 2))
    places_m = np.vstack([rng.uniform(-500, 500, (5, 2)), [[far_m, 0]]])
    chosen = np.isin(np.arange(20_000), Vicinity(places_m, 90.0).among(position_m))
    assert chosen[cdist(position_m, places_m).min(1) <= 90].all()
    assert chosen.mean() < 0.3


def plain_search(covariance, values, exact, cycle):
    order, left = [], covariance.copy()
    for step in range(len(values)):
        waiting = np.setdiff1d(np.arange(exact if step < exact else len(values)), order)
        order.append(best := waiting[left.diagonal()[waiting].argmin()])
        left -= np.outer(left[best], left[best]) / left[best, best]
    factor, beam = np.linalg.cholesky(covariance[np.ix_(order, order)]), [(0.0, [], [])]
    for place, value in enumerate(values[order]):
        std, options = factor[place, place], []
        reach = 0 if place < exact else min(int(3 * std / cycle) + 1, search.MAX_REACH)
        stray = search.STRAY_SHARE / (search.STRAY_RANGE_MM if place < exact else cycle)
        for score, cycles, steer in beam:
            expected = factor[place, :place] @ steer
            nearest = 0 if place < exact else round((expected - value) / cycle)
            counts = nearest + np.arange(-reach, reach + 1)
            sigmas = (value + counts * cycle - expected) / std
            density = (1 - search.STRAY_SHARE) * norm.pdf(sigmas) / std + stray * (
                counts == nearest
            )
            sigmas = np.clip(sigmas, -search.STEER_SIGMAS, search.STEER_SIGMAS)
            for count, own, odds in zip(counts, sigmas, np.log(density + 1e-300), strict=True):
                options.append((score + odds, [*cycles, count], [*steer, own]))
        options.sort(reverse=True)
        beam = [o for o in options[: search.BEAM] if o[0] > options[0][0] - search.HOPELESS]
    return np.array([o[1] for o in beam])[:, np.argsort(order)], [o[0] for o in beam]


def test_the_search_keeps_the_likeliest_counts_place_by_place(rng):
    spots = rng.uniform(-2, 2, (41, 2))
    bell, every = np.exp(-(spots[:, 0] ** 2)), np.arange(41)
    unit = Shape(0, 0, bell[None, None], spots[None], bell).covariance(every, every)
    apart = np.sqrt(3) * cdist(spots, spots)
    np.testing.assert_allclose(unit, np.outer(bell, bell) * (1 + apart) * np.exp(-apart), atol=1e-6)
    covariance = 400.0 * unit + np.diag(rng.uniform(2, 20, 41))
    values = -30 * bell + rng.normal(0, 3, 41)
    values[2:] -= 28 * np.rint(values[2:] / 28)
    cycles, scores = plain_search(covariance, values, 2, 28.0)
    found = search.search(covariance, values, 2, 28.0)
    assert len(cycles) > 1
    np.testing.assert_array_equal(found.cycles, cycles)
    np.testing.assert_allclose(found.log_likelihood, scores, atol=1e-2)


def test_a_value_that_leaves_the_window_stays_in_the_sums(town):
    points, scenes = deepcopy(town.state.points), deepcopy(town.state.scenes)
    window, values = scenes.window, points.recent_mm.copy()
    expected = plain_gram(scenes.terms[window], values, points.recent_weight)
    unweighted = plain_gram(scenes.terms[window], values, scenes.weight[window] * ~np.isnan(values))
    for _ in range(WINDOW):
        slide_window(points, scenes)
        scenes.append(**{name: array[-1] for name, array in vars(scenes).items()})
    assert np.isnan(points.recent_mm).all()
    np.testing.assert_allclose(points.settled[:, AT], expected, atol=1e-6)
    np.testing.assert_allclose(points.trend, unweighted[:, :2], rtol=1e-5, atol=1e-3)
    rows = trend_rows(scenes.terms[window], values, scenes.weight[window])
    np.testing.assert_allclose(rows, unweighted[:, :2], atol=1e-6)


def test_a_retest_finds_near_moved_points_what_a_test_of_all_finds(town):
    state, track = deepcopy(town.state), town.track
    points, scenes = state.points, state.scenes
    built_up = np.flatnonzero((points.neighbours != NONE).all(1))
    centres_m = points.position_m[built_up[[0, -1]]]
    here, there = cdist(centres_m, points.position_m)
    points.recent_mm[np.minimum(here, there) < 70, -1] -= 9
    whole, norms = examine(points, scenes, fit_local(points, scenes, track, True), 3.0)
    part = retest_around(state, track, np.array([here.argmin()]), norms, True)
    near = here[whole.point] < 300
    assert 3 <= near.sum() < len(near)
    np.testing.assert_array_equal(part, np.array(whole)[:, near])


def test_a_saved_state_is_small_and_comes_back_whole(town):
    points, arrays = town.state.points, to_arrays(town.state)
    assert sum(array.nbytes for array in arrays.values()) < 950 * len(points)
    for name, array in vars(from_arrays(arrays).points).items():
        np.testing.assert_array_equal(array, getattr(points, name), strict=True)
        assert array.flags.f_contiguous


def test_threads_do_not_disturb_one_another(recent):
    alone = fit_of(recent).coefficients
    with ThreadPoolExecutor(4) as threads:
        for fit in threads.map(fit_of, [recent] * 40):
            np.testing.assert_array_equal(fit.coefficients, alone)
