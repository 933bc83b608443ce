"""Turns pixels that passed the test into points, with their past."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.neighbours import NEIGHBOURS
from sinkwatch.estimator.basics.phase import log_odds_stable
from sinkwatch.estimator.basics.robust import or_zero
from sinkwatch.estimator.model.design import VALUE
from sinkwatch.estimator.model.layers import outlier_weight, refit_local, trend_rows
from sinkwatch.estimator.model.least_squares import ENTRIES, gram_of
from sinkwatch.estimator.state import CONTINUITY, NONE, STEADY, WINDOW, Scatterers, Scenes
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints

# A series begins later than the stack only if its first values are this unlikely (log-odds).
BIRTH_ODDS = 7.0
# A new building at least doubles the power of its pixel.
BIRTH_RISE_DB = 3.0
# Over its whole past, a point may be no noisier than this (a coherence of 0.75).
MAX_NOISE_RAD = 0.76
# Each round unwraps about a better model; the third changes next to nothing.
ROUNDS = 3
# Amplitude varies at least this much between passes, whatever a short history shows.
MIN_LEVEL_STD_DB = 1.0


class Past(NamedTuple):
    """Pixels as seen in some usable scenes, the newest among them."""

    pixel: Ints
    scene: Ints
    phase_rad: Floats  # (pixels, scenes), with the screens removed; NaN for no data
    level_db: Floats  # the same shape
    model: Floats  # near enough to unwrap about
    coherence: Floats


class Admitted(NamedTuple):
    points: Scatterers  # without neighbours or a regional layer
    scene: Ints
    values_mm: Floats  # (points, scenes)
    source: Ints  # where each stood in the `Past`


def admit(past: Past, scenes: Scenes, track: Track, thermal: bool) -> Admitted:
    terms, scene_weight = scenes.terms[past.scene], scenes.weight[past.scene]
    points = _blank(past.pixel, track)
    points.model = past.model
    points.noise_mm = np.sqrt(-2 * np.log(np.minimum(past.coherence, 0.99))) / track.rad_per_mm
    for _ in range(ROUNDS):
        expected_mm = points.model @ terms.T
        residual_mm = track.nearest_mm(past.phase_rad / track.rad_per_mm - expected_mm)
        std_mm = points.noise_mm[:, None] / np.sqrt(scene_weight)
        if track.wrapped:
            born = _births(residual_mm * track.rad_per_mm, std_mm * track.rad_per_mm)
            residual_mm[np.arange(len(terms)) < born[:, None]] = np.nan
        values_mm = (expected_mm + residual_mm).astype(np.float32)
        weights = scene_weight * outlier_weight(residual_mm, std_mm)
        _fill_sums(points, terms, scene_weight, values_mm, weights)
        refit_local(points, scenes, track, thermal)

    measured = np.isfinite(values_mm)
    first, last = measured.argmax(1), len(terms) - 1 - measured[:, ::-1].argmax(1)
    points.first_scene[:] = points.steady_since[:] = past.scene[first]
    points.zero_mm[:] = (points.model * terms[first]).sum(1)
    points.latest_scene[:] = past.scene[last]
    points.latest_mm[:] = values_mm[np.arange(len(points)), last]
    level_db = np.where(measured, past.level_db, np.nan)
    points.level_db[:] = np.nanmean(level_db, axis=1)
    points.level_std_db[:] = np.maximum(np.nanstd(level_db, axis=1), MIN_LEVEL_STD_DB)
    # Phase that is steady for a season, under the same echo as before, is a field in winter.
    earlier = (np.arange(len(terms)) < first[:, None]) & np.isfinite(past.level_db)
    rise_db = np.where(earlier, points.level_db[:, None] - past.level_db, 0).sum(1)
    real = rise_db >= BIRTH_RISE_DB * earlier.sum(1)
    real &= points.noise_mm * track.rad_per_mm < MAX_NOISE_RAD
    real |= not track.wrapped  # they were chosen before they came here
    return Admitted(points.take(real), past.scene, values_mm[real], np.flatnonzero(real))


def _births(residual_rad: Floats, std_rad: Floats) -> Ints:
    """The column in which each scatterer first exists: a new building has no earlier phase."""
    odds = or_zero(log_odds_stable(residual_rad, std_rad))
    from_here = np.cumsum(odds[:, ::-1], axis=1)[:, ::-1]
    best = from_here.argmax(1)
    return np.where(from_here.max(1) - from_here[:, 0] > BIRTH_ODDS, best, 0)


def _fill_sums(
    points: Scatterers, terms: Floats, scene_weight: Floats, values_mm: Floats, weights: Floats
) -> None:
    old = max(len(terms) - WINDOW, 0)
    points.settled = gram_of(terms[:old], values_mm[:, :old], weights[:, :old])
    points.settled_count[:] = np.count_nonzero(weights[:, :old], axis=1)
    points.trend[:] = trend_rows(terms[:old], values_mm[:, :old], scene_weight[:old])
    points.recent_mm[:, old - len(terms) :] = values_mm[:, old:]
    points.recent_weight[:, old - len(terms) :] = weights[:, old:]


def _blank(pixel: Ints, track: Track) -> Scatterers:
    count = len(pixel)

    def whole(value: int, *shape: int) -> Ints:
        return np.full((count, *shape), value, np.int32, order="F")

    def single(value: float, *shape: int) -> Floats:
        return np.full((count, *shape), value, np.float32, order="F")

    return Scatterers(
        pixel=pixel,
        generation=whole(0),
        first_scene=whole(0),
        active=np.ones(count, bool),
        neighbours=whole(NONE, NEIGHBOURS),
        position_m=track.position_m(pixel),
        layover=track.layover(pixel).astype(np.float32),
        height_per_coefficient_m=track.height_per_coefficient_m(pixel).astype(np.float32),
        recent_mm=single(np.nan, WINDOW),
        recent_weight=single(0, WINDOW),
        recent_decided=np.full((count, WINDOW), CONTINUITY, np.int8),
        recent_screen_mm=single(0, WINDOW),
        settled=np.zeros((count, ENTRIES), order="F"),
        settled_count=single(0),
        trend=single(0, 2, VALUE + 1),
        regional=np.zeros((count, VALUE + 1)),
        model=np.zeros((count, VALUE)),
        regional_model=np.zeros((count, VALUE)),
        noise_mm=np.ones(count),
        zero_mm=np.zeros(count),
        latest_mm=single(np.nan),
        latest_scene=whole(0),
        onset=whole(NONE),
        steady_since=whole(0),
        event=whole(NONE),
        other_cycles=np.zeros((count, 2), np.int8),
        added_cycles=whole(0),
        detectable_mm=single(np.nan),
        behaviour=np.full(count, STEADY, np.int8),
        change_scene=whole(NONE),
        change_size=single(np.nan),
        change_size_std=single(np.nan),
        level_db=single(0),
        level_std_db=single(0),
        doubt=single(0),
        doubt_since=whole(NONE),
        fading_db=single(0),
    )
