"""Tests candidates one by one, once trusted points have given every scene's screen."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.basics.phase import phasors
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
_MIDSUMMER_RAD = 2 * np.pi * 205 / 365.25  # in the north; the search covers both signs


class Tested(NamedTuple):
    passed: Mask
    model: Floats  # (n, terms)
    coherence: Floats


class Searches:
    """The search spaces for one set of scenes, and the model terms that their parameters mean."""

    def __init__(self, terms: Floats, track: Track, thermal: bool) -> None:
        pixel = np.flatnonzero(track.geometry.inside)
        per_coefficient_m = np.median(
            track.height_per_coefficient_m(pixel[:: 1 + len(pixel) // 99])
        )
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


def local_velocity_mm_yr(position_m: Floats, known_m: Floats, known_model: Floats) -> Floats:
    ranks = list(range(1, min(_NEAREST, len(known_m)) + 1))
    return np.asarray(np.median(known_model[KDTree(known_m).query(position_m, ranks)[1], YEARS], 1))


def least_coherence(search: Search) -> float:
    # Each fitted parameter, the offset too, takes up one scene's share of the noise.
    spare = 1 - (np.count_nonzero(search.spread_rad) + 1) / len(search.design_rad)
    return max(float(MIN_COHERENCE**spare), search.chance_coherence(POINT_CHANCE))


def try_candidates(phase_rad: Floats, velocity_mm_yr: Floats, searches: Searches) -> Tested:
    """`phase_rad` is (n, scenes), with the screens removed."""
    count = len(phase_rad)
    signal = phasors(phase_rad - np.outer(velocity_mm_yr, searches.terms_rad[:, YEARS]))
    passed, model, coherence = np.zeros(count, bool), np.zeros((count, len(TERMS))), np.zeros(count)
    # Towers and bridges swing too far for the plain model. Only they pay for the wider search.
    for search in (searches.plain, searches.seasonal):
        left = np.flatnonzero(~passed)
        peaks = search.solve(signal[left])
        model[left], coherence[left] = searches.model_of(peaks.parameters), peaks.coherence
        passed[left] = peaks.coherence > least_coherence(search)
    model[:, YEARS] += velocity_mm_yr
    offset_rad = np.angle(phasors(phase_rad - model @ searches.terms_rad.T).sum(1))
    model[:, OFFSET] = offset_rad / searches.terms_rad[0, OFFSET]
    return Tested(passed, model, coherence)
