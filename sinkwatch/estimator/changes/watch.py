"""All that follows from suspects: events, whole cycles, behaviour, verdicts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.changes import events, membership
from sinkwatch.estimator.changes.behaviour import classify
from sinkwatch.estimator.changes.description import describe
from sinkwatch.estimator.cycles.resolve import resolve
from sinkwatch.estimator.model.design import has_temperatures
from sinkwatch.estimator.model.layers import ground_positions_m, refit_local
from sinkwatch.estimator.state import State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Acquisition, Event, Floats, SensorValues


class Outcome(NamedTuple):
    events: Sequence[Event] = ()
    heeds_sensors: bool = False


def conclude(
    state: State, track: Track, acquisitions: Sequence[Acquisition], sensors: SensorValues | None
) -> Outcome:
    """Call it once the newest values are recorded, and the suspects gathered and followed."""
    points, scenes, thermal = state.points, state.scenes, has_temperatures(acquisitions)
    heeds_sensors = False
    doubt: Floats = np.zeros(len(points))
    if points.moving.any():
        fit = refit_local(points, scenes, track, thermal)
        doubt = fit.leverage(scenes.terms[-1])
        heeds_sensors = resolve(state, track, sensors, fit)
        classify(state, track, thermal)
    events.decide(state, track)
    position_m = ground_positions_m(points, track)
    described = [describe(state, track, c, acquisitions, position_m, doubt) for c in state.changes]
    membership.dismiss_returned(state, track)
    membership.follow_solitary(state, track)
    events.release(state, track)  # last: it leaves their models to be refitted
    return Outcome(described, heeds_sensors)
