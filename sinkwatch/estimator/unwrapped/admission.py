"""Makes points of series that need no search: they were chosen and unwrapped before."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.atmosphere.screen import Screens, natural_scale_m
from sinkwatch.estimator.basics.neighbours import natural_reach_m
from sinkwatch.estimator.basics.robust import known_median
from sinkwatch.estimator.datum import screen_datum_mm
from sinkwatch.estimator.model.design import OFFSET, VALUE, YEARS, all_terms, has_temperatures
from sinkwatch.estimator.model.layers import MIN_NOISE_RAD
from sinkwatch.estimator.model.least_squares import FIXED_PRECISION, FREE_PRECISION, gram_of, solve
from sinkwatch.estimator.refit import add_points, next_refit
from sinkwatch.estimator.selection.admission import Admitted, Past, admit
from sinkwatch.estimator.selection.breaks import Breaks
from sinkwatch.estimator.selection.network import MIN_SEEDS
from sinkwatch.estimator.selection.samples import screens_rad
from sinkwatch.estimator.start import MIN_USABLE_SCENES, found_state
from sinkwatch.estimator.state import WINDOW, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, Stack

# A series becomes a point once it has this many values, or one in every scene of a shorter stack.
MIN_VALUES = 10
# Beyond this, noise in radians no longer converts to a coherence and back.
MAX_STD_RAD = 5.0


def first_series(stack: Stack, track: Track) -> tuple[State, Admitted] | None:
    """None while too few series have enough values."""
    terms = all_terms(stack.acquisitions)
    values_mm = _read(stack, np.arange(len(terms)))
    scene = np.flatnonzero(np.isfinite(values_mm).sum(0) >= MIN_SEEDS)
    pixel = _long_enough(values_mm[:, scene])
    if len(pixel) < MIN_SEEDS or len(scene) < MIN_USABLE_SCENES:
        return None
    values_mm, position_m = values_mm[np.ix_(pixel, scene)], track.position_m(pixel)
    scale_m = track.atmosphere_scale_m or natural_scale_m(position_m)
    model, std_rad = _lines(values_mm, terms[scene], track)
    off_rad = (values_mm - model @ terms[scene].T) * track.rad_per_mm
    screen_rad = screens_rad(Screens(position_m, scale_m, wrapped=False), off_rad, std_rad)
    past = _past(pixel, scene, values_mm - screen_rad / track.rad_per_mm, terms[scene], track)
    no_breaks = Breaks(np.zeros(len(pixel), int), np.zeros(len(pixel)))
    lengths_m = scale_m, natural_reach_m(position_m)
    started = found_state(past, screen_rad, no_breaks, lengths_m, stack.acquisitions, track)
    if started and track.kind == "series":  # as `shown_mm`, for values older than the window
        state, admitted = started
        screen_mm = screen_rad / track.rad_per_mm
        admitted.values_mm[:] += screen_mm - screen_datum_mm(state.points, track, screen_mm)
    return started


def admit_late_series(state: State, stack: Stack, track: Track) -> tuple[Ints, Admitted] | None:
    """Those that began after the first solution. They borrow the nearest point's screens."""
    state.next_refit = next_refit(len(state.scenes))
    scene = np.flatnonzero(state.scenes.weight)[-WINDOW:]
    values_mm, calm = _read(stack, scene), state.points.take(state.points.calm)
    pixel = np.setdiff1d(_long_enough(values_mm), state.points.pixel)
    if not len(pixel) or not len(calm):
        return None
    nearest = KDTree(calm.position_m).query(track.position_m(pixel))[1]
    screen_mm = calm.recent_screen_mm[:, -len(scene) :]
    datum_mm = known_median(
        (values_mm[calm.pixel] - calm.recent_mm[:, -len(scene) :] - screen_mm).T
    )
    local_mm = values_mm[pixel] - screen_mm[nearest] - np.nan_to_num(datum_mm)
    past = _past(pixel, scene, local_mm, state.scenes.terms[scene], track)
    admitted = admit(past, state.scenes, track, has_temperatures(stack.acquisitions))
    return add_points(state, track, calm, admitted.points), admitted


def _read(stack: Stack, scene: Ints) -> Floats:
    return np.column_stack([stack.read(int(k)).ravel() for k in scene])


def _long_enough(values_mm: Floats) -> Ints:
    return np.flatnonzero(np.isfinite(values_mm).sum(1) >= min(MIN_VALUES, values_mm.shape[1]))


def _lines(values_mm: Floats, terms: Floats, track: Track) -> tuple[Floats, Floats]:
    """Each series' straight line, and its scatter about that in radians."""
    known = np.isfinite(values_mm)
    precision = np.full((len(known), VALUE), FIXED_PRECISION)
    precision[:, [OFFSET, YEARS]] = FREE_PRECISION
    fit = solve(gram_of(terms, values_mm, known.astype(float)), precision)
    std_rad = np.sqrt(fit.squares / (known.sum(1) - 2)) * track.rad_per_mm
    return fit.coefficients, np.maximum(std_rad, MIN_NOISE_RAD)


def _past(pixel: Ints, scene: Ints, values_mm: Floats, terms: Floats, track: Track) -> Past:
    model, std_rad = _lines(values_mm, terms, track)
    coherence = np.exp(-0.5 * np.minimum(std_rad, MAX_STD_RAD) ** 2)
    no_level_db = np.zeros(values_mm.shape, np.float32)
    return Past(pixel, scene, values_mm * track.rad_per_mm, no_level_db, model, coherence)
