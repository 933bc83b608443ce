"""The screen's filter against plain NumPy, and screens against the air that made them."""

import numpy as np
import pytest

from sinkwatch.estimator.atmosphere.screen import Screens
from sinkwatch.estimator.atmosphere.smoothing import (
    NODES_PER_SCALE,
    PRIOR_POINTS,
    SCALES,
    Smoother,
    nested_order,
)
from sinkwatch.estimator.atmosphere.unwrapping import Unwrapper
from sinkwatch.estimator.basics.phase import wrap


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def plain_smooth(position_m, scale_m, values, weights):
    plane = np.column_stack([np.ones(len(values)), (position_m - position_m.mean(0)) / scale_m])
    normal = plane.T * weights @ plane + np.diag([1e-9, 1, 1])
    smooth = plane @ np.linalg.solve(normal, plane.T * weights @ values)
    for multiple in SCALES:
        between = 1 - np.eye(len(values))  # the kernel between every two points
        for along in (position_m - position_m.min(0)).T * NODES_PER_SCALE / (scale_m * multiple):
            nodes = np.arange(along.max() + 1)
            shares = np.maximum(1 - np.abs(along[:, None] - nodes), 0)
            widths = (nodes[:, None] - nodes) / NODES_PER_SCALE
            between *= shares @ (np.exp(-0.5 * widths**2) * (np.abs(widths) <= 4)) @ shares.T
        smooth += between @ (weights * (values - smooth)) / (between @ weights + PRIOR_POINTS)
    return smooth


@pytest.mark.parametrize("size_m", [(2500, 900), (250, 250), (0, 4000), (0, 0)])
@pytest.mark.parametrize("ordered", [True, False])
def test_the_filter_is_a_ramp_and_means_of_the_other_points(rng, size_m, ordered):
    position_m = rng.uniform(size=(500, 2)) * size_m - 7000
    if ordered:
        position_m = position_m[nested_order(position_m, 150.0)]
    values = 3 * np.sin(position_m.sum(1) / 300) + rng.normal(size=500)
    weights = rng.uniform(0, 2, 500) * (rng.random(500) < 0.8)
    expected = plain_smooth(position_m, 150.0, values, weights)
    np.testing.assert_allclose(Smoother(position_m, 150.0)(values, weights), expected, atol=1e-4)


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


def test_a_rough_day_is_unwrapped_across_a_river_and_around_noise(rng):
    position_m = rng.uniform(0, 5000, (12_000, 2))
    position_m = position_m[np.abs(position_m[:, 0] - position_m[:, 1]) > 200]
    air_rad = 5 * np.sin(position_m[:, 0] / 1100) * np.cos(position_m[:, 1] / 1300)
    field = np.linalg.norm(position_m - (3800, 1200), axis=1) < 400
    phase_rad = wrap(air_rad + rng.normal(size=len(field)) * np.where(field, 9, 0.3))
    error_rad = Unwrapper(position_m, 150.0)(phase_rad, np.ones(len(field))) - air_rad
    assert np.abs(error_rad - np.median(error_rad))[~field].max() < 2


@pytest.mark.parametrize("feeding", [0, 1, 3])
def test_a_few_points_give_their_own_level_or_none(feeding):
    phase_rad = np.where(np.arange(3) < feeding, 1.0, np.nan)
    screen_rad = Screens(np.array([[0.0, 0], [0, 10], [0, 900]]), 150.0)(phase_rad, np.ones(3))
    np.testing.assert_allclose(screen_rad, bool(feeding), atol=1e-4)
