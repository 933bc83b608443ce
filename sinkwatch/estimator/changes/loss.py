"""Retires points whose scatterer is gone, and takes back those that were only hidden."""

import numpy as np

from sinkwatch.estimator.basics.phase import log_odds_stable
from sinkwatch.estimator.basics.robust import or_zero
from sinkwatch.estimator.model.layers import anomalies_mm
from sinkwatch.estimator.selection.admission import MIN_LEVEL_STD_DB
from sinkwatch.estimator.state import NONE, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Mask

# Log-odds at which a point changes status: five or six passes of random phase for a good one.
DECISIVE_ODDS = 12.0
# An echo this far below its usual level is mostly something else's, and gives no value.
DIM_SIGMAS = 3.5
DIM_DB = 6.0
DIM_ODDS = 3.0  # what such an echo says for loss, beside its phase
# A point noisier than this is no longer worth keeping, however steadily noisy it is.
MAX_NOISE_RAD = 0.9
LEVEL_MEMORY_SCENES = 30


def is_dim(points: Scatterers, level_db: Floats) -> Mask:
    return np.asarray(
        points.level_db - level_db > np.maximum(DIM_DB, DIM_SIGMAS * points.level_std_db)
    )


def review(state: State, track: Track, residual_mm: Floats, level_db: Floats) -> Mask:
    """Weighs the newest echoes, changes points' status, and returns those just retired."""
    points, scenes = state.points, state.scenes
    scene, seen = len(scenes) - 1, np.isfinite(residual_mm)
    dim = is_dim(points, level_db)
    odds = _odds_present(state, track, residual_mm) - np.float32(DIM_ODDS) * dim
    points.doubt[:] = np.maximum(points.doubt + np.where(points.active, -odds, odds), 0)

    doubted = points.active & (points.doubt > 0)
    points.doubt_since[points.active & ~doubted] = NONE
    points.doubt_since[doubted & (points.doubt_since == NONE)] = scene
    change_db, fading = or_zero(level_db - points.level_db), np.flatnonzero(doubted & seen)
    passes = scenes.passes_since(points.doubt_since[fading]) + 1
    points.fading_db[fading] += (change_db[fading] - points.fading_db[fading]) / passes
    _learn_level(points, change_db, points.active & seen & ~dim)

    noisy = points.noise_mm * track.rad_per_mm > MAX_NOISE_RAD
    points.doubt_since[points.active & noisy & ~doubted] = scene
    decided = np.where(noisy, points.active, points.doubt > DECISIVE_ODDS)
    retired, returned = decided & points.active, decided & ~points.active
    points.active ^= decided
    points.doubt[decided] = 0
    points.doubt_since[returned] = NONE
    points.onset[decided] = points.event[decided] = NONE
    # What was measured while the doubt grew was noise.
    point = np.flatnonzero(retired)
    row, column = np.nonzero(scenes.window >= points.doubt_since[point, None])
    points.recent_mm[point[row], column], points.recent_weight[point[row], column] = np.nan, 0
    return retired


def _odds_present(state: State, track: Track, residual_mm: Floats) -> Floats:
    """A scatterer that has moved is still there, so its last value is as good as the model."""
    points = state.points
    std_mm = points.noise_mm / np.sqrt(state.scenes.weight[-1])
    earlier_mm = anomalies_mm(points, state.scenes, 3)
    older_rad, last_rad, now_rad, std_rad = (
        (mm * track.rad_per_mm).astype(np.float32)
        for mm in (*earlier_mm.T[:2], residual_mm, std_mm)
    )
    guesses = (  # the miss, its noise against one value's, and the odds if calm and if moving
        (now_rad, 1.0, 0.85, 0.1),  # on its model
        (now_rad - last_rad, 2**0.5, 0.1, 0.6),  # where it was
        (now_rad - 2 * last_rad + older_rad, 2.5, 0.05, 0.3),  # further at the same rate
    )
    odds, calm = np.zeros(len(points), np.float32), points.onset == NONE
    for miss_rad, noisier, if_calm, if_moving in guesses:
        # A guess that cannot be made says nothing either way.
        likelihood = np.exp(or_zero(log_odds_stable(miss_rad, noisier * std_rad)))
        odds += np.where(calm, np.float32(if_calm), np.float32(if_moving)) * likelihood
    return np.log(odds)


def _learn_level(points: Scatterers, change_db: Floats, usual: Mask) -> None:
    rate = usual / np.float32(LEVEL_MEMORY_SCENES)
    points.level_db += rate * change_db
    variance = points.level_std_db**2 + rate * (change_db**2 - points.level_std_db**2)
    points.level_std_db[:] = np.maximum(np.sqrt(variance), MIN_LEVEL_STD_DB)
