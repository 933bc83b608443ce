"""What a point shows that its neighbours bear out."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.assessment.layout import FOLLOW_SHARE, nearest
from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.values import Floats, Ints, Mask

# The ring around a point; more would reach across a trough.
NEIGHBOURS = 8
# Values this close, in the noise of their difference, are one value measured twice.
ALIKE_STD = 2.0
# The share of a value's variance that neighbours have in common, mostly atmosphere.
SHARED_VARIANCE = 0.4
# A trough's deepest point may show twice its best neighbour's motion; a wrong cycle shows more.
MAX_PEAK_RATIO = 2.0
# Noise takes one neighbour in 160 this far in a given direction.
FOLLOW_STD = 2.5


@dataclass(frozen=True)
class Pooled:
    """One entry for each point; NaN where it has no value, or no neighbour with one."""

    value: Floats
    std: Floats
    lone: Mask  # it moves, and nothing near it does anything like that


def neighbours_of(
    position_m: Floats, usable: Mask, reach_m: float, only: Ints | None = None
) -> tuple[Ints, Mask]:
    """The nearest usable points to each point, or to `only` these, itself left out."""
    among, own = np.flatnonzero(usable), np.arange(len(position_m)) if only is None else only
    index, found = nearest(position_m[among], position_m[own], NEIGHBOURS + 1, reach_m)
    index = among[index] if len(among) else index
    return index, found & (index != own[:, None])


def pool(value: Floats, std: Floats, earlier: Floats, neighbours: tuple[Ints, Mask]) -> Pooled:
    """`earlier` is the value at the pass before, or NaN.

    A sudden motion counts at once if two neighbours share it. Two spikes do now and then fall side
    by side, so what a single one among many shares must last for a pass.
    """
    lone = _pool(value, std, earlier, neighbours).lone
    # A point that has been astray must not turn a neighbour's spike into a shared motion.
    value = np.where(_pool(earlier, std, earlier, neighbours).lone, np.nan, value)
    sudden = _pool(value, std, earlier, neighbours)
    index, found = neighbours
    sign = np.sign(value)
    shown = sign[:, None] * value[index]
    least = np.maximum(FOLLOW_SHARE * np.abs(sudden.value)[:, None], FOLLOW_STD * std[index])
    broad = ((found & (shown >= least)).sum(1) >= 2) | (found.sum(1) < 2)
    room = np.maximum(sign * earlier, 0) + ALIKE_STD * std
    lasting = _pool(sign * np.fmin(np.abs(value), room), std, earlier, neighbours)
    return Pooled(
        np.where(broad, sudden.value, lasting.value),
        np.where(broad, sudden.std, lasting.std),
        lone,
    )


def _pool(value: Floats, std: Floats, earlier: Floats, neighbours: tuple[Ints, Mask]) -> Pooled:
    """Averages a point with the neighbours that are alike, which leaves edges sharp.

    With none alike it counts only as far as its best neighbour goes, or as far as it already went
    at the pass before (`earlier`), unless it is lone.
    """
    index, found = neighbours
    others, others_std = value[index], std[index]
    found = found & np.isfinite(others)
    gap = others - value[:, None]
    alike = found & (gap**2 <= ALIKE_STD**2 * (std[:, None] ** 2 + others_std**2))
    weights = np.column_stack([1 / std**2, np.where(alike, 1 / others_std**2, 0)])
    total = weights.sum(1)
    mean = (weights * np.column_stack([value, np.where(alike, others, 0)])).sum(1) / total
    shared = (np.sqrt(weights).sum(1) / total) ** 2
    mean_std = np.sqrt(SHARED_VARIANCE * shared + (1 - SHARED_VARIANCE) / total)

    sign, size = np.sign(value), np.abs(value)
    # A neighbour vouches for no more than it shows beyond its own noise.
    best = np.where(found, sign[:, None] * others - others_std, 0).max(1, initial=0)
    peak = size <= MAX_PEAK_RATIO * best
    backed = np.minimum(size, np.where(peak, np.fmax(best, sign * earlier), best))
    together = alike.any(1)
    # One sharp value must not lend its weight to vague neighbours, and so vouch for itself.
    vouched = together & (size <= np.maximum(MAX_PEAK_RATIO * best, SIGNIFICANT_STD * std))
    pooled = np.where(vouched, mean, sign * backed)
    # It is no surer than the witness that shows it most clearly, or than all of them together.
    clarity = np.where(found, sign[:, None] * others / others_std, 0)
    witnessed = np.linalg.norm(np.where(alike, clarity, 0).clip(0), axis=1)
    witnessed = np.maximum(witnessed, clarity.max(1, initial=0))
    pooled_std = np.where(vouched, mean_std, std)
    return Pooled(
        np.where(found.any(1), pooled, np.nan),
        np.maximum(pooled_std, np.abs(pooled) / np.maximum(witnessed, 1)),
        found.any(1) & ~peak & (size > SIGNIFICANT_STD * std),
    )
