"""Groups changed points into events, and takes each event through its states."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.changes.detection import MIN_POINTS, Suspects
from sinkwatch.estimator.changes.verdicts import has_come_to_rest, second_look
from sinkwatch.estimator.graph import components
from sinkwatch.estimator.model import (
    above_ground_m,
    anomalies_mm,
    outlier_weight,
    restart_model,
)
from sinkwatch.estimator.neighbours import around
from sinkwatch.estimator.phase import wrap
from sinkwatch.estimator.state import NONE, WINDOW, Change, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import AlertKind, AlertState, Floats, Ints, Mask

# Changed points this many reaches apart belong together: a trough crosses squares and streets.
LINK_REACHES = 1.5
# A provisional event that this many further passes have not borne out is retracted.
MAX_PROVISIONAL_PASSES = 3
# A scatterer that is gone leaves at most half its power; one that only lost coherence does not.
GONE_DB = -3.0
# Single scatterers go all the time. A loss is news when most of a neighbourhood goes together.
MIN_LOST_POINTS = 5
MIN_LOST_SHARE = 0.5
# A point that is off its model by itself for this many passes has moved, though it is no event.
SOLITARY_PASSES = 3
SOLITARY_SIGMAS = 3.0


def gather(state: State, track: Track, suspects: Suspects) -> Ints:
    """Adds suspects to open events or makes new ones of them. Returns those that now move."""
    points, scene = state.points, len(state.scenes) - 1
    taken = []
    for among, change in _groups(state, track, suspects.point, points.active, MIN_POINTS):
        point, onset = suspects.point[among], suspects.onset[among]
        if change is None:
            kind: AlertKind = "acceleration" if suspects.gradual[among].mean() > 0.5 else "step"
            change = _open(state, kind, "provisional", int(np.quantile(onset, 0.5, method="lower")))
        change.grown = scene
        points.event[point] = change.key
        _set_moving(state, point, onset)
        taken.append(point)
    return np.concatenate(taken) if taken else np.zeros(0, int)


def gather_losses(state: State, track: Track) -> None:
    points, scenes = state.points, state.scenes
    gone = ~points.active & (points.fading_db < GONE_DB)
    gone &= scenes.passes_since(points.doubt_since) < 2 * WINDOW
    near = points.neighbours
    crowded = around(gone, near) >= MIN_LOST_SHARE * np.maximum((near != NONE).sum(1), 1)
    lost = np.flatnonzero(gone & crowded & (points.event == NONE))
    for among, change in _groups(state, track, lost, ~points.active, MIN_LOST_POINTS):
        onset = int(np.median(points.doubt_since[lost[among]]))
        change = change or _open(state, "scatterer_loss", "confirmed", onset)
        change.grown = len(scenes) - 1
        points.event[lost[among]] = change.key


def decide(state: State, track: Track) -> None:
    """Moves each open event on, by the newest pass. `release` then acts on those that closed."""
    points, scenes = state.points, state.scenes
    for change in state.changes:
        members = points.take(points.event == change.key)
        unchanged = scenes.passes_since(change.grown) >= WINDOW
        waited = scenes.passes_since(change.raised)
        if change.kind == "scatterer_loss":
            done = scenes.passes_since(change.grown) >= 2 * WINDOW or not len(members)
            change.state = "resolved" if done else change.state
        elif change.state == "provisional" and waited:
            change.state = second_look(members, scenes, track, change.raised)
            if change.state == "provisional" and waited >= MAX_PROVISIONAL_PASSES:
                change.state = "retracted"
        elif unchanged and has_come_to_rest(members, scenes, track):
            change.state = "resolved"


def release(state: State, track: Track) -> None:
    """Returns the points of closed events to their steady models."""
    points = state.points
    for change in state.changes:
        members = points.event == change.key
        if change.state == "retracted":
            _set_calm(state, track, members)
        elif change.state == "resolved":
            restart_model(points, state.scenes, members & points.active, new_velocity=False)
            points.event[members] = NONE
    state.changes = [c for c in state.changes if c.state in ("provisional", "confirmed")]


def follow_solitary(state: State, track: Track) -> None:
    """Gives a point that has moved alone a new model, once it has a window of values for one."""
    points, scenes = state.points, state.scenes
    last_mm = anomalies_mm(points, scenes)[:, -SOLITARY_PASSES:]
    limit_mm = SOLITARY_SIGMAS * points.noise_mm[:, None]
    off = (np.abs(wrap(last_mm, track.cycle_mm)) > limit_mm).all(1)
    alike = (np.abs(wrap(np.diff(last_mm), track.cycle_mm)) < 1.5 * limit_mm).all(1)
    point = np.flatnonzero(points.calm & off & alike)
    _set_moving(state, point, np.full(len(point), scenes.window[-SOLITARY_PASSES]))
    alone = points.active & (points.onset != NONE) & (points.event == NONE)
    restart_model(points, scenes, alone & (points.onset < scenes.window[0]), new_velocity=True)


def ground_positions_m(state: State, track: Track, point: Ints) -> Floats:
    points = state.points
    return track.position_m(points.pixel[point], above_ground_m(points, track)[point])


def _groups(
    state: State, track: Track, point: Ints, alike: Mask, min_points: int
) -> Iterator[tuple[Mask, Change | None]]:
    """Clusters of `point`, each with the oldest event that it touches among `alike` points."""
    if not len(point):
        return
    members = np.flatnonzero(alike & (state.points.event != NONE))
    position_m = ground_positions_m(state, track, np.concatenate([point, members]))
    pairs = KDTree(position_m).query_pairs(LINK_REACHES * state.reach_m, output_type="ndarray")
    label = components(len(position_m), *pairs.T)
    new, old = label[: len(point)], label[len(point) :]
    open_changes = {change.key: change for change in state.changes}
    for group in np.unique(new):
        touched = state.points.event[members[old == group]]
        if len(touched):
            yield new == group, open_changes[touched.min()]
        elif np.count_nonzero(new == group) >= min_points:
            yield new == group, None


def _open(state: State, kind: AlertKind, first_state: AlertState, onset: int) -> Change:
    scene = len(state.scenes) - 1
    change = Change(state.next_key, kind, first_state, onset, raised=scene, grown=scene)
    state.next_key += 1
    state.changes.append(change)
    return change


def _set_moving(state: State, point: Ints, onset: Ints) -> None:
    points = state.points
    points.onset[point] = onset
    points.recent_weight[point] *= state.scenes.window < onset[:, None]


def _set_calm(state: State, track: Track, which: Mask) -> None:
    points, scenes = state.points, state.scenes
    group, scene_weight = points.take(which), scenes.weight[scenes.window]
    anomaly_mm = anomalies_mm(group, scenes)
    cycles = np.rint(anomaly_mm / track.cycle_mm)
    points.recent_mm[which] -= cycles * track.cycle_mm
    std_mm = group.noise_mm[:, None] / np.sqrt(np.maximum(scene_weight, 1e-6))
    points.recent_weight[which] = scene_weight * outlier_weight(
        anomaly_mm - cycles * track.cycle_mm, std_mm
    )
    # Doubt from before this event stays.
    before = (group.recent_ambiguous & (scenes.window < group.onset[:, None])).any(1)
    points.recent_ambiguous[which] &= before[:, None]
    points.onset[which] = points.event[which] = NONE
