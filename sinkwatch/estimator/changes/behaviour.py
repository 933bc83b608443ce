"""Chooses among a step, a change of velocity and an acceleration for points that have moved."""

import numpy as np

from sinkwatch.estimator.changes.detection import OWN_SIGMAS
from sinkwatch.estimator.changes.evidence import (
    PARABOLA,
    RAMP,
    STEP,
    residuals_mm,
    shapes_of,
    weigh,
)
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.layers import fit_local
from sinkwatch.estimator.state import STEADY, WINDOW, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import BEHAVIOURS

# A ramp needs two values to differ from a step, and a parabola four to differ from a ramp.
_TRIED = {
    power: tuple(range(least, WINDOW)) for power, least in ((STEP, 1), (RAMP, 2), (PARABOLA, 4))
}
_BEHAVIOUR = np.array([BEHAVIOURS.index(b) for b in ("step", "velocity_change", "acceleration")])
# What each must gain (in chi-square) over the simpler ones.
_HANDICAP = np.array([0.0, 2.0, 6.0])
# Size at the last pass = coefficient * years ** power / this.
_DIVISOR = np.array([1.0, 1.0, 2.0])
# A gradual change is noticed up to this many passes after it began.
NOTICE_PASSES = 3


def classify(state: State, track: Track, thermal: bool) -> None:
    """A change that began before the window keeps the figures that it had then."""
    points, scenes = state.points, state.scenes
    window, terms = scenes.window, scenes.terms[scenes.window]
    where = np.flatnonzero(points.moving & (points.onset > window[NOTICE_PASSES]))
    if not len(where):
        return
    group = points.take(where)
    known = np.isfinite(group.recent_mm) & (window >= group.steady_since[:, None])
    since = window >= group.onset[:, None]
    group.recent_weight = np.where(since, scenes.weight[window] * known, group.recent_weight)
    fit = fit_local(group, scenes, track, thermal)
    shapes = shapes_of(terms[:, YEARS], _TRIED)
    residual_mm = residuals_mm(group.recent_mm, fit, terms)
    evidence = weigh(residual_mm, group.recent_weight, fit, group.noise_mm, terms, shapes)
    shape = (evidence.sigmas**2 - _HANDICAP[shapes.power]).argmax(1)
    at, power = (np.arange(len(where)), shape), shapes.power[shape]

    # Real motion follows none of the three exactly; the misfit widens the uncertainty.
    count = group.settled_count + fit.counted
    left = fit.squares / group.noise_mm**2 - evidence.sigmas[at] ** 2
    misfit = np.sqrt(np.maximum(left / np.maximum(count - fit.fitted - 1, 1), 1))
    unit = _DIVISOR[power] / shapes.years[shape] ** power
    clear = np.abs(evidence.sigmas[at]) >= OWN_SIGMAS / 2  # its neighbours have spoken for it
    points.behaviour[where] = np.where(clear, _BEHAVIOUR[power], STEADY)
    points.change_scene[where] = window[shapes.column[shape]]
    points.change_size[where] = evidence.size[at] * unit
    points.change_size_std[where] = misfit * unit / np.sqrt(evidence.stiffness[at])
