"""What holds for any smooth phase, and for any phase at all."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sinkwatch.estimator.atmosphere.unwrapping import Unwrapper
from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.ingest.series.interferograms.inversion import Network, invert
from sinkwatch.ingest.series.interferograms.unwrapping import unwrap
from tests.ingest.series.samples import near_pairs

CYCLE_RAD = 2 * np.pi
CELL_M = 150.0
dice = st.integers(0, 2**32 - 1).map(np.random.default_rng)
shapes = st.tuples(st.integers(1, 30), st.integers(1, 30))
shares = st.floats(0, 1)


def smooth_rad(rng, position, slope_rad):
    """A ramp and two waves, which change by at most `slope_rad` over a unit of distance."""
    heading = rng.uniform(0, CYCLE_RAD, 3)
    along = position @ np.array([np.cos(heading), np.sin(heading)])
    length = rng.uniform(2, 8, 2)
    waves = length * np.sin(along[..., 1:] / length + rng.uniform(0, CYCLE_RAD, 2))
    parts = np.concatenate([along[..., :1], waves], axis=-1)
    return slope_rad * parts @ rng.dirichlet([1, 1, 1]) + rng.uniform(-20, 20)


def off_cycles(error_rad):
    return np.abs(wrap(error_rad)).max() / CYCLE_RAD


@given(dice, shapes, shares)
def test_any_pair_changes_by_whole_cycles_and_keeps_its_gaps(rng, shape, gaps):
    phase_rad = np.where(rng.random(shape) < gaps, np.nan, rng.uniform(-np.pi, np.pi, shape))
    phase_rad.flat[rng.integers(phase_rad.size)] = 1
    change_rad = unwrap(phase_rad, rng.random(shape)) - phase_rad
    assert np.array_equal(np.isnan(change_rad), np.isnan(phase_rad))
    assert off_cycles(change_rad[~np.isnan(phase_rad)]) < 1e-4


@given(dice, shapes, st.floats(0, 3.1), st.booleans())
def test_a_pair_with_steps_under_half_a_cycle_comes_back(rng, shape, slope_rad, has_lake):
    true_rad = smooth_rad(rng, np.moveaxis(np.indices(shape), 0, -1), slope_rad)
    if has_lake and min(shape) > 2:
        (top, bottom), (left, right) = (np.sort(rng.integers(1, side, 2)) for side in shape)
        true_rad[top:bottom, left:right] = np.nan
    error_rad = unwrap(wrap(true_rad), rng.uniform(0.2, 1, shape)) - true_rad
    assert np.nanmax(error_rad) - np.nanmin(error_rad) < 1e-3


@settings(max_examples=40)
@given(dice, st.integers(6, 12), st.sampled_from([-2, -1, 1, 3]))
def test_loops_mend_any_one_wrong_cycle(rng, dates, cycles):
    first, second = np.array(near_pairs(dates)).T.copy()
    true_rad = rng.normal(0, 10, (20, dates))
    phase_rad = true_rad[:, second] - true_rad[:, first] + rng.normal(0, 5, len(first))
    phase_rad[0, rng.integers(len(first))] += cycles * CYCLE_RAD
    network = Network(first, second, np.arange(float(dates)))
    found = invert(network, phase_rad.astype("f4"), np.ones(phase_rad.shape, "f4"))
    error_rad = found.phase_rad - true_rad
    assert np.ptp(error_rad - error_rad[1], axis=1).max() < 1e-3  # but for each date's constant
    assert found.repaired.tolist() == [1] + [0] * 19


@settings(max_examples=50)
@given(dice, st.integers(2, 20), st.integers(2, 20), st.floats(0, 1.2), st.floats(0, 0.6))
def test_a_screen_comes_back_where_points_were_heard(rng, rows, cols, slope_rad, unheard):
    position = rng.uniform(0, (rows, cols), (8 * rows * cols, 2))
    true_rad = smooth_rad(rng, position, slope_rad)
    heard = position[:, 0] >= unheard * rows  # as in a scene that covers part of the area
    phase_rad = wrap(true_rad + rng.normal(0, 0.3, len(heard))) * heard
    found_rad = Unwrapper(position * CELL_M + rng.uniform(-1e4, 1e4), CELL_M)(
        phase_rad, heard * 1.0
    )
    error_rad = (found_rad - true_rad)[heard]
    assert np.abs(error_rad - CYCLE_RAD * np.rint(np.median(error_rad) / CYCLE_RAD)).max() < np.pi


@given(
    dice, st.integers(1, 40), st.sampled_from([0, 100, 3000]), st.sampled_from([0, 3000]), shares
)
def test_any_points_have_a_screen_even_in_one_place_or_on_one_line(rng, count, a_m, b_m, unheard):
    position_m = rng.uniform(0, (a_m, b_m), (count, 2))
    weights = rng.random(count) * (rng.random(count) > unheard)
    found_rad = Unwrapper(position_m, CELL_M)(rng.uniform(-np.pi, np.pi, count), weights)
    assert found_rad.shape == (count,)
    assert np.isfinite(found_rad).all()
