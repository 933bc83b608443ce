"""Where an event is strongest, and how large it is."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.changes.events import ground_positions_m
from sinkwatch.estimator.model import anomalies_mm
from sinkwatch.estimator.state import NONE, Change, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Acquisition, Event, Floats, Ints


def describe(
    state: State, track: Track, change: Change, acquisitions: Sequence[Acquisition]
) -> Event:
    """Also remembers the size in the scene that is about to leave the window."""
    members = np.flatnonzero(state.points.event == change.key)
    position_m = ground_positions_m(state, track, members)
    if change.kind == "scatterer_loss":
        size_mm = np.nan
        if len(members):
            off_centre_m = np.linalg.norm(position_m - np.median(position_m, axis=0), axis=1)
            change.settled_point = int(members[off_centre_m.argmin()])
        strongest = change.settled_point
    else:
        size_mm, strongest = _largest(state, change, members, position_m)
    lon, lat = track.lon_lat(ground_positions_m(state, track, np.array([strongest])))
    return Event(
        key=change.key,
        kind=change.kind,
        state=change.state,
        onset=acquisitions[change.onset].time,
        raised=acquisitions[change.raised].time,
        lon=float(lon[0]),
        lat=float(lat[0]),
        size_mm=size_mm,
        points=members,
    )


def _largest(state: State, change: Change, members: Ints, position_m: Floats) -> tuple[float, int]:
    if not len(members):
        return change.settled_mm, change.settled_point
    group = state.points.take(members)
    anomaly_mm = np.nan_to_num(anomalies_mm(group, state.scenes))
    anomaly_mm *= state.scenes.window >= min(change.onset, group.onset.min())
    # The median of a point and its two nearest, so that one wild value is not the headline.
    ranks = list(range(1, min(MIN_POINTS, len(members)) + 1))
    shared_mm = np.median(anomaly_mm[KDTree(position_m).query(position_m, ranks)[1]], axis=1)
    best = np.abs(shared_mm).argmax(0)
    peak_mm = shared_mm[best, np.arange(len(best))]
    column = int(np.abs(peak_mm).argmax())
    if abs(peak_mm[0]) > abs(change.settled_mm):
        change.settled_mm, change.settled_point = float(peak_mm[0]), int(members[best[0]])
    if change.settled_point == NONE:
        change.settled_point = int(members[best[column]])
    if abs(change.settled_mm) > abs(peak_mm[column]):
        return change.settled_mm, change.settled_point
    return float(peak_mm[column]), int(members[best[column]])
