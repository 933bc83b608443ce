"""Finds where the ground has jolted, has the cycles there decided, and corrects the values."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from sinkwatch.estimator.basics.graph import components
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.cycles.continuity import jolt_limit_mm, surprises_mm
from sinkwatch.estimator.cycles.correction import correct
from sinkwatch.estimator.cycles.decision import Decision, Motions, decide
from sinkwatch.estimator.cycles.shapes import Setting
from sinkwatch.estimator.cycles.witnesses import sensor_motions
from sinkwatch.estimator.model.design import BPERP
from sinkwatch.estimator.model.layers import (
    anomalies_mm,
    ground_positions_m,
    present_noise_mm,
)
from sinkwatch.estimator.model.least_squares import Fit
from sinkwatch.estimator.state import WINDOW, Change, State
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
# However well a scatterer is placed, the foundation that carries it stands some way off.
MIN_POSITION_STD_M = 2.0
# Of this many points nearby, two must have felt this share of a jolt.
_NEAREST = 8
SHARED_JOLT = 0.7


class Stretch(NamedTuple):
    """A piece of an event that is decided as a whole."""

    change: Change
    region: Ints  # points
    own: Ints  # those of them that no other stretch lies nearer to
    base: int  # the window's column from which motion is summed
    columns: Ints  # those with jolts


def resolve(state: State, track: Track, sensors: SensorValues | None, fit: Fit) -> bool:
    """`fit` is that of the points' models. Returns whether there were jolts."""
    position_m = ground_positions_m(state.points, track)
    stretches = [s for c in state.changes for s in _stretches(state, track, c, position_m)]
    for stretch in stretches:
        region, motions = _motions(state, stretch, position_m, fit)
        mine = np.isin(region, stretch.own)
        if len(region) < MIN_POINTS or not mine.any():
            continue
        witnesses = sensor_motions(
            state, track, sensors, region, position_m, stretch.base, stretch.columns
        )
        # Later passes add nothing but the models' growing error, unless a sensor has been read.
        since = min(
            WINDOW - 1 - stretch.columns[-1], state.scenes.passes_since(stretch.change.raised)
        )
        if since >= AVERAGED_PASSES and not len(witnesses.mm):
            continue
        if not (track.wrapped or len(witnesses.mm) or _has_tunnel(state, track, motions)):
            continue
        # On small matrices threads gain nothing, and on a busy machine they cost tenfold.
        with _thread_pools().limit(limits=1, user_api="blas"):
            decision = decide(motions, witnesses, _setting(state, track, region, fit))
        decision = Decision(*(array[mine] for array in decision))
        correct(
            state,
            track,
            stretch.change,
            region[mine],
            motions.take(mine),
            decision,
            stretch.columns,
        )
    return bool(stretches)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes longer than many a decision."""
    return ThreadpoolController()


def _has_tunnel(state: State, track: Track, motions: Motions) -> bool:
    axes = shapely.MultiLineString(track.tunnels_m)
    return bool(shapely.dwithin(axes, shapely.multipoints(motions.position_m), state.reach_m))


def _stretches(state: State, track: Track, change: Change, position_m: Floats) -> Iterator[Stretch]:
    members = np.flatnonzero(state.points.moving & (state.points.event == change.key))
    if len(members) < MIN_POINTS:
        return
    jolts = _shared_jolts(state, track, members, position_m[members])
    base, first_open = WINDOW - 1 - SPAN_PASSES, WINDOW - OPEN_PASSES
    # An event may be found long after its jolt, as in the first solution.
    if jolts.any() and state.scenes.passes_since(change.raised) < OPEN_PASSES:
        base, first_open = min(base, int(jolts.any(0).argmax()) - 1), 0
    jolts[:, : base + 1] = False
    if not jolts[:, first_open:].any():
        return
    jolted_m, jolts = position_m[members[jolts.any(1)]], jolts[jolts.any(1)]
    margin_m = REGION_REACHES * state.reach_m
    around = Vicinity(jolted_m, margin_m).among(position_m)
    nearest = KDTree(jolted_m).query(position_m[around], distance_upper_bound=margin_m)[1]
    around, nearest = around[nearest < len(jolted_m)], nearest[nearest < len(jolted_m)]
    for part in _parts(jolted_m, state.reach_m):
        if jolts[part, first_open:].any():
            within = KDTree(jolted_m[part]).query(position_m[around])[0] <= margin_m
            own = around[within & np.isin(nearest, part)]
            yield Stretch(change, around[within], own, base, np.flatnonzero(jolts[part].any(0)))


def _shared_jolts(state: State, track: Track, members: Ints, position_m: Floats) -> Mask:
    """(members, WINDOW). Those that others nearby felt in the same pass."""
    group = state.points.take(members)
    share = surprises_mm(group, state.scenes) / jolt_limit_mm(group, track)[:, None]
    reach_m = REGION_REACHES * state.reach_m
    near = KDTree(position_m).query(position_m, _NEAREST + 1, distance_upper_bound=reach_m)[1]
    company = np.vstack([share >= SHARED_JOLT, np.zeros(WINDOW, bool)])[near].sum(1)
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


def _setting(state: State, track: Track, region: Ints, fit: Fit) -> Setting:
    points = state.points
    pixel = points.pixel[region]
    height_m = points.noise_mm[region] * np.sqrt(fit.take(region).variances[:, BPERP])
    height_m *= points.height_per_coefficient_m[region] * (np.ptp(state.scenes.terms[:, BPERP]) > 0)
    range_m = np.median(height_m / np.tan(np.radians(track.geometry.incidence_deg.flat[pixel])))
    # Half of each variance, since only the part across a trough matters.
    variance = (range_m**2 + np.square(track.pixel_m).sum() / 12) / 2
    return Setting(
        track.tunnels_m, max(float(np.sqrt(variance)), MIN_POSITION_STD_M), track.cycle_mm
    )


def _motions(state: State, stretch: Stretch, position_m: Floats, fit: Fit) -> tuple[Ints, Motions]:
    """Of the region's points that have values."""
    region, base, last_jolt = stretch.region, stretch.base, stretch.columns[-1]
    group = state.points.take(region)
    anomaly_mm = anomalies_mm(group, state.scenes)
    now_mm = anomaly_mm[:, max(last_jolt, WINDOW - AVERAGED_PASSES) :]
    then_mm = anomaly_mm[:, max(base + 1 - AVERAGED_PASSES, 0) : base + 1]
    earlier = group.moving & (group.onset <= state.scenes.window[base])
    mm = known_median(now_mm) - np.where(earlier, known_median(then_mm), 0)
    leverage = fit.take(region).leverage(state.scenes.terms[-1])
    variance = 1 / np.maximum(np.isfinite(now_mm).sum(1), 1) + leverage
    std_mm = np.hypot(present_noise_mm(group, state.scenes) * np.sqrt(variance), AIR_MM)
    known = group.active & np.isfinite(mm)
    return region[known], Motions(position_m[region], mm, std_mm).take(known)
