"""Two sets of points over the same ground: which belong together, and how well they agree."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.statistics.distribution import correlation, rms, row_means
from sinkwatch.statistics.robust import robust_std
from sinkwatch.statistics.trends import MIN_VALUES, fit_trends
from sinkwatch.values import Floats, Ints

# About a building, and two Sentinel-1 pixels.
PAIR_M = 30.0
MIN_PAIRS = 10
# Processors may place one scatterer this far apart, as when their heights differ by 30 m.
MAX_SHIFT_M, SHIFT_CELL_M = 60.0, 4.0
# A shift is real if its cell holds this many times what nine in ten of the others stay below.
MIN_PEAK = 3.0
_NEIGHBOURS = 32


@dataclass(frozen=True)
class Pairs:
    first: Ints
    second: Ints
    distance_m: Floats  # once the shift is taken out
    shift_m: Floats | None  # east and north, from first to second; None without common scatterers


@dataclass(frozen=True)
class Agreement:
    """Differences are second minus first."""

    velocities_mm_yr: Floats  # (2, pairs), over the time that both cover
    bias_mm_yr: float  # the median, which is mostly the difference of the datums
    std_mm_yr: float
    robust_std_mm_yr: float
    correlation: float
    series_rms_mm: float  # the median pair's, apart from its offset and the bias


def pair_up(first_m: Floats, second_m: Floats) -> Pairs:
    """Each of the first with its nearest of the second, which is used once."""
    tree = KDTree(second_m, balanced_tree=False)
    shift_m = _common_shift_m(first_m, tree)
    moved_m = first_m if shift_m is None else first_m + shift_m
    distance_m, second = tree.query(moved_m, distance_upper_bound=PAIR_M)
    first = np.argsort(distance_m)[: np.isfinite(distance_m).sum()]
    first = first[np.unique(second[first], return_index=True)[1]]
    return Pairs(first, second[first], distance_m[first], shift_m)


def agree(
    first_years: Floats, first_mm: Floats, second_years: Floats, second_mm: Floats
) -> Agreement | None:
    """Rows are pairs. None if too few of them have enough time in common."""
    ends = max(first_years[0], second_years[0]), min(first_years[-1], second_years[-1])
    one, other = ((years >= ends[0]) & (years <= ends[1]) for years in (first_years, second_years))
    if min(one.sum(), other.sum()) < MIN_VALUES:
        return None
    velocities = np.array(
        [
            # Without temperatures, which only one of them may have, both get the same model.
            fit_trends(years[own], mm[:, own], years[own] * np.nan).velocity_mm_yr
            for years, mm, own in ((first_years, first_mm, one), (second_years, second_mm, other))
        ]
    )
    known = np.isfinite(velocities).all(0)
    if known.sum() < MIN_PAIRS:
        return None
    velocities, years = velocities[:, known], first_years[one]
    difference = velocities[1] - velocities[0]
    bias = float(np.median(difference))
    apart_mm = np.array([_on(years, second_years, mm) for mm in second_mm[known]])
    apart_mm -= first_mm[known][:, one] + bias * years
    apart_mm -= row_means(apart_mm)[:, None]
    return Agreement(
        velocities,
        bias,
        float(difference.std()),
        robust_std(difference),
        float(correlation(*velocities)),
        float(np.nanmedian([rms(row) for row in apart_mm])),
    )


def _on(years: Floats, own_years: Floats, mm: Floats) -> Floats:
    known = np.isfinite(mm)
    return np.asarray(np.interp(years, own_years[known], mm[known], np.nan, np.nan))


def _common_shift_m(first_m: Floats, second: KDTree) -> Floats | None:
    """Of the vectors to all neighbours, those between twins are alike and the others scatter."""
    distance_m, near = second.query(first_m, _NEIGHBOURS, distance_upper_bound=MAX_SHIFT_M)
    row, rank = np.nonzero(np.isfinite(distance_m))
    vectors_m = second.data[near[row, rank]] - first_m[row]
    if len(vectors_m) < MIN_PAIRS:
        return None
    cells, counts = np.unique(np.round(vectors_m / SHIFT_CELL_M), axis=0, return_counts=True)
    chance = np.percentile(counts, 90) if len(counts) > MIN_PAIRS else 0
    if counts.max() < max(MIN_PEAK * chance, MIN_PAIRS):
        return None
    peak_m = cells[counts.argmax()] * SHIFT_CELL_M
    return np.asarray(np.median(vectors_m[np.hypot(*(vectors_m - peak_m).T) <= SHIFT_CELL_M], 0))
