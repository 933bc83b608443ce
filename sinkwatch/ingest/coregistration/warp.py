"""Fits a polynomial to the patches' offsets, passing over those that matched by chance."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.ingest.coregistration.offsets import Offsets
from sinkwatch.values import Floats

# Powers of row and column. The first is a shift, the first three an affine map.
_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
SHIFT, AFFINE, QUADRATIC = 1, 3, 6
# Each term needs this many patches, so that the others can outvote a false one.
PATCHES_PER_TERM = 4
# The outlier limit shrinks through these. A chance match lands within the last one time in 300.
LIMITS_PX = (16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.5, 0.5)
# Fewer agreeing patches than this, or than this share, could have agreed by chance.
MIN_PATCHES, MIN_AGREEING_SHARE = 4, 0.15
# Twice the F ratio that normal noise passes once in a thousand times: offsets have long tails.
MIN_CURVATURE_F = 8.0
# No patch counts for more than one of this correlation: beyond it, other errors than noise rule.
MAX_CORRELATION = 0.8


class AlignmentError(Exception):
    """The message is the reason, and follows "cannot be aligned:"."""


@dataclass(frozen=True)
class Warp:
    """Offsets as a polynomial of the position in the reference."""

    shape: tuple[int, ...]  # of the reference
    coefficients: Floats  # (terms, 2)
    residual_px: float  # weighted RMS distance of the agreeing patches from it
    error_px: float  # its own standard error, as an RMS over the patches' places
    patches: int  # that agree

    def at(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        """The offsets in rows and in columns. The positions may be an open grid."""
        down, across = _scaled(rows, self.shape[0]), _scaled(cols, self.shape[1])
        offsets = np.zeros((2, *np.broadcast_shapes(down.shape, across.shape)))
        for (p, q), pair in zip(_POWERS, self.coefficients, strict=False):
            offsets += np.multiply.outer(pair, down**p * across**q)
        return offsets[0], offsets[1]


def fit_warp(offsets: Offsets, shape: tuple[int, ...], max_terms: int = QUADRATIC) -> Warp:
    """The simplest that the patches call for, and affine at least if they allow it."""
    count = len(offsets.correlation)
    if count < MIN_PATCHES:
        raise AlignmentError(
            f"it has too little ground in common with the reference ({count} patches of "
            f"{offsets.side} × {offsets.side} pixels; {MIN_PATCHES} are needed)"
        )
    fits = (
        _fit(offsets, shape, terms) for terms in (SHIFT, AFFINE, QUADRATIC) if terms <= max_terms
    )
    best, *richer = fits
    for warp in richer:
        terms = len(warp.coefficients)
        if warp.patches >= PATCHES_PER_TERM * terms and (terms == AFFINE or _gains(warp, best)):
            best = warp
    if best.patches < max(MIN_PATCHES, MIN_AGREEING_SHARE * count):
        raise AlignmentError(
            f"only {best.patches} of {count} patches agree on an offset from the reference; it "
            "shows other ground, is of another track, or is too changed, as by snow or flooding"
        )
    return best


def _gains(richer: Warp, simpler: Warp) -> bool:
    """Whether it takes in many more patches, or fits them better than chance would."""
    terms, fewer = len(richer.coefficients), len(simpler.coefficients)
    if richer.patches - simpler.patches >= PATCHES_PER_TERM * (terms - fewer):
        return True
    gain = (simpler.residual_px**2 - richer.residual_px**2) / (terms - fewer)
    return gain > MIN_CURVATURE_F * richer.residual_px**2 / (richer.patches - terms)


def _scaled(positions: Floats, size: int) -> Floats:
    return np.asarray(2 * positions / size - 1)


def _fit(offsets: Offsets, shape: tuple[int, ...], terms: int) -> Warp:
    """Tukey's biweight, from the median, with a limit that shrinks."""
    down, across = (_scaled(offsets.position[:, axis], shape[axis]) for axis in (0, 1))
    design = np.column_stack([down**p * across**q for p, q in _POWERS[:terms]])
    squared = np.clip(offsets.correlation, 0, MAX_CORRELATION) ** 2
    precision, measured = squared / (1 - squared), offsets.offset_px
    misfit_px = np.hypot(*(measured - np.median(measured, axis=0)).T)
    for limit_px in LIMITS_PX:
        weight = precision * np.maximum(0, 1 - (misfit_px / limit_px) ** 2) ** 2
        # The slightest damping keeps flat what one row of patches leaves open.
        damping = 1e-6 * weight.sum() * np.diag(np.arange(terms) > 0) + 1e-12 * np.eye(terms)
        inverse = np.linalg.inv(design.T * weight @ design + damping)
        coefficients = inverse @ (design.T * weight @ measured)
        misfit_px = np.hypot(*(measured - design @ coefficients).T)
    weight = precision * (misfit_px < LIMITS_PX[-1])
    patches = int(np.count_nonzero(weight))
    if patches <= terms:
        return Warp(shape, coefficients, np.inf, np.inf, patches)
    squares = weight @ misfit_px**2
    leverage = np.mean(np.sum(design @ inverse * design, axis=1))
    error_px = np.sqrt(squares / (patches - terms) * leverage)
    return Warp(
        shape, coefficients, float(np.sqrt(squares / weight.sum())), float(error_px), patches
    )
