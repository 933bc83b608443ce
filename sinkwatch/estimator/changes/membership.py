"""Takes points off their steady model, and puts them back on one."""

import numpy as np

from sinkwatch.estimator.cycles.continuity import follow
from sinkwatch.estimator.model.design import OFFSET, YEARS
from sinkwatch.estimator.model.layers import anomalies_mm, outlier_weight, present_noise_mm
from sinkwatch.estimator.model.least_squares import forget, gram_of
from sinkwatch.estimator.state import (
    CONTINUITY,
    NONE,
    NOTHING,
    STEADY,
    WINDOW,
    Scatterers,
    Scenes,
    State,
)
from sinkwatch.estimator.track import Track
from sinkwatch.values import Ints, Mask

# A new model needs this many values; an event must have been at rest for as long.
REST_PASSES = 10
# A point that is off its model by itself for this many passes has moved, though it is no event.
SOLITARY_PASSES = 3
SOLITARY_SIGMAS = 3.0
# One that has been this near to its model for as many passes never left it.
RETURNED_SIGMAS = 1.5


def set_moving(state: State, track: Track, point: Ints, onset: Ints) -> None:
    """From `onset` on, their values are followed and no longer shape their model."""
    if not len(point):
        return
    points, window = state.points, state.scenes.window
    onset = np.maximum(onset, points.steady_since[point] + 1)
    if not track.wrapped:  # no wrapping bounds the drift of a model that is left too few values
        modelled = np.searchsorted(window, points.steady_since[point], "right") + REST_PASSES - 1
        young = points.steady_since[point] >= window[0]
        renewed = young & (points.steady_since[point] > points.first_scene[point])
        onset = np.maximum(onset, renewed * window[np.minimum(modelled, WINDOW - 1)])
    was_calm = points.onset[point] == NONE
    onset = np.where(was_calm, onset, np.minimum(onset, points.onset[point]))
    points.onset[point] = onset
    points.recent_weight[point] *= window < onset[:, None]
    follow(state, track, point[was_calm], np.searchsorted(window, onset[was_calm]))


def set_calm(state: State, track: Track, which: Mask) -> None:
    """For points that did not move after all."""
    if not which.any():
        return
    points, window = state.points, state.scenes.window
    group, scene_weight = points.take(which), state.scenes.weight[window]
    since = window >= group.onset[:, None]
    anomaly_mm = anomalies_mm(group, state.scenes)
    wrapped_mm = track.nearest_mm(anomaly_mm)
    points.recent_mm[which] += np.nan_to_num(wrapped_mm - anomaly_mm) * since
    std_mm = group.noise_mm[:, None] / np.sqrt(np.maximum(scene_weight, 1e-6))
    weights = scene_weight * outlier_weight(wrapped_mm, std_mm)
    points.recent_weight[which] = np.where(since, weights, group.recent_weight)
    # What was settled, or in doubt, before this onset stays so.
    before = group.recent_decided[np.arange(len(group)), np.maximum(since.argmax(1) - 1, 0)]
    before[since[:, 0]] = CONTINUITY
    points.recent_decided[which] = np.where(since, before[:, None], group.recent_decided)
    points.behaviour[which & (points.change_scene > points.steady_since)] = STEADY
    points.onset[which] = points.event[which] = NONE


def restart_model(state: State, which: Mask, new_velocity: bool) -> None:
    """Makes points calm again, on a model that passes through their last values."""
    if not which.any():
        return
    points, scenes = state.points, state.scenes
    window, weights = scenes.window, points.recent_weight[which]
    gram = gram_of(scenes.terms[window], points.recent_mm[which], weights)
    gram += points.settled[which]
    forgotten = (OFFSET, YEARS) if new_velocity else (OFFSET,)
    for term in forgotten:
        gram = forget(gram, term)
    points.settled[which] = gram
    points.settled_count[which] += np.count_nonzero(weights, axis=1) - len(forgotten)
    last = np.arange(WINDOW) >= WINDOW - REST_PASSES
    points.recent_weight[which] = (
        last * scenes.weight[window] * np.isfinite(points.recent_mm[which])
    )
    points.steady_since[which] = window[-REST_PASSES]
    points.onset[which] = points.event[which] = NONE


def dismiss_returned(state: State, track: Track) -> None:
    """A point that an odd value drew into an event goes back to its model."""
    points, scenes = state.points, state.scenes
    back = points.moving & (points.onset < scenes.window[-SOLITARY_PASSES])
    # Longer off its model, it really moved and came back: heave after settlement.
    back[back] = scenes.passes_since(points.onset[back]) < REST_PASSES
    if not back.any():
        return
    group = points.take(back)
    last_mm = anomalies_mm(group, scenes, SOLITARY_PASSES)
    near = np.median(np.abs(last_mm), axis=1) < RETURNED_SIGMAS * group.noise_mm
    near &= np.abs(np.median(last_mm, axis=1)) < track.min_size_mm / 2
    back[back] = near & (group.recent_decided[:, -1] != NOTHING)
    set_calm(state, track, back)


def follow_solitary(state: State, track: Track) -> None:
    """Follows points that move alone, and gives them a new model once there are values for one."""
    points, scenes = state.points, state.scenes
    last_mm = anomalies_mm(points, scenes, SOLITARY_PASSES)
    limit_mm = SOLITARY_SIGMAS * points.noise_mm[:, None]
    point = np.flatnonzero(points.calm & (np.abs(last_mm) > limit_mm).all(1))
    change_mm = np.abs(track.nearest_mm(np.diff(last_mm[point])))
    point = point[(change_mm < 1.5 * limit_mm[point]).all(1)]
    set_moving(state, track, point, np.full(len(point), scenes.window[-SOLITARY_PASSES]))
    alone = points.moving & (points.event == NONE)
    due = alone & (points.onset < scenes.window[-REST_PASSES])
    if not track.wrapped and due.any():
        same_trend = due.copy()
        same_trend[due] = ~_has_new_trend(points.take(due), scenes)
        restart_model(state, same_trend, new_velocity=False)
    restart_model(state, due & points.moving, new_velocity=True)


def _has_new_trend(points: Scatterers, scenes: Scenes) -> Mask:
    """A velocity from a few noisy values is worse than the old one, unless that clearly fails."""
    anomaly_mm = anomalies_mm(points, scenes, REST_PASSES)
    known, years = np.isfinite(anomaly_mm), scenes.terms[scenes.window[-REST_PASSES:], YEARS]
    centred = known * (years - (known @ years / np.maximum(known.sum(1), 1))[:, None])
    std_mm = present_noise_mm(points, scenes) * np.linalg.norm(centred, axis=1)
    return np.asarray(np.abs(np.nansum(centred * anomaly_mm, axis=1)) > SOLITARY_SIGMAS * std_mm)
