"""Writes a decision into the values: in which pass each cycle was lost, and what decided it."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.changes.membership import set_moving
from sinkwatch.estimator.cycles.continuity import JOLT_CYCLES
from sinkwatch.estimator.cycles.decision import Decision, Motions
from sinkwatch.estimator.model.layers import anomalies_mm
from sinkwatch.estimator.state import (
    CONTINUITY,
    NONE,
    NOTHING,
    SENSOR,
    TROUGH,
    WINDOW,
    Change,
    State,
)
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, Mask

_NEAREST = 8  # points whose jolts tell in which pass a point's cycle was lost
_STIRRED, _STIRRED_OF = 2, 6  # the ground has moved if this many of so many nearest points have
_COLUMNS = np.arange(WINDOW)


def correct(
    state: State,
    track: Track,
    change: Change,
    point: Ints,
    motions: Motions,
    decision: Decision,
    jolt_columns: Ints,
) -> None:
    points, cycle_mm = state.points, track.cycle_mm
    if not track.wrapped:
        decision = _second_opinion(decision, track)
    rise_mm = _rises_mm(anomalies_mm(points.take(point), state.scenes))
    ranks = list(range(1, min(_NEAREST, len(point)) + 1))
    near = KDTree(motions.position_m).query(motions.position_m, ranks)[1]
    # A point may well have moved twice as far in a pass as those around it seem to have.
    variance = 2 * motions.std_mm[:, None] ** 2 + 4 * (rise_mm[near] ** 2).mean(1)
    leapt = (np.abs(rise_mm) > JOLT_CYCLES * cycle_mm) & (jolt_columns[0] <= _COLUMNS)
    possible = leapt | np.isin(_COLUMNS, jolt_columns)
    total_mm = np.abs(motions.mm + decision.cycles * cycle_mm)
    doubtful = decision.decided_by == NOTHING
    # A calm point with an odd value has no count to decide, unless the ground around it has moved.
    stirred = (total_mm > JOLT_CYCLES * cycle_mm) | doubtful
    involved = points.moving[point] | (stirred[near[:, 1:_STIRRED_OF]].sum(1) >= _STIRRED)
    cycles = decision.cycles * involved
    slips = _place_cycles(cycles, rise_mm, variance, possible, cycle_mm)
    busiest = (variance * possible).argmax(1)
    first = np.minimum(np.where(leapt | (slips != 0), _COLUMNS, WINDOW).min(1), busiest)

    changed = (cycles != 0) | doubtful & involved
    set_moving(state, track, point[changed], state.scenes.window[first[changed]])
    joining = point[changed & (points.event[point] == NONE)]
    if len(joining):
        points.event[joining], change.grown = change.key, len(state.scenes) - 1
    points.recent_mm[point] += cycle_mm * slips.cumsum(1)
    if not track.wrapped:
        points.added_cycles[point] += cycles

    needed = (changed | stirred) & points.moving[point]
    before = points.recent_decided[point, jolt_columns[0] - 1]
    # Doubt from before these jolts stays, and so does a sensor's part in the count.
    how = np.maximum(np.where(needed, decision.decided_by, CONTINUITY), before)
    decided = np.where(first[:, None] <= _COLUMNS, how[:, None], before[:, None])
    points.recent_decided[point, jolt_columns[0] :] = decided[:, jolt_columns[0] :]
    points.other_cycles[point] = decision.others


def _second_opinion(decision: Decision, track: Track) -> Decision:
    """A count that came with the input yields only to what its maker did not know."""
    informed = np.isin(decision.decided_by, (SENSOR, TROUGH) if track.tunnels else SENSOR)
    disputed = (decision.cycles != 0) & ~informed
    return Decision(
        np.where(disputed, 0, decision.cycles),
        np.where(disputed, NOTHING, decision.decided_by),
        np.where(disputed[:, None], np.outer(decision.cycles, [1, 0]), decision.others),
    )


def _rises_mm(values_mm: Floats) -> Floats:
    """Each value less the last one before it; 0 where there is none."""
    last = np.maximum.accumulate(np.isfinite(values_mm) * _COLUMNS, axis=1)
    filled_mm = np.take_along_axis(values_mm, last, axis=1)
    return np.nan_to_num(np.diff(filled_mm, prepend=filled_mm[:, :1]))


def _place_cycles(
    cycles: Ints, rise_mm: Floats, variance: Floats, possible: Mask, cycle_mm: float
) -> Ints:
    """(n, WINDOW). Each cycle goes where it adds least that the points around did not show."""
    slips = np.zeros(rise_mm.shape, int)
    for placed in range(np.abs(cycles).max()):
        sign = np.sign(cycles) * (np.abs(cycles) > placed)
        now_mm = rise_mm + slips * cycle_mm
        cost = ((now_mm + sign[:, None] * cycle_mm) ** 2 - now_mm**2) / variance
        slips[np.arange(len(sign)), np.where(possible, cost, np.inf).argmin(1)] += sign
    return slips
