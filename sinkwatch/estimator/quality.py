"""How much a scene is worth, judged by the points that ought to be calm in it."""

from collections.abc import Iterator

import numpy as np

from sinkwatch.values import Floats, Ints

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
# Ground that has just moved is no fault of the scene, so this share of districts is left out.
MOVED_SHARE = 0.5
# Unless the whole is this much worse than they are: under snow, some districts fit by chance.
MIN_SHARE_OF_BEST = 0.68
DISTRICT_POINTS = 6
MAX_DISTRICTS_ACROSS = 8


def scene_coherence(residual_rad: Floats, noisiness: Floats, position_m: Floats) -> float:
    """Points whose residual is NaN are left out. 0 if it is no better than chance."""
    known = np.flatnonzero(np.isfinite(residual_rad))
    if len(known) < MIN_POINTS:
        return 0.0
    count = max(int(JUDGING_SHARE * len(known)), MIN_JUDGES)
    judges = known[_least(noisiness[known], count)]
    fits = np.cos(residual_rad[judges], dtype=np.float32)
    if fits.mean() <= CHANCE_SIGMAS / np.sqrt(len(judges)):
        return 0.0
    districts = np.sort([fits[among].mean() for among in _districts(position_m[judges])])
    best = float(districts[int(MOVED_SHARE * len(districts)) :].mean())
    return best if fits.mean() >= MIN_SHARE_OF_BEST * best else float(fits.mean())


def _least(values: Floats, count: int) -> Ints:
    """Where the smallest are, in ascending order of value; of equal ones, the first."""
    count = min(count, len(values))
    small = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return small[_ascending(values[small])[:count]]


def _ascending(values: Floats) -> Ints:
    """A stable `argsort`, which is slow, is needed only if some values are equal."""
    order = np.argsort(values)
    return np.argsort(values, kind="stable") if (np.diff(values[order]) == 0).any() else order


def _districts(position_m: Floats) -> Iterator[Ints]:
    """Compact groups of equal size."""
    across = int(np.clip(np.sqrt(len(position_m) / DISTRICT_POINTS), 1, MAX_DISTRICTS_ACROSS))
    for strip in np.array_split(_ascending(position_m[:, 0]), across):
        yield from np.array_split(strip[_ascending(position_m[strip, 1])], across)


def scene_weight(coherence: float, others: Floats) -> float:
    """1 for an ordinary scene, 0 for one that gives no values. `others` are in time order."""
    others = others[others > 0][-MEMORY_SCENES:]
    usual = min(float(np.median(others)), 0.999) if len(others) else 0.0
    if coherence <= MIN_RELATIVE_COHERENCE * usual:
        return 0.0
    if coherence >= usual:
        return 1.0
    return min(1.0, float(ORDINARY_VARIANCE * np.log(usual) / np.log(coherence)))
