"""The estimator's one entry: a stack that has grown by a scene in, what that changes out."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from sinkwatch.estimator.basics.robust import median
from sinkwatch.estimator.changes.watch import conclude
from sinkwatch.estimator.model.design import YEARS, has_temperatures
from sinkwatch.estimator.model.layers import refit_layers
from sinkwatch.estimator.refit import admit_new_points
from sinkwatch.estimator.results import no_update, report_points, report_scene
from sinkwatch.estimator.series import Snapshot, note_latest, past_of, revised_since
from sinkwatch.estimator.start import first_solution
from sinkwatch.estimator.state import State
from sinkwatch.estimator.track import Track
from sinkwatch.estimator.unwrapped.admission import admit_late_series, first_series
from sinkwatch.estimator.update import extend
from sinkwatch.values import Acquisition, Floats, SensorValues, Stack, Update


def advance(
    state: State | None, stack: Stack, track: Track, sensors: SensorValues | None = None
) -> tuple[State | None, Update]:
    """Call it once for each scene, in time order, with the stack up to that scene.

    The state is None until there is a first solution. It is changed in place, so after an
    exception it must be loaded again.
    """
    acquisitions = stack.acquisitions
    thermal, newest = has_temperatures(acquisitions), len(acquisitions) - 1
    start, recruit = (
        (first_solution, admit_new_points) if track.wrapped else (first_series, admit_late_series)
    )
    if state is None:
        started = start(stack, track) if newest + 1 >= track.min_scenes else None
        if started is None:
            return None, no_update()
        state, admitted = started
        outcome = conclude(state, track, acquisitions, sensors)
        changes = past_of(state, track, np.arange(len(state.points)), admitted)
        reported = range(newest + 1)
    else:
        before = Snapshot.of(state, track)
        outcome = extend(state, track, acquisitions, stack.read(newest), sensors)
        changes, reported = revised_since(before, state, track), range(newest, newest + 1)
        if newest + 1 >= state.next_refit and state.scenes.weight[newest]:
            _refit_models(state, track, thermal)
            if found := recruit(state, stack, track):
                changes = changes.then(past_of(state, track, *found, known=len(before.active)))

    note_latest(state, track)
    variance = _refit_models(state, track, thermal)
    return state, Update(
        [report_scene(state.scenes, acquisitions, scene) for scene in reported],
        report_points(state, track, variance, thermal, sensors),
        *changes,
        *outcome,
    )


def current_update(
    state: State, acquisitions: Sequence[Acquisition], track: Track, sensors: SensorValues | None
) -> Update:
    """Only the points, tied anew to the reference sensor. The state is left as it is."""
    thermal = has_temperatures(acquisitions)
    # Each fit starts from the last, so another would give slightly other models.
    variance = _refit_models(replace(state, points=copy(state.points)), track, thermal)
    return replace(no_update(), points=report_points(state, track, variance, thermal, sensors))


def _refit_models(state: State, track: Track, thermal: bool) -> Floats:
    """Returns the variance of each point's coefficients."""
    local, regional = refit_layers(state.points, state.scenes, track, thermal)
    variance: Floats = local + regional
    # The datum was measured through the same air as any point.
    variance[:, YEARS] += median(regional[:, YEARS])
    return variance
