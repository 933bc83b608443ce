"""One new scene: predict, remove the screen, test, follow, and update every point's sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinkwatch.estimator.atmosphere.revision import revise_screens, still_points
from sinkwatch.estimator.atmosphere.screen import Screens
from sinkwatch.estimator.basics.phase import phase_of, wrap
from sinkwatch.estimator.changes import events, loss
from sinkwatch.estimator.changes.broad import find_broad
from sinkwatch.estimator.changes.detection import find_suspects
from sinkwatch.estimator.changes.retest import retest_around
from sinkwatch.estimator.changes.watch import Outcome, conclude
from sinkwatch.estimator.cycles.continuity import follow
from sinkwatch.estimator.datum import screen_datum_mm
from sinkwatch.estimator.model.design import has_temperatures, scene_terms
from sinkwatch.estimator.model.layers import (
    fit_local,
    outlier_weight,
    screen_sums,
    screen_weight,
    slide_window,
)
from sinkwatch.estimator.quality import scene_coherence, scene_weight
from sinkwatch.estimator.selection.samples import Samples, level_of
from sinkwatch.estimator.state import WINDOW, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.estimator.unwrapped.upkeep import (
    ROUGH_DATE_WEIGHT,
    mend_slips,
    note_slips,
    review_gaps,
)
from sinkwatch.values import Acquisition, Floats, Mask, SensorValues

# What an ordinary day's atmosphere is, is judged by this many scenes.
ATMOSPHERE_MEMORY_SCENES = 30
# Below this the phase is partly random, which no error of the models explains.
MIN_ORDINARY_COHERENCE = 0.7
# Each moving point that leaves the screen uncovers more of a wide event.
TEST_ROUNDS = 3


def extend(
    state: State,
    track: Track,
    acquisitions: Sequence[Acquisition],
    pixels: NDArray[Any],
    sensors: SensorValues | None,
) -> Outcome:
    """Takes in the last of `acquisitions`. The caller then refits the models."""
    points, scenes = state.points, state.scenes
    terms = scene_terms(acquisitions, len(acquisitions) - 1)
    phase_rad, level_db = _sample(points, track, pixels)
    heard = np.isfinite(phase_rad)
    if track.wrapped:
        heard &= points.active & ~loss.is_dim(points, level_db)
    expected_mm = points.model @ terms + points.regional_model @ terms
    surprise_rad = phase_rad - track.rad_per_mm * expected_mm
    position_m = points.position_m
    screens = Screens(position_m, state.scale_m, track.wrapped)
    std_rad = points.noise_mm * track.rad_per_mm

    def remove_screen(still: Mask) -> tuple[Floats, Floats]:
        screen_rad = screens(np.where(heard & still, surprise_rad, np.nan), std_rad)
        left_rad = wrap(surprise_rad - screen_rad) if track.wrapped else surprise_rad - screen_rad
        return screen_rad / track.rad_per_mm, left_rad / track.rad_per_mm

    still = still_points(points, track)
    screen_mm, residual_mm = remove_screen(still)
    judged = np.where(still, residual_mm * track.rad_per_mm, np.nan)
    thermal = has_temperatures(acquisitions)
    coherence = scene_coherence(judged, std_rad, position_m)
    if coherence > MIN_ORDINARY_COHERENCE:
        coherence **= 1 / (1 + _usual_leverage(state, track, terms, thermal))
    weight = scene_weight(coherence, scenes.coherence)
    if not weight and track.kind == "series":
        weight = ROUGH_DATE_WEIGHT
    if weight:
        slide_window(points, scenes)
    scenes.append(
        terms=terms, weight=weight, coherence=coherence, atmosphere_mm=0.0, screen_weight=0.0
    )
    if not weight:
        return Outcome()

    if not track.wrapped:
        review_gaps(state, heard)
        mended_mm = mend_slips(state, track, residual_mm)
        residual_mm += mended_mm
        surprise_rad += mended_mm * track.rad_per_mm
    _record(state, np.where(heard, residual_mm, np.nan))
    moved = np.zeros(0, int)
    fit = fit_local(points, scenes, track, thermal)
    suspects, norms = find_suspects(state, fit, track.min_size_mm)
    for attempt in range(TEST_ROUNDS):
        if attempt:
            suspects = retest_around(state, track, moved, norms, thermal)
        if not len(found := events.gather(state, track, suspects)):
            break
        moved = np.append(moved, found)
        # Without the points now known to move.
        screen_mm, residual_mm = remove_screen(still_points(points, track))
        _record(state, np.where(heard, residual_mm, np.nan))
    points.recent_weight[:, -1] *= outlier_weight(residual_mm, points.noise_mm / np.sqrt(weight))
    _keep_screen(state, track, screen_mm)

    moved = np.append(moved, events.gather(state, track, find_broad(state, track, thermal)))
    # This pass's screen was already made without those that the first test found.
    if len(moved := moved[points.onset[moved] < len(scenes) - 1]):
        revise_screens(state, track, moved, thermal)

    if track.wrapped:
        loss.review(state, track, residual_mm, level_db)
        events.gather_losses(state, track)
    moving = np.flatnonzero(points.moving)
    follow(state, track, moving, np.full(len(moving), WINDOW - 1))
    note_slips(points)
    return conclude(state, track, acquisitions, sensors)


def _sample(points: Scatterers, track: Track, pixels: NDArray[Any]) -> Samples:
    value = pixels.flat[points.pixel]
    if track.wrapped:
        return Samples(phase_of(value), level_of(value))
    motion_mm = value + points.added_cycles * track.cycle_mm
    return Samples(motion_mm * track.rad_per_mm, np.zeros(len(value)))


def _usual_leverage(state: State, track: Track, terms: Floats, thermal: bool) -> float:
    """What a young model, or a long gap, adds to the variance of a surprise. The scene has not."""
    calm = np.flatnonzero(state.points.calm)
    if not len(calm):
        return 0.0
    sample = state.points.take(calm[:: 1 + len(calm) // 200])
    leverage = fit_local(sample, state.scenes, track, thermal).leverage(terms)
    return float(np.median(leverage))


def _record(state: State, residual_mm: Floats) -> None:
    points, scenes = state.points, state.scenes
    points.recent_mm[:, -1] = points.model @ scenes.terms[-1] + residual_mm
    points.recent_weight[:, -1] = scenes.weight[-1] * (points.calm & np.isfinite(residual_mm))


def _keep_screen(state: State, track: Track, screen_mm: Floats) -> None:
    points, scenes = state.points, state.scenes
    whole_mm = screen_mm + points.regional_model @ scenes.terms[-1]
    whole_mm -= screen_datum_mm(points, track, whole_mm)
    scenes.atmosphere_mm[-1] = screen_mm.std()
    recent_mm = scenes.atmosphere_mm[scenes.weight > 0][-ATMOSPHERE_MEMORY_SCENES:]
    scenes.screen_weight[-1] = screen_weight(scenes.atmosphere_mm[-1], float(np.median(recent_mm)))
    points.recent_screen_mm[:, -1] = whole_mm
    points.regional += screen_sums(scenes, scenes.window[-1:], whole_mm[:, None])
