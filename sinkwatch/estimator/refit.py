"""Admits the scatterers that a longer stack reveals, and those that have been built since."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.atmosphere.screen import Screens, natural_scale_m
from sinkwatch.estimator.basics.neighbours import find_neighbours
from sinkwatch.estimator.basics.phase import less_model
from sinkwatch.estimator.changes.detection import MIN_POINTS
from sinkwatch.estimator.model.design import BPERP, has_temperatures
from sinkwatch.estimator.model.layers import above_ground_m, ground_positions_m
from sinkwatch.estimator.selection.admission import Admitted, Past, admit
from sinkwatch.estimator.selection.candidates import find_candidates, taken_by
from sinkwatch.estimator.selection.densify import LocalVelocity, Searches, try_candidates
from sinkwatch.estimator.selection.network import MIN_SEEDS
from sinkwatch.estimator.selection.samples import (
    JUDGED_SCENES,
    LOOK_BACK_SCENES,
    read_samples,
    screens_rad,
)
from sinkwatch.estimator.state import CONTINUITY, NONE, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, Mask, Stack

# The threshold of chance falls noticeably each time the stack grows by a third.
REFIT_GROWTH = 1 / 3
# After that only new buildings are to be found; twice a year is soon enough.
MAX_SCENES_BETWEEN_REFITS = 15


def next_refit(scenes: int) -> int:
    return scenes + min(int(np.ceil(scenes * REFIT_GROWTH)), MAX_SCENES_BETWEEN_REFITS)


def link_neighbours(state: State, track: Track) -> None:
    points = state.points
    position_m = ground_positions_m(points, track)
    points.neighbours = find_neighbours(position_m, points.active, state.reach_m)


def admit_new_points(state: State, stack: Stack, track: Track) -> tuple[Ints, Admitted] | None:
    """Returns where the new points now stand in `state.points`, and their past."""
    state.next_refit = next_refit(len(state.scenes))
    thermal = has_temperatures(stack.acquisitions)
    calm = state.points.take(state.points.calm)
    past = _find_new(state, calm, stack, track, thermal) if len(calm) >= MIN_SEEDS else None
    if past is None:
        return None
    admitted = admit(past, state.scenes, track, thermal)
    return (
        (add_points(state, track, calm, admitted.points), admitted)
        if len(admitted.points)
        else None
    )


def add_points(state: State, track: Track, calm: Scatterers, new: Scatterers) -> Ints:
    """Returns where they now stand in `state.points`."""
    # The screens are smooth, so the nearest point's sums of them serve.
    nearest = KDTree(calm.position_m, balanced_tree=False).query(new.position_m)[1]
    new.regional, new.regional_model = calm.regional[nearest], calm.regional_model[nearest]
    new.recent_screen_mm = calm.recent_screen_mm[nearest]
    where = _place(state.points, new)
    position_m = state.points.position_m[state.points.active]
    state.scale_m = track.atmosphere_scale_m or natural_scale_m(position_m)
    link_neighbours(state, track)
    return where


def _find_new(
    state: State, calm: Scatterers, stack: Stack, track: Track, thermal: bool
) -> Past | None:
    scene = np.flatnonzero(state.scenes.weight)[-LOOK_BACK_SCENES:]
    judged = slice(-JUDGED_SCENES, None)
    pixel = find_candidates((stack.read(int(k)) for k in scene[judged]), track.geometry).pixel
    pixel = pixel[~taken_by(state.points.pixel[state.points.active], track.geometry).flat[pixel]]
    if not len(pixel):
        return None

    known, terms = len(calm), state.scenes.terms[scene]
    everything = np.concatenate([calm.pixel, pixel])
    position_m = np.concatenate([calm.position_m, track.position_m(pixel)])
    phase_rad, level_db = read_samples(stack, scene, everything)
    unexplained_rad = less_model(phase_rad[:known], calm.model, track.rad_per_mm * terms)
    unexplained_rad[scene < calm.steady_since[:, None]] = np.nan
    std_rad = np.pad(calm.noise_mm * track.rad_per_mm, (0, len(pixel)), constant_values=1)
    screens = Screens(position_m, state.scale_m)
    screen_rad = screens_rad(screens, unexplained_rad, std_rad, slice(known))
    phase_rad = phase_rad[known:] - screen_rad[known:]

    passed, model, coherence = try_candidates(
        phase_rad[:, judged],
        LocalVelocity(position_m[:known], calm.model)(position_m[known:]),
        Searches(terms[judged], track, thermal),
    )
    height_m = (model[:, BPERP] - np.median(calm.model[:, BPERP])) * track.height_per_coefficient_m(
        pixel
    )
    height_m += np.median(above_ground_m(calm, track))
    passed &= ~_on_moved_ground(state, track, track.position_m(pixel, height_m), scene[0])
    if not passed.any():
        return None
    level_db = level_db[known:][passed]
    return Past(pixel[passed], scene, phase_rad[passed], level_db, model[passed], coherence[passed])


def _on_moved_ground(state: State, track: Track, position_m: Floats, since: int) -> Mask:
    """There, a pixel that fits a straight line may have sunk by a whole cycle."""
    points = state.points
    jolted = points.recent_decided[:, -1] != CONTINUITY
    restarted = points.steady_since > np.maximum(points.first_scene, since)
    moved = points.active & jolted & (points.moving | restarted)
    tree = KDTree(ground_positions_m(points, track)[moved])
    company = tree.query_ball_point(position_m, state.reach_m, return_length=True)
    return np.asarray(company >= MIN_POINTS)


def _place(points: Scatterers, new: Scatterers) -> Ints:
    """Adds the new points. One whose past covers a lost point's on its pixel is that point."""
    lost = {int(points.pixel[i]): i for i in np.flatnonzero(~points.active)}  # the latest of each
    before = np.array([lost.get(int(pixel), NONE) for pixel in new.pixel])
    same = (before != NONE) & (new.first_scene <= points.first_scene[before])
    new.generation[:] = np.where(before == NONE, 0, points.generation[before] + ~same)
    where = np.where(same, before, len(points) + np.cumsum(~same) - 1)
    points.put(before[same], new.take(same))
    points.append(new.take(~same))
    return where
