"""Tests the points again where the screen has changed: around those that no longer feed it."""

import numpy as np

from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.estimator.changes.detection import Norms, Suspects, examine
from sinkwatch.estimator.model.layers import above_ground_m, fit_local
from sinkwatch.estimator.state import NONE, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Ints

# A point has a hundredth of its say in the screen at this many of the filter's scales.
REACH_SCALES = 3.0
# A point's verdict rests on its neighbours' neighbourhoods, and on its company's verdicts.
SUPPORT_RINGS = 3


def retest_around(
    state: State, track: Track, moved: Ints, norms: Norms | None, thermal: bool
) -> Suspects:
    """`norms` are those of this pass's test of all points."""
    points = state.points
    vicinity = Vicinity(points.position_m[moved], REACH_SCALES * state.scale_m)
    near = np.zeros(len(points) + 1, bool)  # NONE picks the last
    near[vicinity.among(points.position_m)] = True
    needed = near.copy()
    for _ in range(SUPPORT_RINGS):
        needed[points.neighbours.T.take(np.flatnonzero(needed[:-1]), axis=1)] = True
    region = np.flatnonzero(needed[:-1])
    group, place = points.take(region), np.full(len(needed), NONE, np.int32)
    place[region] = np.arange(len(region))
    group.neighbours = place[group.neighbours]

    fit = fit_local(group, state.scenes, track, thermal, above_ground_m(points, track)[region])
    suspects, _ = examine(group, state.scenes, fit, track.min_size_mm, norms)
    inner = near[region]
    points.detectable_mm[region[inner]] = group.detectable_mm[inner]
    kept = inner[suspects.point]
    return Suspects(region[suspects.point[kept]], suspects.onset[kept], suspects.gradual[kept])
