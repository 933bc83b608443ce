"""How much a scene is worth, judged by the points that ought to be calm in it."""

import numpy as np

from sinkwatch.values import Floats

# Below this share of the usual coherence, most scatterers are hidden, as under snow.
MIN_RELATIVE_COHERENCE = 0.55
# The quietest points judge: weak ones also fade when crops grow, which is no fault of the scene.
JUDGING_SHARE = 0.3
MIN_JUDGES = 100
# Fewer points cannot tell the atmosphere from their own noise.
MIN_POINTS = 6
# What has lasted half of this many scenes is the new normal, or the track would stay blind.
MEMORY_SCENES = 30
# Chance alone makes a scene this much noisier than usual, and that costs it no weight.
ORDINARY_VARIANCE = 1.2
# Random phase reaches a coherence of this, over the root of the count of points, about never.
CHANCE_SIGMAS = 2.0


def scene_coherence(residual_rad: Floats, std_rad: Floats) -> float:
    """Points whose residual is NaN are left out. 0 if it is no better than chance."""
    known = np.flatnonzero(np.isfinite(residual_rad))
    if len(known) < MIN_POINTS:
        return 0.0
    count = max(int(JUDGING_SHARE * len(known)), MIN_JUDGES)
    judges = known[np.argsort(std_rad[known], kind="stable")[:count]]
    coherence = float(np.cos(residual_rad[judges]).mean())
    return coherence if coherence > CHANCE_SIGMAS / np.sqrt(len(judges)) else 0.0


def scene_weight(coherence: float, others: Floats) -> float:
    """1 for an ordinary scene, 0 for one that gives no values. `others` are in time order."""
    others = others[others > 0][-MEMORY_SCENES:]
    usual = min(float(np.median(others)), 0.999) if len(others) else 0.0
    if coherence <= MIN_RELATIVE_COHERENCE * usual:
        return 0.0
    if coherence >= usual:
        return 1.0
    return min(1.0, float(ORDINARY_VARIANCE * np.log(usual) / np.log(coherence)))
