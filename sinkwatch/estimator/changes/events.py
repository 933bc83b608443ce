"""Groups changed points into events, and takes each event through its states."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.graph import components
from sinkwatch.estimator.basics.neighbours import NEIGHBOURS
from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.estimator.changes.detection import MIN_POINTS, Suspects
from sinkwatch.estimator.changes.membership import REST_PASSES, restart_model, set_calm, set_moving
from sinkwatch.estimator.changes.twins import distinct
from sinkwatch.estimator.changes.verdicts import has_come_to_rest, passes_to_confirm, second_look
from sinkwatch.estimator.model.layers import ground_positions_m
from sinkwatch.estimator.state import NONE, Change, State
from sinkwatch.estimator.track import TUNNEL_ZONE_M, Track
from sinkwatch.values import AlertKind, AlertState, Floats, Ints, Mask

# Changed points this many reaches apart belong together: a trough crosses squares and streets.
LINK_REACHES = 1.5
# Over a tunnel they do across a park, or a stretch that sank by a whole cycle and looks calm.
TUNNEL_LINK_M = 400.0
# A provisional event that this many further passes have not borne out is retracted.
MAX_PROVISIONAL_PASSES = 3
# A scatterer that is gone leaves at most half its power; one that only lost coherence does not.
GONE_DB = -3.0
# Single scatterers go all the time. A loss is news when most of a neighbourhood goes together.
MIN_LOST_POINTS = 5
MIN_LOST_SHARE = 0.5
# A building comes down over months; losses this many passes apart are one event.
LOSS_PASSES = 20


def gather(state: State, track: Track, suspects: Suspects) -> Ints:
    """Adds suspects to open events or makes new ones of them. Returns those that now move."""
    points, scene = state.points, len(state.scenes) - 1
    taken = []
    for among, change in _groups(state, track, suspects.point, points.active, MIN_POINTS):
        point, onset = suspects.point[among], suspects.onset[among]
        if change is None:
            if distinct(points.take(point), state.scenes, track, onset).sum() < MIN_POINTS:
                continue
            kind: AlertKind = "acceleration" if suspects.gradual[among].mean() > 0.5 else "step"
            began = int(np.quantile(onset, 0.5, method="lower"))
            change = _open(state, kind, "provisional", began, int(point[0]))
        change.grown = scene
        points.event[point] = change.key
        set_moving(state, track, point, onset)
        taken.append(point)
    return np.concatenate(taken) if taken else np.zeros(0, int)


def gather_losses(state: State, track: Track) -> None:
    points, scenes = state.points, state.scenes
    gone = ~points.active & (points.fading_db < GONE_DB)
    gone[gone] = scenes.passes_since(points.doubt_since[gone]) < LOSS_PASSES
    if gone.sum() < MIN_LOST_POINTS:
        return
    position_m, lost = ground_positions_m(points, track), np.flatnonzero(gone)
    # One with no other loss within reach is in no crowd.
    apart_m = KDTree(position_m[lost]).query(position_m[lost], [2])[0][:, 0]
    if not len(lost := lost[apart_m <= state.reach_m]):
        return
    # The points' own lists of neighbours drop the lost ones at each refit.
    there = Vicinity(position_m[lost], state.reach_m).among(position_m)
    there = there[(points.active | gone)[there]]
    tree = KDTree(position_m[there])
    found = tree.query(position_m[lost], NEIGHBOURS + 1, distance_upper_bound=state.reach_m)[1]
    near = np.append(there, NONE)[found[:, 1:]]
    known = near != NONE
    crowded = (gone[near] & known).sum(1) >= MIN_LOST_SHARE * np.maximum(known.sum(1), 1)
    lost = np.union1d(lost[crowded], near[crowded][known[crowded]])
    lost = lost[gone[lost] & (points.event[lost] == NONE)]
    for among, change in _groups(state, track, lost, ~points.active, MIN_LOST_POINTS):
        onset = int(np.median(points.doubt_since[lost[among]]))
        change = change or _open(state, "scatterer_loss", "confirmed", onset, int(lost[among][0]))
        change.grown = len(scenes) - 1
        points.event[lost[among]] = change.key


def decide(state: State, track: Track) -> None:
    """Moves each open event on, by the newest pass. `release` then acts on those that closed."""
    points, scenes = state.points, state.scenes
    for change in state.changes:
        members = points.take(points.event == change.key)
        unchanged = scenes.passes_since(change.grown) >= REST_PASSES
        waited = scenes.passes_since(change.raised)
        if change.kind == "scatterer_loss":
            done = scenes.passes_since(change.grown) >= LOSS_PASSES or not len(members)
            change.state = "resolved" if done else change.state
        elif change.state == "provisional" and waited:
            change.state = second_look(members, scenes, track)
            if change.state == "confirmed" and waited < passes_to_confirm(points, scenes, track):
                change.state = "provisional"
            if change.state == "provisional" and waited >= MAX_PROVISIONAL_PASSES:
                change.state = "retracted"
        elif not len(members) or (unchanged and has_come_to_rest(members, scenes, track)):
            change.state = "resolved"


def release(state: State, track: Track) -> None:
    """Returns the points of closed events to their steady models."""
    points = state.points
    for change in state.changes:
        members = points.event == change.key
        if change.state == "retracted":
            set_calm(state, track, members)
        elif change.state == "resolved":
            restart_model(state, members & points.moving, change.kind == "acceleration")
            points.event[members] = NONE
    state.changes = [c for c in state.changes if c.state in ("provisional", "confirmed")]


def _groups(
    state: State, track: Track, point: Ints, alike: Mask, min_points: int
) -> Iterator[tuple[Mask, Change | None]]:
    """Clusters of `point`, each with the oldest event that it touches among `alike` points."""
    if not len(point):
        return
    members = np.flatnonzero(alike & (state.points.event != NONE))
    position_m = ground_positions_m(state.points, track)[np.concatenate([point, members])]
    pairs = KDTree(position_m).query_pairs(LINK_REACHES * state.reach_m, output_type="ndarray")
    label = components(len(position_m), *np.vstack([pairs, *_along_tunnels(position_m, track)]).T)
    new, old = label[: len(point)], label[len(point) :]
    open_changes = {change.key: change for change in state.changes}
    for group in np.unique(new):
        touched = state.points.event[members[old == group]]
        if len(touched):
            yield new == group, open_changes[touched.min()]
        elif np.count_nonzero(new == group) >= min_points:
            yield new == group, None


def _along_tunnels(position_m: Floats, track: Track) -> Iterator[Ints]:
    """Pairs of places that follow one another over a declared axis."""
    places = shapely.points(position_m)
    for axis in map(shapely.linestrings, track.tunnels_m):
        over = np.flatnonzero(shapely.distance(axis, places) < TUNNEL_ZONE_M)
        chainage_m = shapely.line_locate_point(axis, places[over])
        over = over[chainage_m.argsort(kind="stable")]
        yield np.column_stack([over[:-1], over[1:]])[np.diff(np.sort(chainage_m)) < TUNNEL_LINK_M]


def _open(state: State, kind: AlertKind, first_state: AlertState, onset: int, point: int) -> Change:
    scene = len(state.scenes) - 1
    change = Change(state.next_key, kind, first_state, onset, scene, scene, point)
    state.next_key += 1
    state.changes.append(change)
    return change
