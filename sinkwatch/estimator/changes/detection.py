"""Tests calm points for a step or a change of velocity that began within the window."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.atmosphere.screen import is_small_site
from sinkwatch.estimator.basics.neighbours import around
from sinkwatch.estimator.basics.robust import median, or_zero, robust_std
from sinkwatch.estimator.changes.evidence import (
    RAMP,
    STEP,
    Evidence,
    Scatter,
    Shapes,
    residuals_mm,
    shapes_of,
    strongest,
    weigh,
)
from sinkwatch.estimator.changes.pooling import pool
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.model.least_squares import Fit
from sinkwatch.estimator.state import NONE, WINDOW, Scatterers, Scenes, State
from sinkwatch.values import Floats, Ints, Mask

# A neighbourhood's mean must be this far out. White noise would allow 5; real noise has tails.
POOLED_SIGMAS = 6.0
# A point that far out by itself needs no pooling, only company: it may lie on a steep flank.
OWN_SIGMAS = 4.5
# In a neighbourhood that has changed, a point that is this far out takes part.
PART_SIGMAS = 2.0
MIN_POINTS = 3  # two points may be one lorry
# The newest value must itself show this share of the change, or the change is over.
MIN_SHARE_SHOWN = 0.5
# The steady model has taken up part of a change that has lasted more passes than this.
FRESH_PASSES = 3
# On a small site, groups this far out have no say in what is usual, if this share of all is left.
CROWD_SIGMAS, MIN_CLEAR_SHARE = 2.5, 0.4
# A longer ramp than this many passes is a change of velocity rather than a step.
STEP_PASSES = 2
# A neighbourhood's noise is drawn toward the usual, as if that lent it this many values.
SPREAD_PRIOR_VALUES = 4.0
# What a test sees of a block's step: the screen takes some, and still neighbours dilute it.
SURVIVING_SHARE = 0.65
# Shapes that begin a few passes apart are much alike, the more so the longer they have lasted.
SOUGHT = {STEP: (1, 2, 3, 4, 6, 9), RAMP: (2, 3, 4, 6, 8, 11, 15, 20, 25, 31)}
# In the first solution nothing has been looked at yet.
SOUGHT_AT_FIRST = SOUGHT | {STEP: tuple(range(1, WINDOW - 2))}


class Suspects(NamedTuple):
    point: Ints
    onset: Ints
    gradual: Mask  # a change of velocity fits better than a step

    @classmethod
    def none(cls) -> "Suspects":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))

    @classmethod
    def showing(cls, point: Ints, shape: Ints, shapes: Shapes, window: Ints) -> "Suspects":
        column = shapes.column[shape]
        gradual = (shapes.power[shape] == RAMP) & (column < WINDOW - STEP_PASSES)
        return cls(point, window[column], gradual)

    def plus(self, other: "Suspects") -> "Suspects":
        new = ~np.isin(other.point, self.point)
        return Suspects._make(np.append(a, b[new]) for a, b in zip(self, other, strict=True))


class Usual(NamedTuple):
    """Most series are calm, so they show what rough air and slow drift add to a test."""

    sigmas: Floats  # the spread of each shape's test
    variance: float  # of the residuals, in units of their nominal noise


class Norms(NamedTuple):
    """What all points together say is ordinary in this pass."""

    least_std_mm: float
    own: Usual
    pooled: Usual


class Best(NamedTuple):
    """For each series, the shape that fits it best."""

    shape: Ints
    sigmas: Floats  # against the noise that this series shows
    size_mm: Floats
    fresh_std_mm: Floats  # of a step in the newest pass alone
    usual: Usual


def find_suspects(
    state: State, fit: Fit, min_size_mm: float, first: bool = False
) -> tuple[Suspects, Norms | None]:
    """`fit` includes the newest values at full weight. Updates the points' `detectable_mm`."""
    small = is_small_site(state.points.position_m, state.scale_m)
    return examine(state.points, state.scenes, fit, min_size_mm, first=first, small_site=small)


def examine(
    points: Scatterers,
    scenes: Scenes,
    fit: Fit,
    min_size_mm: float,
    norms: Norms | None = None,
    *,
    first: bool = False,
    small_site: bool = False,
) -> tuple[Suspects, Norms | None]:
    """As `find_suspects`. A part of the points is examined by the `norms` that all of them gave."""
    terms, near = scenes.terms[scenes.window], points.neighbours
    tested = points.calm & np.isfinite(points.recent_mm[:, -1])
    if tested.sum() < MIN_POINTS:
        return Suspects.none(), norms
    shapes = shapes_of(terms[:, YEARS], SOUGHT_AT_FIRST if first else SOUGHT)
    residual_mm, weights = residuals_mm(points.recent_mm, fit, terms), points.recent_weight
    # A short history makes some points look far quieter than they are.
    least_std_mm = norms.least_std_mm if norms else 0.7 * median(points.noise_mm)
    std_mm = np.maximum(points.noise_mm, least_std_mm)
    std_mm[~tested] = np.inf
    evidence = weigh(residual_mm, weights, fit, std_mm, terms, shapes)
    own = best_shapes(evidence, tested, usual=norms.own if norms else None)
    pooled, scatter = pool(evidence, residual_mm, weights, std_mm, near)
    ordinary = _clear_of_crowds(own, tested, near, min_size_mm) if small_site else tested
    shared = best_shapes(pooled, ordinary, scatter, usual=norms.pooled if norms else None)
    _note_detectable(points, tested, own, shared, min_size_mm)

    newest_mm = or_zero(points.recent_mm[:, -1] - points.model @ terms[-1])
    alone = _stands_out(own, OWN_SIGMAS, min_size_mm)
    alone[alone] = _shown(own.shape[alone], own.size_mm[alone], shapes, newest_mm[alone])
    core = tested & _stands_out(shared, POOLED_SIGMAS, min_size_mm)
    taking_part, part_shape = _taking_part(core, shared, evidence, near, shapes, newest_mm)
    found = tested & (alone | taking_part)
    point = np.flatnonzero(found)
    shape, near = np.where(taking_part[point], part_shape[point], own.shape[point]), near[point]
    # An open event is company too, but not for a single odd value, which every pass brings.
    lasting = shapes.column[shape] < WINDOW - 1
    company = around(found, near) + lasting * around(points.moving & (points.event != NONE), near)
    enough = company >= MIN_POINTS - 1
    suspects = Suspects.showing(point[enough], shape[enough], shapes, scenes.window)
    return suspects, Norms(least_std_mm, own.usual, shared.usual)


def best_shapes(
    evidence: Evidence,
    tested: Mask,
    scatter: Scatter | None = None,
    most_usual: float = np.inf,
    usual: Usual | None = None,
) -> Best:
    """What is `usual` is taken from the tested series, unless it is given."""
    spreads = usual.sigmas if usual else np.clip(_spreads(evidence, tested), 1, most_usual)
    shape = strongest(evidence, spreads)
    at = shape * np.int64(len(shape)) + np.arange(len(shape))
    best = Evidence(*(part.T.take(at) for part in evidence))
    sigmas, spread, typical = best.sigmas, np.ones(len(shape), np.float32), 1.0
    if scatter is not None:
        # Without what the shape explains, or a slow change would hide in its own scatter.
        squares = np.maximum(scatter.squares - sigmas**2, 0)
        count = np.maximum(scatter.values - 1, 1)
        typical = usual.variance if usual else max(median((squares / count)[tested]), 1e-9)
        variance = (squares / typical + SPREAD_PRIOR_VALUES) / (count + SPREAD_PRIOR_VALUES)
        spread = np.sqrt(np.maximum(variance, 1))
    fresh_std_mm = spreads[0] * spread / np.sqrt(evidence.stiffness[:, 0])
    sigmas /= spreads.take(shape) * spread
    return Best(shape, sigmas, best.size, fresh_std_mm, Usual(spreads, typical))


def _clear_of_crowds(own: Best, tested: Mask, near: Ints, min_size_mm: float) -> Mask:
    """The neighbourhoods that show what is usual: those without a group that stands out.

    On a small site one event reaches so many of them that it would hide in their spread.
    """
    out = tested & _stands_out(own, CROWD_SIGMAS, min_size_mm)
    crowd = out & (around(out, near) >= MIN_POINTS - 1)
    clear = tested & ~crowd & (around(crowd, near) == 0)
    return clear if clear.sum() >= MIN_CLEAR_SHARE * tested.sum() else tested


def _spreads(evidence: Evidence, tested: Mask) -> Floats:
    sample = np.flatnonzero(tested)[:: 1 + np.count_nonzero(tested) // 20_000]
    each_shape = zip(evidence.pull.T, evidence.stiffness.T, strict=True)
    spreads = [robust_std(Evidence(*parts).sigmas.take(sample)) for parts in each_shape]
    return np.array(spreads, np.float32)


def _stands_out(best: Best, limit: float, min_size_mm: float) -> Mask:
    return (np.abs(best.sigmas) >= limit) & (np.abs(best.size_mm) >= min_size_mm)


def _shown(shape: Ints, size_mm: Floats, shapes: Shapes, newest_mm: Floats) -> Mask:
    fresh = shapes.column[shape] >= WINDOW - FRESH_PASSES
    return np.asarray(newest_mm * np.sign(size_mm) >= fresh * MIN_SHARE_SHOWN * np.abs(size_mm))


def _taking_part(
    core: Mask, shared: Best, evidence: Evidence, near: Ints, shapes: Shapes, newest_mm: Floats
) -> tuple[Mask, Ints]:
    """The points that show the change of a neighbourhood that they are in, and its shape."""
    centre = np.flatnonzero(core)
    centre = centre[np.argsort(np.abs(shared.sigmas[centre]), kind="stable")]  # the surest last
    point = np.column_stack([centre, near[centre]]).ravel()
    centre = np.repeat(centre, near.shape[1] + 1)
    shape, size_mm = shared.shape[centre], shared.size_mm[centre]
    own = Evidence(*(part[point, shape] for part in evidence))
    shows = (point != NONE) & (own.size / size_mm >= MIN_SHARE_SHOWN)
    shows &= (np.abs(own.sigmas) >= PART_SIGMAS) & _shown(shape, size_mm, shapes, newest_mm[point])
    taking_part, shape_of = np.zeros(len(core), bool), np.zeros(len(core), int)
    taking_part[point[shows]], shape_of[point[shows]] = True, shape[shows]
    return taking_part, shape_of


def _note_detectable(
    points: Scatterers, tested: Mask, own: Best, shared: Best, min_size_mm: float
) -> None:
    """A step that size, shared by a point's neighbours, is usually raised on the first pass."""
    least_mm = np.minimum(
        np.maximum(OWN_SIGMAS * own.fresh_std_mm, min_size_mm) + own.fresh_std_mm,
        np.maximum(POOLED_SIGMAS * shared.fresh_std_mm, min_size_mm) + shared.fresh_std_mm,
    )
    in_company = around(points.active, points.neighbours) >= MIN_POINTS - 1
    least_mm[~in_company] = np.nan
    np.copyto(points.detectable_mm, least_mm / SURVIVING_SHARE, where=tested)
