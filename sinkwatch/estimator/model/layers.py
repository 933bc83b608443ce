"""The two layers of a point's steady model.

The local layer is fitted to the point's values with the screens removed. The regional layer is
fitted to the screens themselves: what in them keeps following time or the season was never
atmosphere, and is given back to the series.
"""

import numpy as np

from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.model.design import BPERP, OFFSET, VALUE, YEARS
from sinkwatch.estimator.model.least_squares import Fit, gram_of, prior, season_mm, solve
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
    return np.nan_to_num((OUTLIER_SIGMAS / sigmas) ** 2)


def above_ground_m(points: Scatterers, track: Track) -> Floats:
    """The DEM error, taking the lowest points to be on the ground."""
    coefficient = points.model[:, BPERP] + points.regional_model[:, BPERP]
    height_m = coefficient * track.height_per_coefficient_m(points.pixel)
    among = points.active if points.active.any() else slice(None)
    return np.asarray(height_m - np.quantile(height_m[among], GROUND_QUANTILE))


def ground_positions_m(points: Scatterers, track: Track) -> Floats:
    return track.position_m(points.pixel, above_ground_m(points, track))


def fit_local(points: Scatterers, scenes: Scenes, track: Track, thermal: bool) -> Fit:
    recent = gram_of(scenes.terms[scenes.window], points.recent_mm, points.recent_weight)
    likely_mm = GROUND_SEASON_MM + SEASON_MM_PER_M * np.abs(above_ground_m(points, track))
    # A swing that the point has shown widens the prior, so bridges and aquifers are not held back.
    expected_mm = np.hypot(likely_mm, season_mm(points.model))
    return solve(points.settled + recent, prior(points.noise_mm, expected_mm, thermal))


def refit_local(points: Scatterers, scenes: Scenes, track: Track, thermal: bool) -> Fit:
    """Brings `model` and `noise_mm` up to date with the values."""
    fit = fit_local(points, scenes, track, thermal)
    count = points.settled_count + np.count_nonzero(points.recent_weight, axis=1)
    spare = np.maximum(count - fit.fitted, 0.1)
    typical = np.median(fit.squares / spare)
    variance = (fit.squares + NOISE_PRIOR_VALUES * typical) / (spare + NOISE_PRIOR_VALUES)
    points.model = fit.coefficients
    points.noise_mm = np.maximum(np.sqrt(variance), MIN_NOISE_RAD / track.rad_per_mm)
    return fit


def fit_regional(points: Scatterers, scenes: Scenes, thermal: bool) -> Fit:
    gram = np.empty((len(points), VALUE + 1, VALUE + 1))
    gram[:, :VALUE, :VALUE] = (scenes.terms.T * scenes.screen_weight) @ scenes.terms
    gram[:, VALUE, :] = gram[:, :, VALUE] = points.regional
    typical_mm = max(float(np.median(scenes.atmosphere_mm[scenes.screen_weight > 0])), 1e-3)
    expected_mm = np.hypot(GROUND_SEASON_MM, season_mm(points.regional_model))
    return solve(gram, prior(np.full(len(points), typical_mm), expected_mm, thermal))


def refit_regional(points: Scatterers, scenes: Scenes, thermal: bool) -> Floats:
    """Brings `regional_model` up to date, and returns its covariance, (n, terms, terms)."""
    fit = fit_regional(points, scenes, thermal)
    spare = np.maximum(np.count_nonzero(scenes.screen_weight) - fit.fitted, 1)
    points.regional_model = fit.coefficients
    return np.asarray(fit.cofactors * (fit.squares / spare)[:, None, None])


def screen_weight(atmosphere_mm: Floats | float, typical_mm: float) -> Floats:
    """Halfway to inverse variance: one screen says little about how rough such a day can be."""
    return np.asarray(2 / (1 + (atmosphere_mm / max(typical_mm, 1e-3)) ** 2))


def screen_sums(scenes: Scenes, scene: Ints, screen_mm: Floats) -> Floats:
    """What these screens, (n, scenes), add to `Scatterers.regional`."""
    weighted = screen_mm * scenes.screen_weight[scene]
    return np.column_stack([weighted @ scenes.terms[scene], (weighted * screen_mm).sum(1)])


def trend_rows(terms: Floats, values_mm: Floats, scene_weight: Floats) -> Floats:
    """What these values add to `Scatterers.trend`."""
    return gram_of(terms, values_mm, scene_weight * np.isfinite(values_mm))[:, [OFFSET, YEARS]]


def slide_window(points: Scatterers, scenes: Scenes) -> None:
    """Moves the oldest recent values into the sums. Call it before the new scene is appended."""
    oldest = scenes.window[:1]
    values_mm, weights = points.recent_mm[:, :1], points.recent_weight[:, :1]
    points.settled += gram_of(scenes.terms[oldest], values_mm, weights)
    points.settled_count += weights[:, 0] > 0
    points.trend += trend_rows(scenes.terms[oldest], values_mm, scenes.weight[oldest])
    for recent in (
        points.recent_mm,
        points.recent_weight,
        points.recent_decided,
        points.recent_screen_mm,
    ):
        recent[:, :-1] = recent[:, 1:]
    points.recent_mm[:, -1], points.recent_weight[:, -1] = np.nan, 0


def anomalies_mm(points: Scatterers, scenes: Scenes, passes: int = WINDOW) -> Floats:
    """How far the last values lie off the steady model; NaN for those from before it."""
    window = scenes.window[-passes:]
    anomaly_mm = points.recent_mm[:, -passes:] - points.model @ scenes.terms[window].T
    return np.where(window >= points.steady_since[:, None], anomaly_mm, np.nan)


def present_noise_mm(points: Scatterers, scenes: Scenes) -> Floats:
    """A moving point's model no longer learns, so its last values tell if it has grown noisy."""
    wobble_mm = np.abs(np.diff(anomalies_mm(points, scenes, PRESENT_PASSES), 2))
    # The median size of a second difference is 1.65 times the noise.
    return np.asarray(np.fmax(points.noise_mm, known_median(wobble_mm) / 1.65))


def leverage(cofactors: Floats, scenes: Scenes) -> Floats:
    """The variance of each model in the newest pass, against that of one value."""
    return np.asarray(cofactors @ scenes.terms[-1] @ scenes.terms[-1])
