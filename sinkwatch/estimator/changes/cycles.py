"""The count of whole cycles of points that are moving."""

import numpy as np

from sinkwatch.estimator.model import anomalies_mm
from sinkwatch.estimator.neighbours import around
from sinkwatch.estimator.phase import wrap
from sinkwatch.estimator.state import NONE, WINDOW, State
from sinkwatch.estimator.track import Track

# A change between passes that comes this near to half a cycle could have gone either way.
DOUBT_SIGMAS = 2.0


def follow(state: State, track: Track) -> None:
    """Unwraps moving points' recent values by the smallest change that their neighbours share."""
    points, window = state.points, state.scenes.window
    moving = np.flatnonzero(points.active & (points.onset != NONE))
    if not len(moving):
        return
    group = points.take(moving)
    index = np.full(len(points) + 1, NONE)
    index[moving] = np.arange(len(moving))
    neighbours = index[group.neighbours]
    anomaly_mm = anomalies_mm(group, state.scenes)
    margin_mm = track.cycle_mm / 2 - DOUBT_SIGMAS * np.sqrt(2) * group.noise_mm
    level_mm, doubtful = np.zeros(len(moving)), np.zeros(len(moving), bool)
    for column in range(WINDOW):
        moved = (window[column] >= group.onset) & np.isfinite(anomaly_mm[:, column])
        change_mm = np.where(moved, wrap(anomaly_mm[:, column] - level_mm, track.cycle_mm), 0)
        turn = np.exp(1j * track.rad_per_mm * change_mm) * moved
        shared_mm = np.angle(turn + around(turn, neighbours)) / track.rad_per_mm
        change_mm = shared_mm + wrap(change_mm - shared_mm, track.cycle_mm)
        # The oldest value of a point that has moved for longer is the base for the rest.
        base = moved & (window[0] > group.onset) & (level_mm == 0)
        level_mm = np.where(base, anomaly_mm[:, column], level_mm + change_mm * moved)
        doubtful |= moved & np.where(
            base, group.recent_ambiguous[:, column], np.abs(change_mm) > margin_mm
        )
        cycles = np.where(moved, np.rint((level_mm - anomaly_mm[:, column]) / track.cycle_mm), 0)
        points.recent_mm[moving, column] += cycles * track.cycle_mm
        points.recent_ambiguous[moving, column] |= doubtful
