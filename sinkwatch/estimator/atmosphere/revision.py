"""Gives points that turn out to have moved what earlier screens took from them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.atmosphere.screen import Screens
from sinkwatch.estimator.basics.neighbours import around
from sinkwatch.estimator.basics.vicinity import Vicinity
from sinkwatch.estimator.model.layers import (
    anomalies_mm,
    fit_regional,
    ground_positions_m,
    screen_sums,
)
from sinkwatch.estimator.state import NONE, WINDOW, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Ints, Mask

# Points within this many of the filter's scales give the new screens.
SUPPORT_SCALES = 5.0
MIN_SUPPORT = 10
# A site that is little more than the strip over its tunnel needs those points for its screens.
MIN_CLEAR_SHARE = 0.4
# A smaller change is not worth rewriting a stored value for.
MIN_CHANGE_MM = 0.3
# The regional model is fitted to the scenes before the motion, if there are this many.
MIN_SCENES_BEFORE = 10


def still_points(points: Scatterers, track: Track) -> Mask:
    """Those that may feed a screen. Any beside an event lie on its flank, too slight to test."""
    beside = around(points.active & (points.event != NONE), points.neighbours) > 0
    still = points.calm & ~beside
    if not track.tunnels:
        return still
    # Over a tunnel none does, or the screen would take part of a trough before it is found.
    clear = still & ~track.over_tunnel(ground_positions_m(points, track))
    return clear if clear.sum() >= MIN_CLEAR_SHARE * still.sum() else still


def revise_screens(state: State, track: Track, moved: Ints, thermal: bool) -> None:
    """Estimates the screens at `moved` anew, since their onset, from the still points around."""
    points, scenes = state.points, state.scenes
    first = int(np.searchsorted(scenes.window, points.onset[moved].min()))
    since = scenes.window[first:]
    position_m, reach_m = points.position_m, SUPPORT_SCALES * state.scale_m
    near = Vicinity(position_m[moved], reach_m).among(position_m)
    near = near[still_points(points, track)[near]]
    distance_m = KDTree(position_m[moved]).query(position_m[near], distance_upper_bound=reach_m)[0]
    support = near[distance_m < reach_m]
    earlier = np.count_nonzero(scenes.screen_weight[: since[0]])
    if len(support) < MIN_SUPPORT or earlier < MIN_SCENES_BEFORE:
        return
    both = np.concatenate([moved, support])
    group = points.take(both)
    screen_mm = group.recent_screen_mm[:, first:]
    group.regional = group.regional - screen_sums(scenes, since, screen_mm)
    before = replace(
        scenes, screen_weight=scenes.screen_weight * (np.arange(len(scenes)) < since[0])
    )
    regional_mm = fit_regional(group, before, thermal).coefficients @ scenes.terms[since].T

    air_rad = track.rad_per_mm * (
        anomalies_mm(group, scenes, WINDOW - first) + screen_mm - regional_mm
    )
    air_rad[: len(moved)] = np.nan
    screens = Screens(position_m[both], state.scale_m, track.wrapped)
    std_rad = group.noise_mm * track.rad_per_mm
    new_rad = np.column_stack([screens(column, std_rad) for column in air_rad.T])
    taken_mm = screen_mm - regional_mm - new_rad / track.rad_per_mm
    # A screen is known but for whole cycles; the still points say which it had.
    taken_mm -= track.cycle_mm * np.rint(np.median(taken_mm[len(moved) :], 0) / track.cycle_mm)
    taken_mm, screen_mm = taken_mm[: len(moved)], screen_mm[: len(moved)]
    taken_mm *= (np.abs(taken_mm) >= MIN_CHANGE_MM) & (since >= points.onset[moved, None])
    points.recent_mm[moved, first:] += taken_mm
    points.recent_screen_mm[moved, first:] -= taken_mm
    points.regional[moved] += screen_sums(scenes, since, screen_mm - taken_mm)
    points.regional[moved] -= screen_sums(scenes, since, screen_mm)
