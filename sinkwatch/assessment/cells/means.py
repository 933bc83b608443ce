"""One track's mean velocity in each cell, and what it is uncertain by."""

from dataclasses import dataclass

import numpy as np
import scipy

from sinkwatch.assessment.cells.grid import CellGrid
from sinkwatch.assessment.cells.period import NOISE_PASSES, ZERO_PASSES
from sinkwatch.assessment.motion.series import MAD_TO_STD, median
from sinkwatch.values import TERMS, Floats, Ints

# What a town's buildings do with the seasons. It only matters while the passes cannot tell.
SEASON_PRIOR = {"warming_k": 0.2, "annual_cos": 1.5, "annual_sin": 1.5}
# A cell with fewer points shows too little of itself, so the nearest tell how the ground varies.
SPREAD_POINTS = 6
# Two values fit any line.
MIN_FIT_VALUES = 3
# Keeps noise-free input, such as a reference point's zeros, solvable.
MIN_STD_MM = 0.01

_SEASON = [TERMS.index(name) for name in SEASON_PRIOR]


@dataclass(frozen=True)
class Passes:
    """A track's passes in the common period."""

    years: Floats  # from its start
    terms: Floats  # (passes, len(TERMS))
    atmosphere_mm: Floats  # NaN if unknown
    read: Ints  # those whose values are given


@dataclass(frozen=True)
class TrackPoints:
    point: Ints
    position_m: Floats
    look: Floats  # (points, 2): up and east
    los_mm: Floats  # (points, passes read)
    std_mm: Floats
    # Velocities and their errors, if the track's own hold for the common period.
    own_mm_yr: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Means:
    """By cell, but for the last two."""

    cell: Ints
    points: list[Ints]
    zeros_mm: list[Floats]  # where each point's series stands at the period's start
    look: Floats
    velocity_mm_yr: Floats
    variance: Floats  # of the velocity, without `drift_mm_yr`
    spread_mm_yr: Floats  # of the true velocities within the cell
    shared_mm: float  # noise in a pass that a cell's points have in common
    drift_mm_yr: float  # the error of velocity that they have in common


def cell_means(grid: CellGrid, points: TrackPoints, passes: Passes) -> Means | None:
    """Points count alike, so that a mean is the area's: moving points are often the noisier."""
    velocity, std = points.own_mm_yr or _fit_velocities(points, passes)
    years = passes.years[passes.read]
    zero_mm = median(points.los_mm[:, :ZERO_PASSES] - np.outer(velocity, years[:ZERO_PASSES]))
    # A point that appeared during the period has no zero.
    kept = np.flatnonzero(np.isfinite(zero_mm + std))
    if not len(kept):
        return None
    kept = kept[np.argsort(grid.cells(points.position_m[kept]), kind="stable")]
    position_m, velocity, noise = points.position_m[kept], velocity[kept], std[kept] ** 2
    cell, first, count = np.unique(grid.cells(position_m), return_index=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, first).T / count).T)

    mean_mm_yr, mean_noise = mean(velocity), mean(noise)
    scatter = mean((velocity - mean_mm_yr.repeat(count)) ** 2) * count / np.maximum(count - 1, 1)
    spread = np.maximum(scatter - mean_noise, 0)
    few = count < SPREAD_POINTS
    if few.any() and len(kept) > 1:
        near = scipy.spatial.KDTree(position_m).query(
            grid.centres_m(cell[few]), min(SPREAD_POINTS, len(kept))
        )[1]
        spread[few] = np.maximum(spread[few], velocity[near].var(1, ddof=1) - noise[near].mean(1))

    last = np.s_[kept, -NOISE_PASSES:]
    left_mm = points.los_mm[last] - np.outer(velocity, years[-NOISE_PASSES:])
    shared_mm = _shared_mm(mean(left_mm), (mean(points.std_mm[last] ** 2).T / count).T)
    return Means(
        cell=cell,
        points=np.split(points.point[kept], first[1:]),
        zeros_mm=np.split(zero_mm[kept], first[1:]),
        look=mean(points.look[kept]),
        velocity_mm_yr=mean_mm_yr,
        variance=(mean_noise + spread) / count,
        spread_mm_yr=np.sqrt(spread),
        shared_mm=shared_mm,
        drift_mm_yr=_drift_mm_yr(passes, shared_mm),
    )


def _design(years: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Velocity, offset and season, and the prior's part of their normal equations."""
    prior = np.array([1e3, 1e6, *SEASON_PRIOR.values()]) ** -2.0
    return np.column_stack([years, np.ones(len(years)), terms[:, _SEASON]]), np.diag(prior)


def _fit_velocities(points: TrackPoints, passes: Passes) -> tuple[Floats, Floats]:
    design, prior = _design(passes.years[passes.read], passes.terms[passes.read])
    known = np.isfinite(points.los_mm)
    values_mm = np.where(known, points.los_mm, 0)
    weight = known / np.maximum(np.nan_to_num(points.std_mm, nan=1.0), MIN_STD_MM) ** 2
    products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    covariance = np.linalg.inv((weight @ products).reshape(-1, *prior.shape) + prior)
    model = np.einsum("pij,pj->pi", covariance, (weight * values_mm) @ design)
    count = known.sum(1)
    misfit = (weight * (values_mm - model @ design.T) ** 2).sum(1) / np.maximum(count - 2, 1)
    std = np.sqrt(covariance[:, 0, 0] * np.maximum(misfit, 1))
    return np.where(count >= MIN_FIT_VALUES, model[:, 0], np.nan), std


def _shared_mm(mean_mm: Floats, expected: Floats) -> float:
    """How much rougher the cells' means are than their points' own noise would make them."""
    bend_mm = np.diff(mean_mm, 2)
    explained = expected[:, :-2] + 4 * expected[:, 1:-1] + expected[:, 2:]
    known = np.isfinite(bend_mm)
    if not known.any():
        return 0.0
    found = (MAD_TO_STD * np.median(np.abs(bend_mm[known]))) ** 2
    return float(np.sqrt(max(found - np.median(np.nan_to_num(explained[known])), 0) / 6))


def _drift_mm_yr(passes: Passes, shared_mm: float) -> float:
    """The trend that the atmosphere has by chance is taken for motion, by neighbours alike."""
    design, prior = _design(passes.years, passes.terms)
    variance = np.maximum(np.nan_to_num(passes.atmosphere_mm) ** 2 + shared_mm**2, MIN_STD_MM**2)
    return float(np.sqrt(np.linalg.inv(design.T @ (design / variance[:, None]) + prior)[0, 0]))
