"""The first points: a network of short arcs, along which the atmosphere nearly cancels."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.graph import arcs_between, integrate
from sinkwatch.estimator.basics.phase import phasors
from sinkwatch.estimator.selection.periodogram import Peaks, Search
from sinkwatch.values import Complexes, Floats, Ints, Mask

NEAREST = 6  # arcs from each seed besides the triangulation, so that wrong ones are outvoted
# Arcs are checked against one another, so they may pass by chance more often than points.
ARC_CHANCE = 0.01
# An arc agrees with the network if they differ by less than this much phase (RMS).
AGREEMENT_RAD = 0.3
MIN_GOOD_ARCS = 2  # one arc alone cannot be checked
# Incoherent arcs only keep islands attached; the screens correct what they get wrong.
WEAK_ARC_WEIGHT = 1e-3
# Snow leaves a scene's arcs with a small part of their usual coherence.
MIN_RELATIVE_COHERENCE = 0.4
MIN_SEEDS = 8  # fewer cannot outvote a wrong arc


class Network(NamedTuple):
    seeds: Ints  # those of the given points that hold together
    parameters: Floats  # (seeds, 2), relative to their median


def thin(position_m: Floats, merit: Floats, cell_m: float) -> Ints:
    """The best point of each cell, among those with any merit."""
    order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 0)]
    cells = (position_m[order] // cell_m).astype(np.int64)
    return np.sort(order[np.unique(cells, axis=0, return_index=True)[1]])


def clear_scenes(signal: Complexes, position_m: Floats, search: Search) -> Mask:
    """The scenes in which arcs are about as coherent as they usually are."""
    arcs = arcs_between(position_m)
    along = _along(signal, arcs)
    residual = along * phasors(-search.solve(along).parameters @ search.design_rad.T)
    # Each value is judged against the arc's other values, which it has not pulled toward itself.
    others = phasors(np.angle(residual.sum(1, keepdims=True) - residual))
    covered = np.maximum(np.count_nonzero(along, axis=0), 1)
    coherence = (residual * others.conj()).real.sum(0) / covered
    return np.asarray(coherence > MIN_RELATIVE_COHERENCE * np.quantile(coherence, 0.75))


def solve_network(signal: Complexes, position_m: Floats, search: Search) -> Network | None:
    """None if too few of the points are coherent with one another."""
    seeds = np.arange(len(signal))
    threshold = search.chance_coherence(ARC_CHANCE)
    arcs, peaks = _solve_arcs(signal, position_m, search)
    seeds = seeds[_well_tied(arcs[peaks.coherence > threshold], len(seeds))]
    if len(seeds) < MIN_SEEDS:
        return None

    arcs, peaks = _solve_arcs(signal[seeds], position_m[seeds], search)
    good = peaks.coherence > threshold
    noise = -2 * np.log(np.clip(peaks.coherence, 0.01, 0.99))
    scale = np.maximum(search.spread_rad, 1e-9)  # both parameters in radians, to weigh misses
    differences = peaks.parameters * scale
    values = integrate(arcs, differences, np.where(good, 1, WEAK_ARC_WEIGHT) / noise, AGREEMENT_RAD)
    miss_rad = np.linalg.norm(values[arcs[:, 1]] - values[arcs[:, 0]] - differences, axis=1)
    tied = _well_tied(arcs[good & (miss_rad < AGREEMENT_RAD)], len(seeds))
    if tied.sum() < MIN_SEEDS:
        return None
    return Network(seeds[tied], (values[tied] - np.median(values[tied], axis=0)) / scale)


def _along(signal: Complexes, arcs: Ints) -> Complexes:
    return np.asarray(signal[arcs[:, 1]] * signal[arcs[:, 0]].conj())


def _solve_arcs(signal: Complexes, position_m: Floats, search: Search) -> tuple[Ints, Peaks]:
    arcs = arcs_between(position_m, NEAREST)
    return arcs, search.solve(_along(signal, arcs))


def _well_tied(arcs: Ints, count: int) -> Mask:
    return np.bincount(arcs.ravel(), minlength=count) >= MIN_GOOD_ARCS
