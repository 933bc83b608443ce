"""From the phases of pairs to those of dates, for each pixel by itself."""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from sinkwatch.values import Floats, Ints

CYCLE_RAD = 2 * np.pi
# A wrong cycle in a lone loop of six pairs still leaves one of them this far off.
SUSPECT_RAD = 1.0
# Reweighting toward least absolute values, which leaves a loop's misclosure on one pair.
REWEIGHTINGS = 20
NOISE_RAD = 0.1
# A date whose pairs agree less than this (the mean cosine of their misfits) has no value.
MIN_AGREEMENT = 0.7
# Holds each piece's free constant, and is too weak to bend it.
_RIDGE = 1e-9
# Each pair's constant is found on this many pixels, in so many rounds.
SAMPLE_PIXELS = 2000
LEVELLING_ROUNDS = 3


class Network(NamedTuple):
    first: Ints  # of each pair, the earlier date
    second: Ints
    years: Floats  # of each date


class Inverted(NamedTuple):
    phase_rad: Floats  # (pixels, dates); NaN where no pair reaches, or the pairs disagree
    misfit_rad: Floats  # (pixels, pairs), after the repair
    repaired: Ints  # for each pixel, how many pairs were put right by whole cycles


def invert(network: Network, phase_rad: Floats, weights: Floats) -> Inverted:
    """Both are (pixels, pairs), and a weight is 0 for no value. `phase_rad` is levelled in place.

    Each pair has a constant of its own, so loops close only once those are taken out.
    """
    order = np.argsort(-np.count_nonzero(weights, axis=1), kind="stable")
    full = order[: max(len(order) // 4, 1)]  # in most pairs, so that the pairs' medians compare
    sample = np.sort(full)[:: 1 + len(full) // SAMPLE_PIXELS]
    for pair, values in enumerate(phase_rad.T):
        known = weights[:, pair] > 0
        among = values[sample][known[sample]] if known[sample].any() else values[known]
        values -= np.median(among) if len(among) else 0
    for _ in range(LEVELLING_ROUNDS):
        misfit_rad = _invert(*network, phase_rad[sample], weights[sample], False)[1]
        used = weights[sample] > 0
        phase_rad -= [
            np.median(misfit[known]) if known.any() else 0
            for misfit, known in zip(misfit_rad.T, used.T, strict=True)
        ]
    return Inverted(*_invert(*network, phase_rad, weights, True))


@njit(cache=True)
def pieces_of(first: Ints, second: Ints, used: Floats, dates: int) -> Ints:
    """For each date, the earliest that pairs link it to; -1 if it is in no pair that is used."""
    piece = np.full(dates, -1)
    for pair in np.flatnonzero(used):
        piece[first[pair]], piece[second[pair]] = first[pair], second[pair]
    changed = True
    while changed:
        changed = False
        for pair in np.flatnonzero(used):
            a, b = first[pair], second[pair]
            changed |= piece[a] != piece[b]
            piece[a] = piece[b] = min(piece[a], piece[b])
    return piece


@njit(parallel=True, cache=True)
def _invert(
    first: Ints, second: Ints, years: Floats, phase: Floats, weights: Floats, repair: bool
) -> tuple[Floats, Floats, Ints]:
    result = np.full((len(phase), len(years)), np.nan, np.float32)
    misfit, repaired = np.zeros(phase.shape, np.float32), np.zeros(len(phase), np.int32)
    for i in prange(len(phase)):
        if weights[i].any():
            repaired[i] = _invert_one(
                first, second, years, phase[i], weights[i], repair, result[i], misfit[i]
            )
    return result, misfit, repaired


@njit(cache=True)
def _invert_one(
    first: Ints,
    second: Ints,
    years: Floats,
    given: Floats,
    weights: Floats,
    repair: bool,
    result: Floats,
    misfit: Floats,
) -> int:
    used, weight = weights > 0, weights.astype(np.float64)
    phase = np.where(used, given.astype(np.float64), 0.0)
    dates = _solve(first, second, phase, weight, len(years))
    off, cycles = (phase - dates[second] + dates[first]) * used, np.zeros(len(phase))
    if repair and np.abs(off).max() > SUSPECT_RAD:
        for step in range(REWEIGHTINGS):
            # Then outliers are shed outright, or two pairs that are as good would share a cycle.
            power = 1.0 if step < REWEIGHTINGS // 2 else 2.0
            trust = np.sqrt(weight) / np.maximum(np.abs(off), NOISE_RAD) ** power
            robust = _solve(first, second, phase, trust, len(years))
            off = (phase - robust[second] + robust[first]) * used
        cycles = np.rint(off / CYCLE_RAD)
        phase -= CYCLE_RAD * cycles
        dates = _solve(first, second, phase, weight, len(years))
        off = (phase - dates[second] + dates[first]) * used
    agreement = np.zeros(len(years))
    for pair in range(len(phase)):
        for date in (first[pair], second[pair]):
            agreement[date] += weight[pair] * (np.cos(off[pair]) - MIN_AGREEMENT)
    _bridge(dates, years, pieces_of(first, second, weight, len(years)))
    result[:], misfit[:] = np.where(agreement > 0, dates, np.nan), off
    return int(np.count_nonzero(cycles))


@njit(cache=True)
def _solve(first: Ints, second: Ints, phase: Floats, weight: Floats, count: int) -> Floats:
    """Weighted least squares, by Cholesky within each date's reach to earlier ones."""
    normal, x, start = np.empty((count, count)), np.zeros(count), np.arange(count)
    for pair in range(len(phase)):
        start[second[pair]] = min(start[second[pair]], first[pair])
    for a in range(count):
        normal[a, start[a] : a] = 0
        normal[a, a] = _RIDGE
    for pair in range(len(phase)):
        a, b, w = first[pair], second[pair], weight[pair]
        normal[a, a] += w
        normal[b, b] += w
        normal[b, a] -= w
        x[a] -= w * phase[pair]
        x[b] += w * phase[pair]
    for a in range(count):
        for b in range(start[a], a + 1):
            rest = normal[a, b]
            for c in range(max(start[a], start[b]), b):
                rest -= normal[a, c] * normal[b, c]
            normal[a, b] = np.sqrt(max(rest, _RIDGE)) if a == b else rest / normal[b, b]
        for b in range(start[a], a):
            x[a] -= normal[a, b] * x[b]
        x[a] /= normal[a, a]
    for a in range(count - 1, -1, -1):
        x[a] /= normal[a, a]
        for b in range(start[a], a):
            x[b] -= normal[a, b] * x[a]
    return x


@njit(cache=True)
def _bridge(dates: Floats, years: Floats, piece: Ints) -> None:
    """Puts the pieces on one straight line, which is zero at the network's first date."""
    labels = np.unique(piece[piece >= 0])
    along, spread = 0.0, 0.0
    for label in labels:
        centred = years[piece == label] - years[piece == label].mean()
        along += (centred * dates[piece == label]).sum()
        spread += (centred**2).sum()
    for label in labels:
        among = piece == label
        dates[among] -= (dates[among] - along / spread * years[among]).mean()
    if piece[0] == 0:
        dates -= dates[0]
