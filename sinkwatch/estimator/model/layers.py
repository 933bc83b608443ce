"""The two layers of a point's steady model.

The local layer is fitted to the point's values with the screens removed. The regional layer is
fitted to the screens themselves: what in them keeps following time or the season was never
atmosphere, and is given back to the series.
"""

import numpy as np

from sinkwatch.estimator.basics.compiled import product
from sinkwatch.estimator.basics.robust import known_median, median, or_zero, quantile
from sinkwatch.estimator.model.design import BPERP, OFFSET, VALUE, YEARS
from sinkwatch.estimator.model.least_squares import (
    PAIRS,
    Fit,
    Recent,
    pairs_of,
    prior,
    season_mm,
    solve,
)
from sinkwatch.estimator.state import WINDOW, Scatterers, Scenes
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints

# Seasonal motion to expect before any is seen: of the ground, and per metre of building
# (concrete and steel expand by 0.01 mm/m/K).
GROUND_SEASON_MM = 0.7
SEASON_MM_PER_M = 0.07
# A point's noise is drawn toward that of all points, as if they lent it this many values.
NOISE_PRIOR_VALUES = 2.0
# No radar measures phase better than this; it keeps perfect data from dividing by zero.
MIN_NOISE_RAD = 0.03
# A value further off than this adds no more to the sums than one at this distance.
OUTLIER_SIGMAS = 3.0
# The lowest sixth of the points in a town lie at street level.
GROUND_QUANTILE = 1 / 6
# Enough values that a median of their wobble passes over a step.
PRESENT_PASSES = 12


def outlier_weight(residual_mm: Floats, std_mm: Floats) -> Floats:
    """1 for an ordinary value, less for an outlier, 0 for none."""
    sigmas = np.maximum(np.abs(residual_mm) / std_mm, OUTLIER_SIGMAS)
    return or_zero((OUTLIER_SIGMAS / sigmas) ** 2)


def above_ground_m(points: Scatterers, track: Track) -> Floats:
    """The DEM error, taking the lowest points to be on the ground."""
    coefficient = points.model[:, BPERP] + points.regional_model[:, BPERP]
    height_m = coefficient * points.height_per_coefficient_m
    among = points.active if points.active.any() else slice(None)
    return np.asarray(height_m - quantile(height_m[among], GROUND_QUANTILE))


def ground_positions_m(points: Scatterers, track: Track) -> Floats:
    shift_m = above_ground_m(points, track)[:, None] * points.layover
    return points.position_m + or_zero(shift_m)  # a series may come without its geometry


def fit_local(
    points: Scatterers, scenes: Scenes, track: Track, thermal: bool, height_m: Floats | None = None
) -> Fit:
    """`height_m` is above the ground, for points that are too few to show where that is."""
    recent = Recent(scenes.terms[scenes.window], points.recent_mm, points.recent_weight)
    height_m = above_ground_m(points, track) if height_m is None else height_m
    likely_mm = GROUND_SEASON_MM + SEASON_MM_PER_M * np.abs(height_m)
    # A swing that the point has shown widens the prior, so bridges and aquifers are not held back.
    expected_mm = np.sqrt(likely_mm**2 + season_mm(points.model) ** 2)
    return solve(points.settled, prior(points.noise_mm, expected_mm, thermal), recent)


def refit_local(points: Scatterers, scenes: Scenes, track: Track, thermal: bool) -> Fit:
    """Brings `model` and `noise_mm` up to date with the values."""
    fit = fit_local(points, scenes, track, thermal)
    spare = np.maximum(points.settled_count + fit.counted - fit.fitted, 0.1)
    typical = median(fit.squares / spare)
    variance = (fit.squares + NOISE_PRIOR_VALUES * typical) / (spare + NOISE_PRIOR_VALUES)
    points.model = fit.coefficients
    points.noise_mm = np.maximum(np.sqrt(variance), MIN_NOISE_RAD / track.rad_per_mm)
    return fit


def fit_regional(points: Scatterers, scenes: Scenes, thermal: bool) -> Fit:
    return fit_screens(points.regional, points.regional_model, scenes, thermal)


def fit_screens(sums: Floats, last_model: Floats, scenes: Scenes, thermal: bool) -> Fit:
    """Every place has every screen, so their Gram matrices differ only in the value's row."""
    typical_mm = max(median(scenes.atmosphere_mm[scenes.screen_weight > 0]), 1e-3)
    expected_mm = np.sqrt(GROUND_SEASON_MM**2 + season_mm(last_model) ** 2)
    shared = scenes.screen_weight @ pairs_of(scenes.terms)
    return solve(sums, prior(typical_mm, expected_mm, thermal), shared=shared)


def refit_layers(
    points: Scatterers, scenes: Scenes, track: Track, thermal: bool
) -> tuple[Floats, Floats]:
    """Brings both up to date. Returns the variance of each one's coefficients, (n, terms)."""
    local = refit_local(points, scenes, track, thermal).variances * points.noise_mm[:, None] ** 2
    fit = fit_regional(points, scenes, thermal)
    spare = np.maximum(np.count_nonzero(scenes.screen_weight) - fit.fitted, 1)
    points.regional_model = fit.coefficients
    return local, fit.variances * (fit.squares / spare)[:, None]


def screen_weight(atmosphere_mm: Floats | float, typical_mm: float) -> Floats:
    """Halfway to inverse variance: one screen says little about how rough such a day can be."""
    return np.asarray(2 / (1 + (atmosphere_mm / max(typical_mm, 1e-3)) ** 2))


def screen_sums(scenes: Scenes, scene: Ints, screen_mm: Floats) -> Floats:
    """What these screens, (n, scenes), add to `Scatterers.regional`."""
    weighted = screen_mm * scenes.screen_weight[scene]
    squares = np.einsum("ij,ij->i", weighted, screen_mm)
    return np.vstack([np.dot(scenes.terms[scene].T, weighted.T), squares]).T


def trend_rows(terms: Floats, values_mm: Floats, scene_weight: Floats) -> Floats:
    """What these values add to `Scatterers.trend`."""
    factors = scene_weight * terms[:, [OFFSET, YEARS]].T  # (2, scenes)
    rows = np.empty((len(values_mm), 2, VALUE + 1), order="F")
    known = np.isfinite(values_mm).astype(float)
    for row, factor in enumerate(factors):
        rows[:, row, :VALUE] = product(known, factor * terms.T)
    rows[:, :, VALUE] = product(or_zero(values_mm), factors)
    return rows


def slide_window(points: Scatterers, scenes: Scenes) -> None:
    """Moves the oldest recent values into the sums. Call it before the new scene is appended."""
    oldest = scenes.window[0]
    terms, known = scenes.terms[oldest], np.isfinite(points.recent_mm[:, 0])
    if known.any():
        value_mm = or_zero(points.recent_mm[:, 0]).astype(float)
        weight = points.recent_weight[:, 0].astype(float)
        # Entry by entry, which stays in the cache.
        for entry, pair in enumerate(pairs_of(terms)):
            points.settled[:, entry] += pair * weight
        for entry, factor in enumerate((*terms, value_mm), PAIRS):
            points.settled[:, entry] += factor * weight * value_mm
        points.settled_count += weight > 0
        for row, factor in enumerate(scenes.weight[oldest] * terms[[OFFSET, YEARS]]):
            for column, term in enumerate(terms):
                points.trend[:, row, column] += np.float32(factor * term) * known
            points.trend[:, row, VALUE] += factor * value_mm
    for recent in (
        points.recent_mm,
        points.recent_weight,
        points.recent_decided,
        points.recent_screen_mm,
    ):
        for column in range(WINDOW - 1):
            recent[:, column] = recent[:, column + 1]
    points.recent_mm[:, -1], points.recent_weight[:, -1] = np.nan, 0


def anomalies_mm(points: Scatterers, scenes: Scenes, passes: int = WINDOW) -> Floats:
    """How far the last values lie off the steady model; NaN for those from before it."""
    window = scenes.window[-passes:]
    anomaly_mm: Floats = points.recent_mm[:, -passes:] - product(points.model, scenes.terms[window])
    young = np.flatnonzero(points.steady_since > window[0])
    anomaly_mm[young] = np.where(
        window >= points.steady_since[young, None], anomaly_mm[young], np.nan
    )
    return anomaly_mm


def present_noise_mm(points: Scatterers, scenes: Scenes) -> Floats:
    """A moving point's model no longer learns, so its last values tell if it has grown noisy."""
    wobble_mm = np.abs(np.diff(anomalies_mm(points, scenes, PRESENT_PASSES), 2))
    # The median size of a second difference is 1.65 times the noise.
    return np.asarray(np.fmax(points.noise_mm, known_median(wobble_mm) / 1.65))
