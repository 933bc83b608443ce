"""Pixels worth testing, chosen while reading one scene at a time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinkwatch.estimator.basics.phase import unit_phasors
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
# Each pixel with the one to its right, and with the three below: every adjacent pair once.
_PAIRS = (
    (np.s_[:, :-1], np.s_[:, 1:]),
    (np.s_[:-1, 1:], np.s_[1:, :-1]),
    (np.s_[:-1, :], np.s_[1:, :]),
    (np.s_[:-1, :-1], np.s_[1:, 1:]),
)


class Candidates(NamedTuple):
    pixel: Ints
    merit: Floats  # how well it would carry the network; 0 or less for not at all


def find_candidates(scenes: Iterable[Complexes], geometry: Geometry) -> Candidates:
    find = _by_phase if geometry.multilooked else _by_amplitude
    chosen, merit = find(scenes, geometry.inside.shape)
    pixel = np.flatnonzero(chosen & geometry.inside)
    return Candidates(pixel, merit.take(pixel))


def taken_by(pixel: Ints, geometry: Geometry) -> Mask:
    """Pixels that these points' scatterers fill. A peak may wander by a pixel between refits."""
    taken = np.zeros(geometry.inside.shape, bool)
    taken.flat[pixel] = True
    return taken if geometry.multilooked else taken | _greatest_at(taken, 1)


def _by_amplitude(scenes: Iterable[Complexes], shape: tuple[int, ...]) -> tuple[Mask, Floats]:
    seen, total, squares = np.zeros((3, *shape), np.float32)
    count = 0
    for pixels in scenes:
        amplitude = np.abs(pixels)
        seen += amplitude > 0
        total += amplitude
        squares += np.square(amplitude, out=amplitude)
        count += 1
    mean = total / np.maximum(seen, 1)
    variance = np.maximum(squares - total * mean, 0) / np.maximum(seen - 1, 1)
    dispersion = np.sqrt(variance) / np.maximum(mean, np.finfo(np.float32).tiny)
    steady = (seen >= MIN_COVERAGE * count) & (dispersion < MAX_DISPERSION)
    return steady & _peaks(mean), SEED_DISPERSION - dispersion


def _peaks(amplitude: Floats) -> Mask:
    """One pixel for each scatterer: neither the flank of a main lobe nor a side lobe."""
    peak = amplitude >= _greatest_at(amplitude, 1)
    for distance, share in SIDE_LOBE_AMPLITUDE.items():
        peak &= amplitude > share * _greatest_at(amplitude, distance)
    return np.asarray(peak)


def _greatest_at(image: NDArray[Any], distance: int) -> NDArray[Any]:
    """Of the four pixels so far up, down, left and right. Beyond the edge they count as 0."""
    greatest = np.zeros_like(image)
    for into, source in ((greatest, image), (greatest.T, image.T)):
        np.maximum(into[distance:], source[:-distance], out=into[distance:])
        np.maximum(into[:-distance], source[distance:], out=into[:-distance])
    return greatest


def _by_phase(scenes: Iterable[Complexes], shape: tuple[int, ...]) -> tuple[Mask, Floats]:
    """Averaging has made every amplitude steady, so only the phase can tell."""
    seen, best, second = np.zeros((3, *shape), np.float32)
    products = [np.zeros(seen[one].shape, np.complex64) for one, _ in _PAIRS]
    count = 0
    for pixels in scenes:
        unit = unit_phasors(pixels)
        conjugate = unit.conj()
        for product, (one, other) in zip(products, _PAIRS, strict=True):
            product += unit[one] * conjugate[other]
        seen += pixels != 0
        count += 1
    for product, pair in zip(products, _PAIRS, strict=True):
        size = np.abs(product)
        for end in pair:
            second[end] = np.maximum(second[end], np.minimum(best[end], size))
            best[end] = np.maximum(best[end], size)
    return seen >= MIN_COVERAGE * count, second / np.maximum(seen, 1) - SEED_AGREEMENT
