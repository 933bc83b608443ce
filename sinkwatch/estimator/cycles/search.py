"""The likeliest counts of whole cycles, given how motion is correlated between places."""

from typing import NamedTuple

import numpy as np
from numba import njit

from sinkwatch.values import Floats, Ints

# Candidates kept while places are added one by one.
BEAM = 24
# The share of places that follow no shape: a loose roof, a point mapped to the wrong spot.
STRAY_SHARE = 0.03
# Such a place steers those after it no more than one that is this far off.
STEER_SIGMAS = 2.5
# A stray sensor may show any motion across this range.
STRAY_RANGE_MM = 100.0
# Candidates that are this much less likely than the best (log) are dropped.
HOPELESS = 14.0


class Candidates(NamedTuple):
    cycles: Ints  # (candidates, places), to add to the values
    log_likelihood: Floats  # best first


def search(covariance: Floats, values_mm: Floats, exact: int, cycle_mm: float) -> Candidates:
    """The first `exact` values are sensors', which have no cycles to count."""
    factor, order = _factorise(covariance, exact)
    cycles, score = _beam(factor, values_mm[order], exact, cycle_mm)
    return Candidates(cycles[:, np.argsort(order)], score)


@njit(fastmath=True, cache=True)
def _factorise(covariance: Floats, exact: int) -> tuple[Floats, Ints]:
    """Cholesky, taking next whichever place those so far predict best: from the rim inward."""
    count = len(covariance)
    rows, order = np.zeros((count, count)), np.arange(count)
    left = np.diag(covariance).copy()
    for step in range(count):
        best = step
        for j in range(step, exact if step < exact else count):
            if left[order[j]] < left[order[best]]:
                best = j
        order[step], order[best] = order[best], order[step]
        pivot = rows[order[step]]
        pivot[step] = np.sqrt(max(left[order[step]], 1e-6))
        for j in order[step + 1 :]:
            row, total = rows[j], covariance[order[step], j]
            for k in range(step):
                total -= row[k] * pivot[k]
            row[step] = total / pivot[step]
            left[j] -= row[step] ** 2
    return rows[order], order


@njit(fastmath=True, cache=True)
def _beam(factor: Floats, values: Floats, exact: int, cycle: float) -> tuple[Ints, Floats]:
    count = len(values)
    steer, cycles = np.zeros((1, count)), np.zeros((1, count), np.int8)
    score = np.zeros(1)
    for place in range(count):
        std = factor[place, place]
        # A wide prediction leaves several counts open.
        reach = 0 if place < exact else min(int(3 * std / cycle) + 1, 3)
        width = 2 * reach + 1
        options = np.empty((3, len(score) * width))  # score, count, sigmas
        for b in range(len(score)):
            expected = 0.0
            for k in range(place):
                expected += factor[place, k] * steer[b, k]
            nearest = 0.0 if place < exact else np.rint((expected - values[place]) / cycle)
            for other in range(-reach, reach + 1):
                sigmas = (values[place] + (nearest + other) * cycle - expected) / std
                density = (1 - STRAY_SHARE) * np.exp(-0.5 * sigmas**2) / (2.5066 * std) + 1e-30
                if other == 0:
                    density += STRAY_SHARE / (STRAY_RANGE_MM if place < exact else cycle)
                option = b * width + other + reach
                options[0, option] = score[b] + np.log(density)
                options[1, option], options[2, option] = nearest + other, sigmas
        kept = np.argsort(-options[0])[:BEAM]
        kept = kept[options[0][kept] > options[0, kept[0]] - HOPELESS]
        steer, cycles, score = steer[kept // width], cycles[kept // width], options[0][kept]
        for b, option in enumerate(kept):
            cycles[b, place] = options[1, option]
            steer[b, place] = min(max(options[2, option], -STEER_SIGMAS), STEER_SIGMAS)
    return cycles, score
