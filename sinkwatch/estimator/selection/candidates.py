"""Pixels worth testing, chosen while reading one scene at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from sinkwatch.estimator.basics.phase import phase_of, phasors
from sinkwatch.values import Complexes, Floats, Geometry, Ints, Mask

# Pure clutter has a dispersion of 0.52; above this, phase is too noisy to be worth a test.
MAX_DISPERSION = 0.45
# Below this, dispersion is a good measure of phase noise, so the pixel can carry the network.
SEED_DISPERSION = 0.25
# A multilooked pixel carries the network if it follows two of its neighbours this well.
SEED_AGREEMENT = 0.6
# A pixel must have data in this share of the scenes.
MIN_COVERAGE = 0.6
# The side lobes of an unweighted system, by distance in pixels: weighted ones stay below.
SIDE_LOBE_AMPLITUDE = {2: 0.22, 3: 0.13, 4: 0.09, 5: 0.07, 6: 0.06, 7: 0.05, 8: 0.04}
_TOUCHING = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)


class Candidates(NamedTuple):
    pixel: Ints
    merit: Floats  # how well it would carry the network; 0 or less for not at all


def find_candidates(scenes: Iterable[Complexes], geometry: Geometry) -> Candidates:
    find = _by_phase if geometry.multilooked else _by_amplitude
    chosen, merit = find(scenes, geometry.inside.shape)
    pixel = np.flatnonzero(chosen & geometry.inside)
    return Candidates(pixel, merit.flat[pixel])


def taken_by(pixel: Ints, geometry: Geometry) -> Mask:
    """Pixels that these points' scatterers fill. A peak may wander by a pixel between refits."""
    taken = np.zeros(geometry.inside.shape, bool)
    taken.flat[pixel] = True
    return taken if geometry.multilooked else maximum_filter(taken, footprint=_TOUCHING)


def _by_amplitude(scenes: Iterable[Complexes], shape: tuple[int, ...]) -> tuple[Mask, Floats]:
    seen, total, squares = np.zeros((3, *shape))
    count = 0
    for pixels in scenes:
        amplitude = np.abs(pixels)
        seen += amplitude > 0
        total += amplitude
        squares += amplitude**2
        count += 1
    mean = total / np.maximum(seen, 1)
    variance = np.maximum(squares - total * mean, 0) / np.maximum(seen - 1, 1)
    dispersion = np.sqrt(variance) / np.maximum(mean, np.finfo(np.float32).tiny)
    steady = (seen >= MIN_COVERAGE * count) & (dispersion < MAX_DISPERSION)
    return steady & _peaks(mean), SEED_DISPERSION - dispersion


def _peaks(amplitude: Floats) -> Mask:
    """One pixel for each scatterer: neither the flank of a main lobe nor a side lobe."""
    peak = amplitude >= maximum_filter(amplitude, footprint=_TOUCHING)
    for distance, share in SIDE_LOBE_AMPLITUDE.items():
        ends = np.zeros((1, 2 * distance + 1), bool)
        ends[0, [0, -1]] = True
        for footprint in (ends, ends.T):
            brightest = maximum_filter(amplitude, footprint=footprint, mode="constant")
            peak &= amplitude > share * brightest
    return np.asarray(peak)


def _by_phase(scenes: Iterable[Complexes], shape: tuple[int, ...]) -> tuple[Mask, Floats]:
    """Averaging has made every amplitude steady, so only the phase can tell."""
    rows, cols = shape
    shifts = [(r, c) for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    products = np.zeros((len(shifts), rows, cols), np.complex64)
    seen, count = np.zeros(shape), 0
    for pixels in scenes:
        unit = phasors(phase_of(pixels))
        padded = np.pad(unit.conj(), 1)
        for product, (r, c) in zip(products, shifts, strict=True):
            product += unit * padded[r : r + rows, c : c + cols]
        seen += pixels != 0
        count += 1
    agreement = np.sort(np.abs(products), axis=0)[-2] / np.maximum(seen, 1)
    return seen >= MIN_COVERAGE * count, agreement - SEED_AGREEMENT
