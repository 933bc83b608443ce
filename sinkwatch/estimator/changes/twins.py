"""Counts scatterers rather than points: one that lights several pixels is still one witness."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.model.layers import anomalies_mm
from sinkwatch.estimator.state import Scatterers, Scenes
from sinkwatch.estimator.track import Track
from sinkwatch.values import Ints, Mask

# The longer side of Sentinel-1's resolution cell: one lorry or wet roof spoils all points in it.
CELL_M = 20.0
# Side lobes and errors of position reach further. There, twins are those whose noise has agreed.
TWIN_REACH_M = 30.0
TWIN_CORRELATION = 0.4


def distinct(group: Scatterers, scenes: Scenes, track: Track, onset: Ints) -> Mask:
    """The quietest point of each scatterer, judged by their values before `onset`.

    Points chosen here from echoes are one to a scatterer already, and so are averaged pixels.
    """
    kept = np.ones(len(group), bool)
    if track.kind != "series" or len(group) < 2:
        return kept
    noise_mm = np.nan_to_num(anomalies_mm(group, scenes)) * (scenes.window < onset[:, None])
    noise = noise_mm / np.maximum(np.linalg.norm(noise_mm, axis=1, keepdims=True), 1e-9)
    position_m = group.position_m
    around = KDTree(position_m).query_ball_point(position_m, TWIN_REACH_M)
    for point in np.argsort(group.noise_mm, kind="stable"):
        if kept[point]:
            near = np.array(around[point])
            same_cell = np.linalg.norm(position_m[near] - position_m[point], axis=1) < CELL_M
            kept[near[same_cell | (noise[near] @ noise[point] > TWIN_CORRELATION)]] = False
            kept[point] = True
    return kept
