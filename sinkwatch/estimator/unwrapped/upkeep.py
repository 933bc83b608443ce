"""Mends a series that slips by whole cycles, and retires one that ends."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.neighbours import around
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.model.layers import anomalies_mm
from sinkwatch.estimator.state import CONTINUITY, NEIGHBOURS_DECIDED, NONE, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Mask

# A leap this near to a whole number of cycles is one: by the point's noise, and at the most.
SLIP_SIGMAS = 3.0
SLIP_CYCLES = 0.2
# A neighbour that leaps this share of a cycle the same way has moved too.
SHARED_CYCLES = 1 / 3
# A moving point is expected where this many of its last values were.
LAST_PASSES = 3
# As long as it takes to give up on a scatterer whose phase has turned random.
MAX_GAP_PASSES = 6
# A finished series keeps every date: a rough one may be a slope giving way. It counts this little.
ROUGH_DATE_WEIGHT = 0.1


def mend_slips(state: State, track: Track, residual_mm: Floats) -> Floats:
    """What to add to the newest values. Ground does not leap by just a cycle at one point alone."""
    points, cycle_mm = state.points, track.cycle_mm
    last_mm = known_median(anomalies_mm(points, state.scenes, LAST_PASSES + 1))
    leap = np.nan_to_num(residual_mm - np.where(points.moving, last_mm, 0)) / cycle_mm
    cycles, near = np.rint(leap).astype(np.int32), points.neighbours
    tolerance = np.minimum(SLIP_SIGMAS * points.noise_mm / cycle_mm, SLIP_CYCLES)
    company = np.where(
        leap > 0, around(leap > SHARED_CYCLES, near), around(leap < -SHARED_CYCLES, near)
    )
    witnessed = around(np.isfinite(residual_mm), near) >= MIN_POINTS
    slipped = (np.abs(leap - cycles) < tolerance) & witnessed & (company < MIN_POINTS - 1)
    # A leap that stood in its own pass, with its neighbours', is not judged again without them.
    slipped &= ~(np.abs(residual_mm - anomalies_mm(points, state.scenes, 2)[:, 0]) < cycle_mm / 2)
    # On the edge of a block that has moved, a point's nearest may all lie outside it.
    leapt = np.flatnonzero(cycles)
    tree = KDTree(points.position_m[leapt])
    slipped[leapt] &= tree.query(tree.data, [MIN_POINTS])[0][:, 0] > state.reach_m
    # The input's own return to the right count needs no witness.
    cycles *= slipped | (cycles == points.added_cycles)
    points.added_cycles -= cycles
    return np.asarray(-cycle_mm * cycles)


def note_slips(points: Scatterers) -> None:
    """A value whose count is no longer the input's says so."""
    decided, mended = points.recent_decided[:, -1], points.added_cycles != 0
    decided[mended & (decided == CONTINUITY)] = NEIGHBOURS_DECIDED


def review_gaps(state: State, heard: Mask) -> None:
    """A series that has stopped is lost, and is taken back with its next value."""
    points, scenes = state.points, state.scenes
    active = heard | (scenes.passes_since(points.latest_scene) < MAX_GAP_PASSES)
    retired = points.active & ~active
    points.doubt_since[retired], points.doubt_since[active] = len(scenes) - 1, NONE
    points.onset[retired] = points.event[retired] = NONE
    points.active = active
