"""How much a scene is worth, judged by the points that ought to be calm in it."""

from typing import NamedTuple

import numpy as np

from sinkwatch.values import Floats

# Below this share of the usual coherence, most scatterers are hidden, as under snow.
MIN_RELATIVE_COHERENCE = 0.55
# Fewer points cannot tell the atmosphere from their own noise.
MIN_POINTS = 6
# Chance alone makes a scene this much noisier than usual, and that costs it no weight.
ORDINARY_VARIANCE = 1.2


class Quality(NamedTuple):
    coherence: float
    weight: float  # 0 if the scene gives no values


def judge_scene(residual_rad: Floats, std_rad: Floats) -> Quality:
    """Points whose residual is NaN are left out."""
    known = np.isfinite(residual_rad)
    if known.sum() < MIN_POINTS:
        return Quality(0.0, 0.0)
    coherence = float(np.cos(residual_rad[known]).mean())
    usual = float(np.exp(-0.5 * std_rad[known] ** 2).mean())
    if coherence < MIN_RELATIVE_COHERENCE * usual:
        return Quality(max(coherence, 0.0), 0.0)
    if coherence >= usual:
        return Quality(coherence, 1.0)
    return Quality(coherence, min(1.0, ORDINARY_VARIANCE * np.log(usual) / np.log(coherence)))
