"""Unwraps a moving point in time: each value is put nearest to where the point was heading."""

import numpy as np
from numba import njit

from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.layers import anomalies_mm, present_noise_mm
from sinkwatch.estimator.state import NOTHING, WINDOW, Scatterers, Scenes, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints

# A surprise of this share of a cycle is a jolt: the next count is at most four times as large.
JOLT_CYCLES = 0.2
JOLT_SIGMAS = 6.0  # and it must not be noise; a difference of two values has 1.4 times theirs
MAX_JOLT_CYCLES = 1 / 3  # however noisy the point
# With this much noise a point loses count of its cycles sooner or later.
NOISY_CYCLES = 0.16
MAX_BLIPS = 3  # odd values in a row that may be passed over
_ENDLESS_CYCLE_MM = 1e9


def jolt_limit_mm(points: Scatterers, track: Track) -> Floats:
    if not (track.wrapped or track.tunnels):  # nothing here knows better than the input's maker
        return np.full(len(points), track.cycle_mm / 2)
    cycles = np.clip(JOLT_SIGMAS * points.noise_mm / track.cycle_mm, JOLT_CYCLES, MAX_JOLT_CYCLES)
    return np.asarray(cycles * track.cycle_mm)


def follow(state: State, track: Track, point: Ints, first_column: Ints) -> None:
    """After a jolt the count is in doubt, until the point returns or others decide it."""
    if not len(point):
        return
    group = state.points.take(point)
    anomaly_mm, decided = _since_onset_mm(group, state.scenes), group.recent_decided.copy("C")
    before_mm = anomaly_mm.copy()
    _follow(
        anomaly_mm,
        decided,
        state.scenes.terms[state.scenes.window, YEARS],
        first_column,
        jolt_limit_mm(group, track),
        # Values that came unwrapped keep their count, as if no motion could reach a cycle.
        track.cycle_mm if track.wrapped else _ENDLESS_CYCLE_MM,
    )
    if track.wrapped:
        noisy = present_noise_mm(group, state.scenes) > NOISY_CYCLES * track.cycle_mm
        decided[noisy, -1] = NOTHING
    state.points.recent_mm[point] += np.nan_to_num(anomaly_mm - before_mm)
    state.points.recent_decided[point] = decided


def surprises_mm(group: Scatterers, scenes: Scenes) -> Floats:
    """(n, WINDOW): how far each value lay from the last, and from where that was heading."""
    return _surprises(_since_onset_mm(group, scenes), scenes.terms[scenes.window, YEARS])


def _since_onset_mm(group: Scatterers, scenes: Scenes) -> Floats:
    """Before its onset a point was on its model, which is known better than any one value."""
    calm = (scenes.window < group.onset[:, None]) & (scenes.window >= group.steady_since[:, None])
    return np.ascontiguousarray(np.where(calm, 0.0, anomalies_mm(group, scenes)))


@njit(nogil=True, cache=True)
def _earlier(values: Floats, column: int) -> int:
    """The last column before this one that has a value, or -1."""
    column -= 1
    while column >= 0 and np.isnan(values[column]):
        column -= 1
    return column


@njit(nogil=True, cache=True)
def _heading(values: Floats, years: Floats, last: int, column: int) -> float:
    """Goes on from `last` at the slower of its last two rates, so that a step is no trend."""
    if last < 0:
        return 0.0
    second = _earlier(values, last)
    third = _earlier(values, second)
    if third < 0 or years[third] >= years[second]:
        return float(values[last])
    newer = (values[last] - values[second]) / (years[last] - years[second])
    older = (values[second] - values[third]) / (years[second] - years[third])
    rate = 0.0 if newer * older <= 0 else newer if abs(newer) < abs(older) else older
    # A rate from two short intervals is mostly noise, which a long gap would multiply.
    return float(values[last] + rate * min(years[column] - years[last], years[last] - years[third]))


@njit(nogil=True, cache=True)
def _surprise(values: Floats, years: Floats, column: int) -> float:
    last = _earlier(values, column)
    if last < 0 or np.isnan(values[column]):
        return 0.0
    off = abs(values[column] - _heading(values, years, last, column))
    return float(min(off, abs(values[column] - values[last])))


@njit(nogil=True, cache=True)
def _anchor(values: Floats, years: Floats, last: int, jolt: float, cycle: float) -> int:
    """The last column that was no jolt. One that exceeds half a cycle was decided, and stands."""
    for _ in range(MAX_BLIPS):
        if not jolt < _surprise(values, years, last) <= cycle / 2:
            break
        last = _earlier(values, last)
    return last


@njit(nogil=True, cache=True)
def _follow(
    anomaly: Floats, decided: Ints, years: Floats, first_column: Ints, jolt: Floats, cycle: float
) -> None:
    for i, values in enumerate(anomaly):
        for column in range(max(first_column[i], 1), WINDOW):
            decided[i, column] = decided[i, column - 1]
            last = _earlier(values, column)
            if last < 0 or np.isnan(values[column]):
                continue
            # Unless this value bears the last jolt out, that was a blip and is passed over.
            anchor = _anchor(values, years, last, jolt[i], cycle)
            stayed = values[column] - _heading(values, years, last, column)
            back = values[column] - _heading(values, years, anchor, column)
            stayed_off = abs(stayed - cycle * np.rint(stayed / cycle))
            back_off = abs(back - cycle * np.rint(back / cycle))
            borne_out = stayed_off < min(jolt[i], back_off)
            values[column] -= cycle * np.rint((stayed if borne_out else back) / cycle)
            if anchor < last and not borne_out and back_off < jolt[i]:
                decided[i, anchor : column + 1] = decided[i, anchor]
            elif _surprise(values, years, column) > jolt[i]:
                decided[i, column] = NOTHING


@njit(nogil=True, cache=True)
def _surprises(anomaly: Floats, years: Floats) -> Floats:
    result = np.zeros(anomaly.shape)
    for i, values in enumerate(anomaly):
        for column in range(WINDOW):
            result[i, column] = _surprise(values, years, column)
    return result
