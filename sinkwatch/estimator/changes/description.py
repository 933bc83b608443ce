"""Where an event is strongest, and how large it is."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.neighbours import around
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.model.layers import anomalies_mm, present_noise_mm
from sinkwatch.estimator.state import NONE, NOTHING, SENSOR, TROUGH, WINDOW, Change, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Acquisition, Event, Floats, Ints, Mask

# The largest of many noisy values is too large, so earlier passes are smoothed over this many.
SMOOTHED_PASSES = 7
# Of the largest values, the one that is largest for sure: less this many standard deviations.
SURE_SIGMAS = 3.0
# A value whose cycles are in doubt is the headline only if it far exceeds those that are not.
AMBIGUOUS_SHARE = 0.75
# Of one point's motion to that of its nearest: less is noise, and more is a wrong cycle.
MIN_PEAK_RATIO, MAX_PEAK_RATIO = 1.2, 1.7
QUIET_SHARE = 0.7  # the noisier points of an event may be no single scatterer
# The headline comes from where a neighbourhood has moved this share of the most that any has.
THICK_SHARE = 0.5
_SHARE_OF_VARIANCE = (0.15, 0.6)  # left in the value of three points, smoothed and not


def describe(
    state: State,
    track: Track,
    change: Change,
    acquisitions: Sequence[Acquisition],
    position_m: Floats,
    leverage: Floats,
) -> Event:
    """Also brings the change's size and strongest point up to date."""
    points = state.points
    members = np.flatnonzero(points.event == change.key)
    if change.kind == "scatterer_loss":
        if len(members):
            off_centre_m = position_m[members] - np.median(position_m[members], axis=0)
            change.strongest = int(members[np.linalg.norm(off_centre_m, axis=1).argmin()])
    elif len(members) and change.state != "retracted":
        _measure(state, change, members, position_m[members], leverage[members])
    strongest = change.strongest
    others: Sequence[int] = ()
    if points.recent_decided[strongest, -1] == NOTHING and change.state != "retracted":
        named = points.other_cycles[strongest]
        others = named[named != 0].tolist() or (-1, 1)
    lon, lat = track.lon_lat(position_m[[strongest]])
    moved = change.kind != "scatterer_loss"
    std_mm = points.noise_mm[strongest] * np.sqrt(1 + leverage[strongest])
    return Event(
        key=change.key,
        kind=change.kind,
        state=change.state,
        onset=acquisitions[change.onset].time,
        raised=acquisitions[change.raised].time,
        lon=float(lon[0]),
        lat=float(lat[0]),
        size_mm=change.size_mm if moved else np.nan,
        points=members,
        size_std_mm=float(std_mm) if moved else np.nan,
        alternatives_mm=tuple(change.size_mm + k * track.cycle_mm for k in others if moved),
    )


def _measure(
    state: State, change: Change, members: Ints, position_m: Floats, leverage: Floats
) -> None:
    group, window = state.points.take(members), state.scenes.window
    anomaly_mm = anomalies_mm(group, state.scenes)
    anomaly_mm[window < group.onset[:, None]] = 0
    # The median of a point and its two nearest, so that one wild value is not the headline.
    ranks = list(range(1, min(MIN_POINTS, len(members)) + 1))
    near = KDTree(position_m).query(position_m, ranks)[1]
    weights = 1 / present_noise_mm(group, state.scenes)[near] ** 2
    median_mm = np.nan_to_num(known_median(anomaly_mm[near]))
    spread = weights[:, :, None] * np.isfinite(anomaly_mm[near])
    mean_mm = np.nansum(anomaly_mm[near] * spread, axis=1) / np.maximum(spread.sum(1), 1e-9)
    shared_mm = np.where(np.abs(mean_mm) < np.abs(median_mm), mean_mm, median_mm)
    # On a steep trough the deepest point stands alone, but the trough's shape vouches for it.
    vouched = np.isin(group.recent_decided[:, -1], (TROUGH, SENSOR))
    ratio = known_median(anomaly_mm[:, -3:] / np.where(shared_mm == 0, np.nan, shared_mm)[:, -3:])
    vouched &= weights[:, 0] >= np.quantile(weights[:, 0], 1 - QUIET_SHARE)
    vouched &= (ratio > MIN_PEAK_RATIO) & (ratio < MAX_PEAK_RATIO)
    shared_mm = np.where(vouched[:, None] & np.isfinite(anomaly_mm), anomaly_mm, shared_mm)
    weights[vouched] = weights[vouched, :1] / MIN_POINTS
    smooth_mm = median_filter(shared_mm, (1, SMOOTHED_PASSES), mode="mirror")
    # The last passes also stand unsmoothed, or a new step would not show.
    unsmoothed = SMOOTHED_PASSES // 2
    sizes_mm = np.hstack([smooth_mm, shared_mm[:, -unsmoothed:]])
    variance = (
        np.repeat(_SHARE_OF_VARIANCE, [WINDOW, unsmoothed]) + leverage[near].mean(1)[:, None] / 2
    )
    std_mm = np.sqrt(variance / weights.mean(1)[:, None])
    sure_mm = np.abs(sizes_mm) - SURE_SIGMAS * std_mm
    sure_mm[group.recent_decided[:, -1] == NOTHING] *= AMBIGUOUS_SHARE
    sure_mm[
        (sizes_mm == 0) | ~_in_the_thick(state, members, smooth_mm, shared_mm)[:, None]
    ] = -np.inf

    # Values are no longer corrected once they leave the window, so their largest is kept.
    oldest = int(sure_mm[:, 0].argmax())
    if abs(sizes_mm[oldest, 0]) > abs(change.settled_mm):
        change.settled_mm, change.settled_point = float(sizes_mm[oldest, 0]), int(members[oldest])
    best, column = np.unravel_index(sure_mm.argmax(), sure_mm.shape)
    change.size_mm = float(sizes_mm[best, column])
    # Of the three, the one whose value that is.
    values_mm = anomaly_mm[near[best], column - unsmoothed * (column >= WINDOW)]
    change.strongest = int(members[near[best, np.argsort(np.abs(values_mm - change.size_mm))[0]]])
    if change.settled_point != NONE and abs(change.settled_mm) > abs(change.size_mm):
        change.size_mm, change.strongest = change.settled_mm, change.settled_point


def _in_the_thick(state: State, members: Ints, smooth_mm: Floats, shared_mm: Floats) -> Mask:
    """Noisy points on an event's fringe slip a cycle now and then, and would pass for its peak."""
    motion_mm = np.column_stack([smooth_mm.mean(1), shared_mm[:, -1]]).astype(np.float32)
    # Clipped, so that it takes many points to count, not one large value.
    usual_mm = np.quantile(np.abs(motion_mm), 0.75, axis=0)
    motion_mm = np.clip(motion_mm, -usual_mm, usual_mm) / np.maximum(usual_mm, 1e-3)
    near = state.points.neighbours[members]
    near = np.where(np.isin(near, members), np.searchsorted(members, near), NONE)
    support = np.abs((motion_mm + around(motion_mm, near)).sum(1))
    return np.asarray(support >= THICK_SHARE * support.max())
