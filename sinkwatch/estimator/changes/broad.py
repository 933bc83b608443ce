"""Tests the screens for changes so wide that they pass for atmosphere, as over a drained pit."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.robust import median
from sinkwatch.estimator.changes.detection import POOLED_SIGMAS, Suspects, best_shapes
from sinkwatch.estimator.changes.evidence import RAMP, STEP, Scatter, residuals_mm, shapes_of, weigh
from sinkwatch.estimator.changes.rings import Cells
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.layers import fit_screens
from sinkwatch.estimator.state import WINDOW, State
from sinkwatch.estimator.track import Track

# One pass is never enough: a shower looks just like it.
SOUGHT = {STEP: (2, 3, 4, 6), RAMP: (4, 6, 8, 11, 15, 20)}
# The air must be known from this many scenes before a change can stand out from it.
MIN_SCENES = 20
# A place is compared with the ring between these multiples of the filter's scale around it.
RING_SCALES = (2.5, 5.0)
MIN_RING_CELLS = 5
# Places next to a significant one join it if they show this share of its size.
FLANK_SHARE = 0.3
# The change may cover most of a site, so the spread of all cells' tests counts only up to this.
MOST_USUAL = 1.3


def find_broad(state: State, track: Track, thermal: bool) -> Suspects:
    """Call it once the newest screen is in the points' sums."""
    points, scenes = state.points, state.scenes
    if np.count_nonzero(scenes.weight) < MIN_SCENES or not points.calm.any():
        return Suspects.none()
    calm = np.flatnonzero(points.calm)
    # Screens are smooth, so one point stands for its cell.
    cells = Cells.of(points.position_m.T[:, calm].T, state.scale_m / 2)
    first, window = calm[cells.first], scenes.window
    inner_m, outer_m = np.multiply(RING_SCALES, state.scale_m)
    parts = (points.position_m, points.recent_screen_mm, points.regional)
    own = np.vstack([part.T.take(first, axis=1) for part in parts]).T
    mean, count = cells.ring_means(own, inner_m, outer_m)
    lopsided_m, screen_mm, sums = np.split(own - mean, [2, 2 + WINDOW], axis=1)
    # A ring on one side only would take a slope of the air for a bowl.
    tested = (count >= MIN_RING_CELLS) & (np.linalg.norm(lopsided_m, axis=1) < inner_m)
    if not tested.any():
        return Suspects.none()

    fit = fit_screens(sums, points.regional_model[first], scenes, thermal)
    terms = scenes.terms[window]
    weights = scenes.screen_weight[window] * (np.diff(window, append=len(scenes)) > 0)
    residual_mm = residuals_mm(screen_mm, fit, terms)
    scatter_mm = residual_mm[:, weights > 0] * np.sqrt(weights[weights > 0], dtype=np.float32)
    std_mm = max(median(scatter_mm.std(1)[tested]), 1e-3)
    scatter = Scatter((scatter_mm**2).sum(1) / std_mm**2, (scatter_mm != 0).sum(1, np.float32))
    shapes = shapes_of(terms[:, YEARS], SOUGHT)
    every_weight = np.broadcast_to(weights, screen_mm.shape)
    evidence = weigh(residual_mm, every_weight, fit, np.full(len(first), std_mm), terms, shapes)
    best = best_shapes(evidence, tested, scatter, MOST_USUAL)
    found = tested & (np.abs(best.sigmas) >= POOLED_SIGMAS)
    found &= np.abs(best.size_mm) >= track.min_size_mm
    # Both of the last two passes must show it, or one rough day has raised it.
    found &= (residual_mm[:, -2:] * best.size_mm[:, None] > 0).all(1)
    if not found.any():
        return Suspects.none()

    tree, cores = KDTree(cells.position_m), np.flatnonzero(found)
    core = np.full(len(first), cores[0])
    taken = np.zeros(len(first), bool)
    for i in cores[np.argsort(np.abs(best.sigmas[cores]), kind="stable")]:
        near = np.array(tree.query_ball_point(tree.data[i], inner_m))
        near = near[evidence.size[near, best.shape[i]] / best.size_mm[i] >= FLANK_SHARE]
        core[near], taken[near] = i, True
    among = taken[cells.cell]
    return Suspects.showing(calm[among], best.shape[core[cells.cell[among]]], shapes, window)
