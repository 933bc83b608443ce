"""Each formula against a known truth."""

import numpy as np
import pytest
from scipy import stats

from sinkwatch.statistics.agreement import agree, pair_up
from sinkwatch.statistics.coverage import RADII_M, coverage
from sinkwatch.statistics.distribution import describe, histogram
from sinkwatch.statistics.surface import fit_surface
from sinkwatch.statistics.trends import by_coherence, fit_trends, spread_within

YEARS = 53 + np.arange(80) * 12 / 365.25
UNKNOWN_C = YEARS * np.nan


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_sinking_tail_skews_the_distribution_but_not_its_core(rng):
    values = np.r_[rng.normal(1, 0.5, 20_000), rng.uniform(-20, -3, 400), -900]
    found = describe(values[:-1])
    assert found.skewness == pytest.approx(stats.skew(values[:-1]))
    assert found.kurtosis == pytest.approx(stats.kurtosis(values[:-1]))
    assert found.skewness < -3 and found.std > 1.5
    assert (found.median, found.robust_std) == pytest.approx((1, 0.5), abs=0.03)

    edges, counts = histogram(values, 0.1)
    assert counts.sum() == len(values)
    assert edges[0] > -21 and np.allclose(np.diff(edges), 0.5)


def test_equal_values_have_no_shape():
    assert np.isnan(describe(np.full(7, 0.1)).skewness)
    assert histogram(np.full(7, 0.1, np.float32), 0.1)[1].sum() == 7


@pytest.mark.parametrize("toward_deg", [10, 100, 200, 290])
def test_a_plane_is_found_in_every_quadrant_beside_a_bowl(rng, toward_deg):
    place_m = rng.uniform(-1000, 1000, (4000, 2)) + 5000
    downhill = np.sin(np.radians(toward_deg)), np.cos(np.radians(toward_deg))
    plane = 2 - 0.8 * (place_m - 5000) @ downhill / 1000
    bowl = -15 * np.exp(-0.5 * ((place_m - 5600) ** 2).sum(1) / 200**2)
    surface = fit_surface(place_m, plane + bowl + rng.normal(0, 0.4, 4000), "plane")
    # The bowl's flank is lost in the noise and still pulls a little; least squares is off by 2.
    assert surface.tilt_mm_yr_km == pytest.approx(0.8, abs=0.15)
    assert surface.sinking_toward_deg == pytest.approx(toward_deg, abs=10)
    assert np.abs(surface.at(place_m) - plane).max() < 0.3


def test_a_bilinear_surface_and_one_over_a_line_of_points(rng):
    place_m = rng.uniform(-3000, 3000, (2000, 2))
    place_m -= place_m.mean(0)
    x, y = place_m.T / 1000
    found = fit_surface(place_m, 1 + 2 * x - 3 * y + 0.5 * x * y, "bilinear")
    assert list(vars(found).values())[1:] == pytest.approx([1, 2, -3, 0.5])

    found = fit_surface(place_m * [1, 0.001], 2 * x + rng.normal(0, 1, 2000), "plane")
    assert (found.east_mm_yr_km, found.north_mm_yr_km) == pytest.approx((2, 0), abs=0.1)
    assert fit_surface(place_m[:9], x[:9], "plane") is None


@pytest.mark.parametrize("thermal", [False, True])
def test_trends_see_through_the_season_and_gaps(rng, thermal):
    warming = 10 * np.sin(2 * np.pi * YEARS + 1) + thermal * rng.normal(0, 3, len(YEARS))
    mm = -6 * YEARS + 0.8 * warming + rng.normal(0, 2, (1000, len(YEARS)))
    mm[rng.random(mm.shape) < 0.2] = np.nan
    mm[0, 20:] = np.nan
    trends = fit_trends(YEARS, mm, warming if thermal else UNKNOWN_C)
    assert np.isnan([trends.velocity_mm_yr[0], trends.linearity[0], trends.spread_mm[0]]).all()
    assert trends.velocity_mm_yr[1:].mean() == pytest.approx(-6, abs=0.05)
    assert np.sqrt(np.mean(trends.spread_mm[1:] ** 2)) == pytest.approx(2, rel=0.015)
    signal = 6 * YEARS.std()
    assert trends.linearity[1:].mean() == pytest.approx(-signal / np.hypot(signal, 2), abs=0.01)


def test_a_step_is_less_linear_and_shows_in_its_period(rng):
    mm = rng.normal(0, 0.5, (500, 40))
    mm[:20, 20:] -= 20
    trends = fit_trends(YEARS[:40], mm, UNKNOWN_C[:40])
    assert trends.linearity[:20] == pytest.approx(-np.sqrt(3) / 2, abs=0.02)
    at_step, before = (spread_within(trends.residual_mm, np.arange(n, n + 4)) for n in (18, 5))
    assert at_step[1] == pytest.approx(9.3, abs=0.5) and before[1] < 1.6
    assert before[0] == pytest.approx(0.5, abs=0.06)


def test_the_spread_of_noise_is_what_its_coherence_implies(rng):
    std_rad = np.repeat([0.92, 0.55, 0.2], 300)[:, None]
    phase = rng.normal(0, std_rad, (900, len(YEARS)))
    trends = fit_trends(YEARS, phase * 55.5 / (4 * np.pi), UNKNOWN_C)
    classes = by_coherence(np.abs(np.exp(1j * phase).mean(1)), trends.spread_mm, 0.0555)
    full = [one for one in classes if one.points > 200]
    assert sum(one.points for one in classes) == 900
    assert [one.lowest for one in full] == [0.6, 0.8, 0.9]
    assert [one.spread_mm for one in full] == pytest.approx([4.06, 2.43, 0.88], rel=0.03)
    assert [one.expected_mm for one in full] == pytest.approx([4.06, 2.43, 0.88], rel=0.03)


def test_coverage_counts_by_radius():
    points_m = np.array([[3.0, 0], [0, 25], [0, -45], [1000, 80]])
    found = coverage(np.array([[0.0, 0], [1000, 0], [1000, 500]]), points_m)
    assert found.nearest_m == pytest.approx([3, 80, 420])
    assert dict(zip(RADII_M, found.sensors, strict=True)) == dict.fromkeys(RADII_M, 1) | {100: 2}
    assert found.points == [0, 0, 0, 0, 0, 1]


def test_another_processors_points_are_paired_through_their_shift(rng):
    ours_m = rng.uniform(0, 1000, (2000, 2))
    theirs_m = ours_m[:1200] + np.array([22, -9]) + rng.normal(0, 1, (1200, 2))
    pairs = pair_up(ours_m, theirs_m)
    assert pairs.shift_m == pytest.approx([22, -9], abs=0.3)
    assert np.mean(pairs.first == pairs.second) > 0.95
    assert pair_up(ours_m, rng.uniform(0, 1000, (2000, 2))).shift_m is None
    assert not len(pair_up(ours_m, ours_m + 5000).first)


def test_agreement_is_judged_over_the_common_time(rng):
    velocity, later = rng.normal(0, 4, (500, 1)), YEARS[30:] + 1e-4
    ours = velocity * YEARS - 50 * (later[0] - 0.1 > YEARS) + rng.normal(0, 1, (500, 80))
    theirs = (velocity + 1.5) * later + rng.normal(0, 1, (500, 50))
    found = agree(YEARS, ours, later, theirs)
    assert found.bias_mm_yr == pytest.approx(1.5, abs=0.08)
    assert found.std_mm_yr < 0.6 and found.correlation > 0.98
    assert found.series_rms_mm == pytest.approx(np.sqrt(2), rel=0.03)
    assert agree(YEARS, ours, later + 9, theirs) is None
