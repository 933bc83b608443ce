"""Finds where the ground has jolted, has the cycles there decided, and corrects the values."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.graph import components
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.changes.membership import set_moving
from sinkwatch.estimator.cycles.continuity import JOLT_CYCLES, jolt_limit_mm, surprises_mm
from sinkwatch.estimator.cycles.decision import Decision, Motions, decide
from sinkwatch.estimator.cycles.witnesses import sensor_motions
from sinkwatch.estimator.model.layers import anomalies_mm, ground_positions_m
from sinkwatch.estimator.state import CONTINUITY, NONE, NOTHING, WINDOW, Change, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, Mask, SensorValues

# A jolt is decided anew for this many passes, as the trough grows and readings come in.
OPEN_PASSES = 6
# Motion is summed over this many passes: a whole trough is smoother than each pass's part of it.
SPAN_PASSES = 12
# The last values are averaged, as far as they come after the last jolt.
AVERAGED_PASSES = 3
# Points this many reaches from a jolt take part: those that sank by a whole cycle look calm.
REGION_REACHES = 1.5
# A longer stretch is decided in parts, each with the margin above.
MAX_EXTENT_REACHES = 12.0
# What the screens leave of the atmosphere where the points that moved cannot feed them.
AIR_MM = 0.6
_NEAREST = 8  # points whose jolts tell in which pass a point's cycle was lost


def resolve(state: State, track: Track, sensors: SensorValues | None, leverage: Floats) -> bool:
    """`leverage` is each model's variance in the newest pass. Returns whether there were jolts."""
    found = False
    for change in state.changes:
        members = np.flatnonzero(state.points.moving & (state.points.event == change.key))
        if len(members) < MIN_POINTS:
            continue
        position_m = ground_positions_m(state.points, track)
        jolts = _shared_jolts(state, track, members, position_m[members])
        fresh = state.scenes.passes_since(change.raised) < OPEN_PASSES
        is_open = jolts[:, 0 if fresh else -OPEN_PASSES :].any(1)
        members, jolts = members[is_open], jolts[is_open]
        if not len(members):
            continue
        found = True
        tree = KDTree(position_m)
        for part in _parts(position_m[members], state.reach_m):
            near = tree.query_ball_point(position_m[members[part]], REGION_REACHES * state.reach_m)
            region = np.unique(np.concatenate(near))
            columns = np.flatnonzero(jolts[part].any(0))
            base = min(WINDOW - 1 - SPAN_PASSES, columns[0] - 1 if fresh else WINDOW)
            columns = columns[columns > base]
            region, motions = _motions(state, region, position_m, leverage, base, columns[-1])
            if len(region) < MIN_POINTS:
                continue
            witnesses = sensor_motions(state, track, sensors, region, position_m, base, columns)
            decision = decide(motions, witnesses, track.tunnels_m, track.cycle_mm)
            # Points in the margin that another part's jolts lie nearer to are that part's.
            mine = np.isin(KDTree(position_m[members]).query(motions.position_m)[1], part)
            decision = Decision(*(array[mine] for array in decision))
            _apply(state, track, change, region[mine], motions.take(mine), decision, columns)
    return found


def _shared_jolts(state: State, track: Track, members: Ints, position_m: Floats) -> Mask:
    """(members, WINDOW). A jolt is shared if others nearby had half as much in the same pass."""
    group = state.points.take(members)
    share = np.abs(surprises_mm(group, state.scenes)) / jolt_limit_mm(group, track)[:, None]
    reach_m = REGION_REACHES * state.reach_m
    near = KDTree(position_m).query(position_m, _NEAREST + 1, distance_upper_bound=reach_m)[1]
    company = np.vstack([share >= 0.5, np.zeros(WINDOW, bool)])[near].sum(1)
    return np.asarray((share >= 1) & (company >= MIN_POINTS))


def _parts(position_m: Floats, reach_m: float) -> Iterator[Ints]:
    pairs = KDTree(position_m).query_pairs(2 * REGION_REACHES * reach_m, output_type="ndarray")
    label = components(len(position_m), *pairs.T)
    waiting = [np.flatnonzero(label == group) for group in np.unique(label)]
    while waiting:
        part = waiting.pop()
        extent_m = np.ptp(position_m[part], axis=0)
        if extent_m.max() <= MAX_EXTENT_REACHES * reach_m:
            yield part
        else:
            along_m = position_m[part, extent_m.argmax()]
            first_half = along_m < along_m.min() + extent_m.max() / 2
            waiting += [part[first_half], part[~first_half]]


def _motions(
    state: State, region: Ints, position_m: Floats, leverage: Floats, base: int, last_jolt: int
) -> tuple[Ints, Motions]:
    """Since the column `base`, of the region's points that have values."""
    group = state.points.take(region)
    anomaly_mm = np.ma.masked_invalid(anomalies_mm(group, state.scenes))
    now_mm = anomaly_mm[:, max(last_jolt, WINDOW - AVERAGED_PASSES) :]
    then_mm = anomaly_mm[:, max(base + 1 - AVERAGED_PASSES, 0) : base + 1]
    earlier = group.moving & (group.onset <= state.scenes.window[base])
    mm = np.ma.median(now_mm, axis=1) - np.ma.where(earlier, np.ma.median(then_mm, axis=1), 0)
    variance = 1 / np.maximum(now_mm.count(axis=1), 1) + leverage[region]
    std_mm = np.hypot(group.noise_mm * np.sqrt(variance), AIR_MM)
    known = group.active & ~np.ma.getmaskarray(mm)
    return region[known], Motions(position_m[region], mm.filled(0), std_mm).take(known)


def _apply(
    state: State,
    track: Track,
    change: Change,
    region: Ints,
    motions: Motions,
    decision: Decision,
    columns: Ints,
) -> None:
    """`columns` are those with jolts."""
    points, window = state.points, state.scenes.window
    if not len(region):
        return
    base = columns[0] - 1
    total_mm = motions.mm + decision.cycles * track.cycle_mm
    affected = (decision.cycles != 0) | (decision.decided_by == NOTHING)
    rise_mm = np.nan_to_num(np.diff(_filled(anomalies_mm(points.take(region), state.scenes))))
    near = KDTree(motions.position_m).query(
        motions.position_m, [*range(1, min(_NEAREST, len(region)) + 1)]
    )[1]
    variance = 2 * motions.std_mm[:, None] ** 2 + 4 * (rise_mm[near] ** 2).mean(1)
    variance[:, :base] = 1e-9
    busiest = variance.argmax(1) + 1
    first = np.where(np.abs(rise_mm) > JOLT_CYCLES * track.cycle_mm, np.arange(1, WINDOW), WINDOW)
    first = np.minimum(first[:, base:].min(1), busiest)

    joining = affected & (points.event[region] == NONE)
    set_moving(state, track, region[affected], window[first[affected]])
    points.event[region[joining]] = change.key
    if joining.any():
        change.grown = len(state.scenes) - 1

    for i in np.flatnonzero(decision.cycles):
        slip_mm = np.sign(decision.cycles[i]) * track.cycle_mm
        for _ in range(abs(decision.cycles[i])):
            # A cycle belongs where it adds least that the points around did not show.
            column = (
                int((((rise_mm[i] + slip_mm) ** 2 - rise_mm[i] ** 2) / variance[i])[base:].argmin())
                + base
            )
            rise_mm[i, column] += slip_mm
            points.recent_mm[region[i], column + 1 :] += slip_mm
            first[i] = min(first[i], column + 1)
    set_moving(state, track, region[affected], window[first[affected]])

    decided = points.recent_decided[region]
    needed = affected | (np.abs(total_mm) > JOLT_CYCLES * track.cycle_mm)
    before = decided[:, [base]]
    # Doubt from before the span stays, and so does a sensor's part in the count.
    how = np.maximum(np.where(needed, decision.decided_by, CONTINUITY)[:, None], before)
    since = np.arange(WINDOW) >= first[:, None]
    points.recent_decided[region, base:] = np.where(since, how, before)[:, base:]
    points.other_cycles[region] = decision.others


def _filled(values: Floats) -> Floats:
    """Each gap takes the value before it."""
    last = np.maximum.accumulate(np.isfinite(values) * np.arange(values.shape[1]), axis=1)
    return np.take_along_axis(values, last, axis=1)
