"""The likeliest counts of whole cycles, given how motion is correlated between places."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel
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
# A wide prediction leaves several counts open: up to this many to either side.
MAX_REACH = 3
_GROUP = 4  # columns of the factor that are subtracted at a time
_LANES = 16  # they are padded by this much, so that loops along them end in whole vectors
_TRACE_MM = 1e-6  # less would soon multiply to subnormal numbers, which are slow


class Candidates(NamedTuple):
    cycles: Ints  # (candidates, places), to add to the values
    log_likelihood: Floats  # best first


def search(covariance: Floats, values_mm: Floats, exact: int, cycle_mm: float) -> Candidates:
    """The first `exact` values are sensors', which have no cycles to count."""
    count = len(values_mm)
    columns, order = np.zeros((count + _GROUP, count + _LANES), np.float32), np.arange(count)
    _factorise(np.ascontiguousarray(covariance, np.float32), exact, columns, order)
    cycles, score = np.empty((BEAM, count), np.int8), np.zeros(BEAM)
    ordered_mm = values_mm[order].astype(float)
    kept = _beam(columns, ordered_mm, exact, float(cycle_mm), order, cycles, score)
    return Candidates(cycles[:kept], score[:kept])


@kernel
def _padded(count: int) -> np.uint64:
    """Unsigned, like the indices made from it: one that might be negative keeps a loop scalar."""
    return np.uint64((count + _LANES - 1) // _LANES * _LANES)


@kernel
def _factorise(covariance: Floats, exact: int, columns: Floats, order: Ints) -> None:
    """Cholesky, taking next whichever place those so far predict best: from the rim inward.

    Each row of `columns` gets a column of the factor, for the places in their new `order`.
    """
    count = len(covariance)
    left, new = np.empty(count), np.zeros(count + _LANES, np.float32)
    for j in range(count):
        left[j] = covariance[j, j]
    for step in range(count):
        best = step
        for j in range(step, exact if step < exact else count):
            if left[j] < left[best]:
                best = j
        order[step], order[best] = order[best], order[step]
        left[step], left[best] = left[best], left[step]
        for k in range(step):
            columns[k, step], columns[k, best] = columns[k, best], columns[k, step]
        after, remaining = np.uint64(step + 1), np.uint64(count - step - 1)
        for j in range(remaining):
            new[j] = covariance[order[step], order[after + j]]
        for group in range((step + _GROUP - 1) // _GROUP):  # columns not yet made are 0
            k = _GROUP * group
            a, b = columns[k, step], columns[k + 1, step]
            c, d = columns[k + 2, step], columns[k + 3, step]
            if a == 0 and b == 0 and c == 0 and d == 0:  # places that the shape does not reach
                continue
            for j in range(_padded(count - step - 1)):
                first = a * columns[k, after + j] + b * columns[k + 1, after + j]
                new[j] -= first + c * columns[k + 2, after + j] + d * columns[k + 3, after + j]
        std = columns[step, step] = np.float32(np.sqrt(max(left[step], 1e-6)))
        for j in range(remaining):
            entry = new[j] / std
            columns[step, after + j] = entry if abs(entry) > _TRACE_MM else 0
            left[after + j] -= entry**2


@kernel
def _beam(
    columns: Floats,
    values: Floats,
    exact: int,
    cycle: float,
    order: Ints,
    cycles: Ints,
    score: Floats,
) -> int:
    """Fills the first rows of `cycles` and `score`, and returns how many."""
    count, kept = len(values), 1
    # What each candidate predicts of the places to come: before and after a place, in turn.
    predicted = np.zeros((2, BEAM, count + _LANES), np.float32)
    # The best ways to go on at each place: score, candidate, count and sigmas.
    options = np.empty((count, BEAM + 1, 4))
    for place in range(count):
        std, found, old = np.float64(columns[place, place]), 0, place % 2
        reach = 0 if place < exact else min(int(3 * std / cycle) + 1, MAX_REACH)
        peak = (1 - STRAY_SHARE) / (np.sqrt(2 * np.pi) * std)
        stray, log_peak = STRAY_SHARE / (STRAY_RANGE_MM if place < exact else cycle), np.log(peak)
        best = options[place]
        for b in range(kept):
            expected = predicted[old, b, place]
            nearest = 0.0 if place < exact else np.rint((expected - values[place]) / cycle)
            for other in range(-reach, reach + 1):
                sigmas = (values[place] + (nearest + other) * cycle - expected) / std
                miss = -0.5 * sigmas**2
                total = score[b] + (
                    log_peak + miss if other else np.log(peak * np.exp(miss) + stray)
                )
                if found and total <= best[0, 0] - HOPELESS:
                    continue
                at = found
                while at and best[at - 1, 0] < total:
                    for part in range(4):
                        best[at, part] = best[at - 1, part]
                    at -= 1
                best[at, 0], best[at, 1], best[at, 2], best[at, 3] = (
                    total,
                    b,
                    nearest + other,
                    sigmas,
                )
                found = min(found + 1, BEAM)
        kept, after = 0, np.uint64(place + 1)
        while kept < found and best[kept, 0] > best[0, 0] - HOPELESS:
            score[kept], b = best[kept, 0], int(best[kept, 1])
            steer = np.float32(min(max(best[kept, 3], -STEER_SIGMAS), STEER_SIGMAS))
            for j in range(_padded(count - place - 1)):
                change = steer * columns[place, after + j]
                predicted[1 - old, kept, after + j] = predicted[old, b, after + j] + change
            kept += 1
    for candidate in range(kept):
        b = candidate
        for place in range(count - 1, -1, -1):
            cycles[candidate, order[place]], b = options[place, b, 2], int(options[place, b, 1])
    return kept
