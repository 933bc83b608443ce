"""The first solution: from a stack of scenes to points with models."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.atmosphere.screen import MIN_SCALE_M, Screens, natural_scale_m
from sinkwatch.estimator.basics.graph import arcs_between
from sinkwatch.estimator.basics.neighbours import natural_reach_m
from sinkwatch.estimator.basics.phase import less_model, wrap
from sinkwatch.estimator.changes import events, membership
from sinkwatch.estimator.changes.detection import Suspects, find_suspects
from sinkwatch.estimator.datum import screen_datum_mm
from sinkwatch.estimator.model.design import OFFSET, all_terms, has_temperatures
from sinkwatch.estimator.model.layers import refit_local, screen_sums, screen_weight
from sinkwatch.estimator.model.least_squares import forget, gram_of
from sinkwatch.estimator.quality import scene_coherence, scene_weight
from sinkwatch.estimator.refit import link_neighbours, next_refit
from sinkwatch.estimator.selection.admission import Admitted, Past, admit
from sinkwatch.estimator.selection.breaks import Breaks, find_breaks
from sinkwatch.estimator.selection.candidates import find_candidates
from sinkwatch.estimator.selection.densify import (
    LocalVelocity,
    Searches,
    Tested,
    try_candidates,
)
from sinkwatch.estimator.selection.network import (
    MIN_SEEDS,
    Network,
    clear_scenes,
    solve_network,
    thin,
)
from sinkwatch.estimator.selection.samples import JUDGED_SCENES, read_samples, screens_rad
from sinkwatch.estimator.state import WINDOW, Scenes, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Acquisition, Floats, Ints, Stack

# A few seeds to each width of the atmosphere filter give the first screens; more only cost time.
SEED_CELL_M = MIN_SCALE_M / 4
# Each round's points give the next round's screens, and reach a little further into thin areas.
DENSIFY_ROUNDS = 3
MODEL_TERMS = 3  # offset, velocity and DEM error
# With fewer scenes than this, any phase fits them.
MIN_USABLE_SCENES = 5


class _Chosen(NamedTuple):
    past: Past
    screen_rad: Floats  # (pixels, scenes)
    breaks: Breaks
    lengths_m: tuple[float, float]


class _Solution(NamedTuple):
    tested: Tested
    screen_rad: Floats  # (candidates, scenes)
    scale_m: float


def first_solution(stack: Stack, track: Track) -> tuple[State, Admitted] | None:
    """None while the scenes hold too few coherent points."""
    chosen = _choose(stack, track)  # the candidates' arrays are freed before the points are made
    return found_state(*chosen, stack.acquisitions, track) if chosen else None


def _choose(stack: Stack, track: Track) -> _Chosen | None:
    acquisitions = stack.acquisitions
    thermal = has_temperatures(acquisitions)
    terms = all_terms(acquisitions)
    scene = np.arange(len(terms))[-max(JUDGED_SCENES, track.min_scenes) :]
    pixel, merit = find_candidates((stack.read(int(k)) for k in scene), track.geometry)
    position_m = track.position_m(pixel)
    seeds = thin(position_m, merit, SEED_CELL_M)
    if len(seeds) < MIN_SEEDS:
        return None

    phase_rad, level_db = read_samples(stack, scene, pixel)
    search = Searches(terms[scene], track, thermal).plain
    triangulation = arcs_between(position_m[seeds])
    clear = clear_scenes(phase_rad[seeds], triangulation, search)
    if clear.sum() < MIN_USABLE_SCENES:
        return None
    scene = scene[clear]
    phase_rad, level_db = phase_rad.compress(clear, axis=1), level_db.compress(clear, axis=1)
    searches = Searches(terms[scene], track, thermal)
    network = solve_network(phase_rad[seeds], position_m[seeds], triangulation, searches.plain)
    solution = network and _densify(phase_rad, position_m, seeds, network, searches, track)
    if not solution:
        return None

    passed, model, coherence = solution.tested
    reach_m = natural_reach_m(position_m[passed])
    phase_rad -= solution.screen_rad
    steady_echo = np.flatnonzero(merit > 0)
    breaks = find_breaks(phase_rad, position_m, steady_echo, solution.tested, searches, reach_m)
    breaks, phase_rad = Breaks._make(part[passed] for part in breaks), phase_rad[passed]
    for column in np.unique(breaks.column[breaks.column > 0]):
        stepped = breaks.column == column
        phase_rad[stepped, column:] -= breaks.step_rad[stepped, None]
    past = Past(pixel[passed], scene, phase_rad, level_db[passed], model[passed], coherence[passed])
    return _Chosen(past, solution.screen_rad[passed], breaks, (solution.scale_m, reach_m))


def found_state(
    past: Past,
    screen_rad: Floats,
    breaks: Breaks,
    lengths_m: tuple[float, float],
    acquisitions: Sequence[Acquisition],
    track: Track,
) -> tuple[State, Admitted] | None:
    """Makes points of the pixels in `past`. `lengths_m` are the filter's scale and their reach."""
    thermal, terms = has_temperatures(acquisitions), all_terms(acquisitions)
    scenes = _judge_scenes(past, terms, track)
    admitted = admit(past, scenes, track, thermal)
    if len(admitted.points) < MIN_SEEDS:
        return None
    state = State(
        admitted.points,
        scenes,
        changes=[],
        next_key=1,
        next_refit=next_refit(len(terms)),
        scale_m=lengths_m[0],
        reach_m=lengths_m[1],
    )
    _keep_screens(state, past.scene, screen_rad[admitted.source] / track.rad_per_mm, track)
    link_neighbours(state, track)
    breaks = Breaks._make(part[admitted.source] for part in breaks)
    stepped = _put_steps_back(state, track, admitted, breaks)
    fit = refit_local(state.points, scenes, track, thermal)
    suspects, _ = find_suspects(state, fit, track.min_size_mm, first=True)
    events.gather(state, track, stepped.plus(suspects))
    return state, admitted


def _put_steps_back(state: State, track: Track, admitted: Admitted, breaks: Breaks) -> Suspects:
    """The points were admitted without their steps. Those then count as having moved."""
    points, scenes = state.points, state.scenes
    point = np.flatnonzero(breaks.column)
    onset = admitted.scene[breaks.column[point]]
    step_mm = wrap(breaks.step_rad[point, None]) / track.rad_per_mm
    after = scenes.window >= onset[:, None]
    admitted.values_mm[point] += step_mm * (admitted.scene >= onset[:, None])
    points.recent_mm[point] += step_mm * after
    # But for their offset the later values still tell of the model, and may be most of them.
    weights = points.recent_weight[point] * after
    gram = gram_of(scenes.terms[scenes.window], points.recent_mm[point], weights)
    points.settled[point] += forget(gram, OFFSET)
    points.settled_count[point] += np.count_nonzero(weights, axis=1) - 1
    membership.set_moving(state, track, point, onset)
    return Suspects(point, onset, np.zeros(len(point), bool))


def _densify(
    phase_rad: Floats,
    position_m: Floats,
    seeds: Ints,
    network: Network,
    searches: Searches,
    track: Track,
) -> _Solution | None:
    trusted, model = seeds[network.seeds], searches.model_of(network.parameters)
    std_rad = np.full(len(phase_rad), 0.5)  # until the first test has told the points apart
    unexplained_rad = less_model(phase_rad[trusted], model, searches.terms_rad)
    # Each scatterer has a phase of its own, which only a difference between scenes removes.
    unexplained_rad -= unexplained_rad[:, [network.pivot]]
    screens_of = lru_cache(1)(partial(Screens, position_m))  # in a town the scale stays the same
    for _ in range(DENSIFY_ROUNDS):
        scale_m = track.atmosphere_scale_m or natural_scale_m(position_m[trusted])
        screen_rad = screens_rad(screens_of(scale_m), unexplained_rad, std_rad, trusted)
        velocity_mm_yr = LocalVelocity(position_m[trusted], model)(position_m)
        tested = try_candidates(phase_rad - screen_rad, velocity_mm_yr, searches)
        trusted, model = np.flatnonzero(tested.passed), tested.model[tested.passed]
        if len(trusted) < MIN_SEEDS:
            return None
        std_rad = np.sqrt(-2 * np.log(np.clip(tested.coherence, 0.1, 0.98)))
        unexplained_rad = less_model(phase_rad[trusted], model, searches.terms_rad)
    return _Solution(tested, screen_rad, scale_m)


def _judge_scenes(past: Past, terms: Floats, track: Track) -> Scenes:
    scenes = Scenes(terms, *np.zeros((4, len(terms))))
    residual_rad = wrap(
        less_model(past.phase_rad, past.model, track.rad_per_mm * terms[past.scene])
    )
    position_m, squares = track.position_m(past.pixel), np.nan_to_num(residual_rad) ** 2
    # Later scenes are compared with these, so neither the fit nor the choice of judges may flatter.
    unfitted = np.sqrt(1 - MODEL_TERMS / len(past.scene))
    total = squares.sum(1, dtype=float)
    for scene, column, own in zip(past.scene, residual_rad.T, squares.T, strict=True):
        scenes.coherence[scene] = scene_coherence(column / unfitted, total - own, position_m)
    for scene in past.scene:
        # It was clear enough to choose the points by, so it keeps some weight.
        scenes.weight[scene] = max(scene_weight(scenes.coherence[scene], scenes.coherence), 0.05)
    return scenes


def _keep_screens(state: State, scene: Ints, screen_mm: Floats, track: Track) -> None:
    points, scenes = state.points, state.scenes
    screen_mm = screen_mm - screen_datum_mm(points, track, screen_mm)
    # They all hold the pivot's atmosphere, which is no part of how rough each day was.
    atmosphere_mm = (screen_mm - screen_mm.mean(1, keepdims=True)).std(0)
    scenes.atmosphere_mm[scene] = atmosphere_mm
    scenes.screen_weight[scene] = screen_weight(atmosphere_mm, float(np.median(atmosphere_mm)))
    points.regional += screen_sums(scenes, scene, screen_mm)
    points.recent_screen_mm[:, -len(scene) :] = screen_mm[:, -WINDOW:]
