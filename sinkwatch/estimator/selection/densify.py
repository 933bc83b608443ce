"""Tests candidates one by one, once trusted points have given every scene's screen."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.phase import less_model, phasors
from sinkwatch.estimator.model.design import BPERP, COS, OFFSET, SIN, WARMING, YEARS
from sinkwatch.estimator.model.least_squares import SEASON_K
from sinkwatch.estimator.selection.periodogram import Search
from sinkwatch.estimator.track import Track
from sinkwatch.values import TERMS, Floats, Mask

# How far a point may differ from those around it.
VELOCITY_LIMIT_MM_YR = 50.0
HEIGHT_LIMIT_M = 100.0
SEASON_LIMIT_MM = 12.0
# The share of pure clutter that may pass as a point.
POINT_CHANCE = 1e-3
# With many scenes, chance alone would admit points too noisy to keep count of their cycles.
MIN_COHERENCE = 0.75
_NEAREST = 5  # trusted points whose median velocity centres a candidate's search
_CHUNK = 1 << 16  # candidates tested at once, which bounds the scratch arrays
_MIDSUMMER_RAD = 2 * np.pi * 205 / 365.25  # in the north; the search covers both signs


class Tested(NamedTuple):
    passed: Mask
    model: Floats  # (n, terms); of those that passed
    coherence: Floats


class Searches:
    """The search spaces for one set of scenes, and the model terms that their parameters mean."""

    def __init__(self, terms: Floats, track: Track, thermal: bool) -> None:
        pixel = np.flatnonzero(track.geometry.inside)
        typical_m = np.median(track.height_per_coefficient_m(pixel[:: 1 + len(pixel) // 99]))
        # It only scales a limit. Two digits let tiles share a search, and its threshold of chance.
        per_coefficient_m = float(f"{typical_m:.2g}")
        self.terms_rad = terms * track.rad_per_mm
        self.meaning = np.zeros((3, len(TERMS)))  # of mm/yr, m of height, mm of seasonal swing
        self.meaning[0, YEARS] = 1
        self.meaning[1, BPERP] = 1 / per_coefficient_m
        if thermal:
            self.meaning[2, WARMING] = 1 / SEASON_K
        else:
            self.meaning[2, [COS, SIN]] = np.cos(_MIDSUMMER_RAD), np.sin(_MIDSUMMER_RAD)
        design_rad = self.terms_rad @ self.meaning.T
        # Faster than half a cycle between passes looks like a slower motion the other way.
        alias_mm_yr = np.pi / np.median(np.diff(design_rad[:, 0]))
        limits = (min(VELOCITY_LIMIT_MM_YR, alias_mm_yr), HEIGHT_LIMIT_M, SEASON_LIMIT_MM)
        self.plain = Search(design_rad[:, :2], limits[:2])
        self.seasonal = Search(design_rad, limits)

    def model_of(self, parameters: Floats) -> Floats:
        return np.asarray(parameters @ self.meaning[: parameters.shape[1]])

    def less_velocity(self, phase_rad: Floats, velocity_mm_yr: Floats) -> Floats:
        return less_model(phase_rad, velocity_mm_yr[:, None], self.terms_rad[:, [YEARS]])

    def offset_mm(self, phase_rad: Floats, model: Floats) -> Floats:
        """That which completes a model without one."""
        offset_rad = np.angle(phasors(less_model(phase_rad, model, self.terms_rad)).sum(1))
        return np.asarray(offset_rad / self.terms_rad[0, OFFSET])


class LocalVelocity:
    """The median velocity, in mm/yr, of the known points nearest to any places."""

    def __init__(self, known_m: Floats, known_model: Floats) -> None:
        self._tree = KDTree(known_m, balanced_tree=False)
        self._velocity_mm_yr = known_model[:, YEARS].copy()

    def __call__(self, position_m: Floats) -> Floats:
        count = min(_NEAREST, len(self._velocity_mm_yr))
        nearest = self._tree.query(position_m, list(range(1, count + 1)))[1]
        ordered = np.sort(self._velocity_mm_yr[nearest], axis=1)
        return np.asarray((ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2)


def least_coherence(search: Search) -> float:
    # Each fitted parameter, the offset too, takes up one scene's share of the noise.
    spare = 1 - (np.count_nonzero(search.spread_rad) + 1) / len(search.design_rad)
    return max(float(MIN_COHERENCE**spare), search.chance_coherence(POINT_CHANCE))


def try_candidates(phase_rad: Floats, velocity_mm_yr: Floats, searches: Searches) -> Tested:
    """`phase_rad` is (n, scenes), with the screens removed."""
    count = len(phase_rad)
    passed, model, coherence = np.zeros(count, bool), np.zeros((count, len(TERMS))), np.zeros(count)
    for start in range(0, count, _CHUNK):
        left = np.arange(start, min(start + _CHUNK, count))
        left_rad = searches.less_velocity(phase_rad[start : start + _CHUNK], velocity_mm_yr[left])
        # Towers and bridges swing too far for the plain model. Only they pay for the wider search.
        for search in (searches.plain, searches.seasonal):
            peaks = search.solve(left_rad)
            good = peaks.coherence > least_coherence(search)
            found = searches.model_of(peaks.parameters[good])
            found[:, OFFSET] = searches.offset_mm(left_rad[good], found)
            passed[left], model[left[good]], coherence[left] = good, found, peaks.coherence
            left, left_rad = left[~good], left_rad[~good]
    model[:, YEARS] += velocity_mm_yr
    return Tested(passed, model, coherence)
