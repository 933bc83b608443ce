"""Finds the points that stepped within the first scenes, which no straight line fits."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.model.design import OFFSET, YEARS
from sinkwatch.estimator.selection.densify import LocalVelocity, Searches, Tested, least_coherence
from sinkwatch.estimator.selection.periodogram import Search
from sinkwatch.values import Floats, Ints

# A line that reaches this coherence leaves no room for a step that matters to the count of cycles.
WELL_FITTED = 0.93
# A step must shrink the misfit by this much (chi-square) to be taken for one.
MIN_GAIN = 12.0
MIN_WITNESSES = 3  # nearby points with a step in the same scene
MIN_SCENES_BEFORE = 2  # one value alone may be an outlier


class Breaks(NamedTuple):
    column: Ints  # the first that shows the step; 0 for none
    step_rad: Floats


def find_breaks(
    phase_rad: Floats,
    position_m: Floats,
    steady_echo: Ints,
    tested: Tested,
    searches: Searches,
    reach_m: float,
) -> Breaks:
    """Changes `tested` for those that it finds. The pixels `steady_echo` say where to look."""
    count, scenes = phase_rad.shape
    breaks, plain = Breaks(np.zeros(count, int), np.zeros(count)), tested.coherence.copy()
    poor = steady_echo[plain[steady_echo] < WELL_FITTED]
    if len(poor) < MIN_WITNESSES:
        return breaks
    with_step = {
        column: Search(
            np.column_stack([searches.plain.design_rad, np.arange(scenes) >= column]),
            (*searches.plain.limits, np.pi),
        )
        for column in range(MIN_SCENES_BEFORE, scenes)
    }
    velocity_at = LocalVelocity(position_m[tested.passed], tested.model[tested.passed])
    poor_rad = searches.less_velocity(phase_rad[poor], velocity_at(position_m[poor]))
    coherence = np.array([search.solve(poor_rad).coherence for search in with_step.values()])
    votes = coherence.argmax(0) + MIN_SCENES_BEFORE
    best = coherence.max(0)
    votes[(best < WELL_FITTED) | (_gain(plain[poor], best, scenes) < MIN_GAIN)] = 0

    for column, search in with_step.items():
        voters = KDTree(position_m[poor[votes == column]])
        company = voters.query_ball_point(voters.data, 2 * reach_m, return_length=True)
        if not (company >= MIN_WITNESSES).any():
            continue
        witnesses = KDTree(voters.data[company >= MIN_WITNESSES])
        distance_m = witnesses.query(position_m, distance_upper_bound=2 * reach_m)[0]
        near = np.flatnonzero(np.isfinite(distance_m))
        velocity_mm_yr = velocity_at(position_m[near])
        peaks = search.solve(searches.less_velocity(phase_rad[near], velocity_mm_yr))
        better = peaks.coherence > np.maximum(tested.coherence[near], least_coherence(search))
        better &= ~tested.passed[near] | (_gain(plain[near], peaks.coherence, scenes) >= MIN_GAIN)
        found, parameters = near[better], peaks.parameters[better]
        model = searches.model_of(parameters[:, :2])
        model[:, YEARS] += velocity_mm_yr[better]
        unbroken_rad = phase_rad[found]
        unbroken_rad[:, column:] -= parameters[:, 2:]
        model[:, OFFSET] = searches.offset_mm(unbroken_rad, model)
        tested.passed[found], tested.model[found] = True, model
        tested.coherence[found] = peaks.coherence[better]
        breaks.column[found], breaks.step_rad[found] = column, parameters[:, 2]
    return breaks


def _gain(before: Floats, after: Floats, scenes: int) -> Floats:
    return np.asarray(scenes * np.log((1.001 - before) / (1.001 - after)))
