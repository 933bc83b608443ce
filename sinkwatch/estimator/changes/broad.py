"""Tests the screens for changes so wide that they pass for atmosphere, as over a drained pit."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sinkwatch.estimator.changes.detection import POOLED_SIGMAS, Suspects, best_shapes
from sinkwatch.estimator.changes.evidence import RAMP, STEP, shapes_of, weigh
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.layers import fit_regional
from sinkwatch.estimator.state import State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Mask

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
    position_m = track.position_m(points.pixel[calm])
    # Screens are smooth, so one point stands for its cell.
    index = ((position_m - position_m.min(0)) // (state.scale_m / 2)).astype(np.int64)
    keys = index[:, 0] * (index[:, 1].max() + 1) + index[:, 1]
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    tree = KDTree(position_m[first])
    contrast, tested = _against_ring(tree, state.scale_m)
    if not tested.any():
        return Suspects.none()

    cells, window = points.take(calm[first]), scenes.window
    fit = fit_regional(replace(cells, regional=contrast @ cells.regional), scenes, thermal)
    terms = scenes.terms[window]
    weights = scenes.screen_weight[window] * (np.diff(window, append=len(scenes)) > 0)
    residual_mm = contrast @ cells.recent_screen_mm - fit.coefficients @ terms.T
    scatter_mm = residual_mm * np.sqrt(weights)
    std_mm = max(float(np.median(scatter_mm[tested][:, weights > 0].std(1))), 1e-3)
    shapes, ones = shapes_of(terms[:, YEARS], SOUGHT), np.ones(len(first))
    evidence = weigh(
        residual_mm, np.outer(ones, weights), fit.cofactors, std_mm * ones, terms, shapes
    )
    best = best_shapes(evidence, tested, scatter_mm / std_mm, MOST_USUAL)
    found = tested & (np.abs(best.sigmas) >= POOLED_SIGMAS)
    found &= np.abs(best.size_mm) >= track.min_size_mm
    # Both of the last two passes must show it, or one rough day has raised it.
    found &= (residual_mm[:, -2:] * best.size_mm[:, None] > 0).all(1)
    if not found.any():
        return Suspects.none()

    cores = np.flatnonzero(found)
    core = np.full(len(first), cores[0])
    taken = np.zeros(len(first), bool)
    for i in cores[np.argsort(np.abs(best.sigmas[cores]), kind="stable")]:
        near = np.array(tree.query_ball_point(tree.data[i], RING_SCALES[0] * state.scale_m))
        near = near[evidence.size[near, best.shape[i]] / best.size_mm[i] >= FLANK_SHARE]
        core[near], taken[near] = i, True
    among = taken[cell]
    return Suspects.showing(calm[among], best.shape[core[cell[among]]], shapes, window)


def _against_ring(tree: KDTree, scale_m: float) -> tuple[Floats, Mask]:
    """The matrix that takes its ring's mean from each cell, and the cells that a ring surrounds."""
    inner_m, outer_m = np.multiply(RING_SCALES, scale_m)
    apart = tree.sparse_distance_matrix(tree, outer_m, output_type="ndarray")
    apart = apart[apart["v"] >= inner_m]
    count = np.bincount(apart["i"], minlength=tree.n)
    mean = sparse.csr_array((1 / count[apart["i"]], (apart["i"], apart["j"])), (tree.n, tree.n))
    # A ring on one side only would take a slope of the air for a bowl.
    lopsided_m = np.linalg.norm(mean @ tree.data - tree.data, axis=1)
    return sparse.eye_array(tree.n) - mean, (count >= MIN_RING_CELLS) & (lopsided_m < inner_m)
