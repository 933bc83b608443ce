"""The first points: a network of short arcs, along which the atmosphere nearly cancels."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.graph import arcs_between, integrate, with_nearest
from sinkwatch.estimator.basics.phase import less_model, phasors, unit_phasors
from sinkwatch.estimator.selection.periodogram import Search
from sinkwatch.values import Floats, Ints, Mask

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
    pivot: int  # the scene with the most data and the least noise along the arcs


def thin(position_m: Floats, merit: Floats, cell_m: float) -> Ints:
    """The best point of each cell, among those with any merit."""
    order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 0)]
    cells = (position_m[order] // cell_m).astype(np.int64)
    return np.sort(order[np.unique((cells[:, 0] << 32) + cells[:, 1], return_index=True)[1]])


def clear_scenes(phase_rad: Floats, triangulation: Ints, search: Search) -> Mask:
    """The scenes in which arcs are about as coherent as they usually are."""
    along_rad = _along(phase_rad, triangulation)
    residual = phasors(less_model(along_rad, search.solve(along_rad).parameters, search.design_rad))
    # Each value is judged against the arc's other values, which it has not pulled toward itself.
    others = unit_phasors(residual.sum(1, keepdims=True) - residual)
    covered = np.maximum(np.isfinite(along_rad).sum(0), 1)
    coherence = (residual * others.conj()).real.sum(0, dtype=float) / covered
    return np.asarray(coherence > MIN_RELATIVE_COHERENCE * np.quantile(coherence, 0.75))


def solve_network(
    phase_rad: Floats, position_m: Floats, triangulation: Ints, search: Search
) -> Network | None:
    """None if too few of the points are coherent with one another."""
    threshold = search.chance_coherence(ARC_CHANCE)
    arcs = with_nearest(triangulation, position_m, NEAREST)
    peaks = search.solve(_along(phase_rad, arcs))
    seeds = np.flatnonzero(_well_tied(arcs[peaks.coherence > threshold], len(phase_rad)))
    if len(seeds) < MIN_SEEDS:
        return None
    if len(seeds) < len(phase_rad):
        phase_rad, arcs = phase_rad[seeds], arcs_between(position_m[seeds], NEAREST)
        peaks = search.solve(_along(phase_rad, arcs))

    good = peaks.coherence > threshold
    noise = -2 * np.log(np.clip(peaks.coherence, 0.01, 0.99))
    scale = np.maximum(search.spread_rad, 1e-9)  # both parameters in radians, to weigh misses
    differences = peaks.parameters * scale
    values = integrate(arcs, differences, np.where(good, 1, WEAK_ARC_WEIGHT) / noise, AGREEMENT_RAD)
    miss_rad = np.linalg.norm(values[arcs[:, 1]] - values[arcs[:, 0]] - differences, axis=1)
    tied = _well_tied(arcs[good & (miss_rad < AGREEMENT_RAD)], len(seeds))
    if tied.sum() < MIN_SEEDS:
        return None
    parameters = (values - np.median(values[tied], axis=0)) / scale
    pivot = _pivot(less_model(phase_rad, parameters, search.design_rad), arcs[tied[arcs].all(1)])
    return Network(seeds[tied], parameters[tied], pivot)


def _along(phase_rad: Floats, arcs: Ints) -> Floats:
    along_rad = phase_rad.take(arcs[:, 1], axis=0)
    along_rad -= phase_rad.take(arcs[:, 0], axis=0)
    return along_rad


def _pivot(unexplained_rad: Floats, arcs: Ints) -> int:
    along = phasors(_along(unexplained_rad, arcs))
    return int((unit_phasors(along.sum(1)).conj() @ along).real.argmax())


def _well_tied(arcs: Ints, count: int) -> Mask:
    return np.bincount(arcs.ravel(), minlength=count) >= MIN_GOOD_ARCS
