"""Peck's Gaussian trough, fitted across one section of one or more bores."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sinkwatch.assessment.layout import POSITION_ERROR_M, USUAL_TROUGH_M
from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.values import Floats, Mask

Support = Literal["fitted", "no_trough", "too_few_values", "width_unresolved", "poor_fit"]

# i is about half the depth of the axis, so this spans tunnels from 6 to 140 m deep.
WIDTHS_M = np.geomspace(3.0, 70.0, 64)
# Depth, width and background, and as many again to judge them by.
MIN_VALUES = 6
# Regional motion that the section shares; calm points at the sides override this.
BACKGROUND_STD_MM = 3.0
# Twin bores settle alike, to about this much, unless the data say otherwise.
TWIN_STD_MM = 15.0
# Deeper than any trough that radar could follow; it only keeps the fit solvable.
DEPTH_STD_MM = 200.0
# Buildings stiffen a trough, so no real one follows the curve better than this share.
SHAPE_ERROR = 0.05
# A value this far from the curve is an outlier, a wrong cycle mostly.
OUTLIER_STD = 3.5
# Beyond this share of outliers, or this misfit of the rest, the ground is not Gaussian.
MAX_OUTLIER_SHARE, MAX_MISFIT = 0.25, 1.8
# Volume goes with depth times width, and is of no use if either is more vague than this.
MAX_RELATIVE_STD = 0.3
# Markers are surveyed.
SENSOR_POSITION_ERROR_M = 0.5
_ROUNDS = 6


@dataclass(frozen=True)
class Samples:
    """Present settlements in and beside a section."""

    offset_m: Floats  # (values, bores): distance from each axis
    along: Floats  # chainage from the section's middle, in half-lengths of the window
    up_mm: Floats
    std_mm: Floats
    surveyed: Mask  # a sensor, not a point


@dataclass(frozen=True)
class Trough:
    """Figures are NaN unless `fitted`; `no_trough` still gives the depth that a usual one has."""

    support: Support
    values: int
    depth_mm: float = np.nan  # at the deepest place, without the background; negative is down
    depth_std_mm: float = np.nan
    width_m: float = np.nan  # i, from the axis to the point of inflection
    width_std_m: float = np.nan
    volume_m3_m: float = np.nan  # of all bores together; positive is lost
    volume_std_m3_m: float = np.nan
    bore_depths_mm: tuple[float, ...] = ()
    background_mm: float = np.nan
    outliers: int = 0


def fit_trough(samples: Samples, axes_m: Floats) -> Trough:
    """`axes_m` are the bores' offsets across the section.

    For each width the fit is linear. The widths are then averaged by how well they fit, so the
    errors stay true where depth and width trade off.
    """
    count, bores = samples.offset_m.shape
    if count < MIN_VALUES or samples.offset_m.min() > USUAL_TROUGH_M:
        return Trough("too_few_values", count)
    bells = np.exp(-0.5 * (samples.offset_m.T / WIDTHS_M[:, None, None]) ** 2)
    # The last terms are the change of depth along the axis, and the background.
    slope = bells.sum(1, keepdims=True) * samples.along
    design = np.concatenate([bells, slope, np.ones_like(slope)], 1)  # (widths, terms, values)
    prior = np.diag([*[DEPTH_STD_MM**-2] * bores, TWIN_STD_MM**-2, BACKGROUND_STD_MM**-2])
    prior[:bores, :bores] += (np.eye(bores) - 1 / bores) / TWIN_STD_MM**2

    # Large errors to begin with keep one sharp value from steering the first round.
    std_mm = np.hypot(samples.std_mm, np.std(samples.up_mm) / 2)
    weight = std_mm**-2.0
    position_std_m = np.where(samples.surveyed, SENSOR_POSITION_ERROR_M, POSITION_ERROR_M)
    for _ in range(_ROUNDS):
        model, _, fit = _solve(design, samples.up_mm, weight, prior)
        best = int(fit.argmax())
        parts_mm = bells[best].T * model[best, :bores]
        flank = np.abs(parts_mm * samples.offset_m).sum(1) / WIDTHS_M[best] ** 2
        shape_mm = SHAPE_ERROR * parts_mm.sum(1)
        std_mm = np.sqrt(samples.std_mm**2 + (flank * position_std_m) ** 2 + shape_mm**2)
        misfit = (samples.up_mm - model[best] @ design[best]) / std_mm
        weight = std_mm**-2.0 / (1 + (misfit / OUTLIER_STD) ** 4)
    inlier = np.abs(misfit) <= OUTLIER_STD
    outliers = int(count - inlier.sum())
    scatter = np.sqrt(misfit[inlier] @ misfit[inlier] / max(inlier.sum() - 3, 1))
    # Many points that are wrong alike must not outvote the few sensors.
    share = max(
        outliers / count, (samples.surveyed & ~inlier).sum() / max(samples.surveyed.sum(), 1)
    )
    if share > MAX_OUTLIER_SHARE or scatter > MAX_MISFIT or inlier.sum() < MIN_VALUES:
        return Trough("poor_fit", count, outliers=outliers)
    model, normal, fit = _solve(design, samples.up_mm, weight / max(scatter, 1) ** 2, prior)
    covariance, chance = np.linalg.inv(normal), np.exp(fit - fit.max())
    chance /= chance.sum()

    across_m = np.linspace(axes_m.min(), axes_m.max(), 21)
    shapes = np.exp(-0.5 * ((across_m[:, None] - axes_m) / WIDTHS_M[:, None, None]) ** 2)
    deepest = np.abs(shapes @ model[:, :bores, None])[..., 0].argmax(1)
    depth = _linear(shapes[np.arange(len(WIDTHS_M)), deepest], model, covariance)
    usual = int(np.abs(WIDTHS_M - USUAL_TROUGH_M).argmin())
    depth_mm, depth_std_mm = _averaged(chance, *depth)
    if np.max(np.abs(depth[0]) / np.sqrt(depth[1])) < SIGNIFICANT_STD:
        return Trough("no_trough", count, float(depth[0][usual]), float(np.sqrt(depth[1][usual])))
    width_m, width_std_m = _averaged(chance, WIDTHS_M, np.zeros(len(WIDTHS_M)))
    vague = max(width_std_m / width_m, depth_std_mm / abs(depth_mm)) > MAX_RELATIVE_STD
    if vague or chance.argmax() in (0, len(WIDTHS_M) - 1):
        return Trough("width_unresolved", count, outliers=outliers)
    per_mm = -np.sqrt(2 * np.pi) * 1e-3 * WIDTHS_M[:, None] * np.ones(bores)
    volume, volume_std = _averaged(chance, *_linear(per_mm, model, covariance))
    return Trough(
        support="fitted",
        values=count,
        depth_mm=depth_mm,
        depth_std_mm=depth_std_mm,
        width_m=width_m,
        width_std_m=width_std_m,
        volume_m3_m=volume,
        volume_std_m3_m=volume_std,
        bore_depths_mm=tuple((chance @ model[:, :bores]).tolist()),
        background_mm=float(chance @ model[:, -1]),
        outliers=outliers,
    )


def _solve(
    design: Floats, up_mm: Floats, weight: Floats, prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each width: coefficients, their normal matrix, and the logarithm of its likelihood."""
    weighted = design * weight
    normal, right = weighted @ design.transpose(0, 2, 1) + prior, weighted @ up_mm
    model = np.linalg.solve(normal, right[..., None])[..., 0]
    # Without the determinant, which would favour widths too narrow for any value to test.
    return model, normal, 0.5 * (model * right).sum(1)


def _linear(gain: Floats, model: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """A sum of the bores' depths, and its variance, for each width."""
    bores = gain.shape[1]
    variance = np.einsum("wi,wij,wj->w", gain, covariance[:, :bores, :bores], gain)
    return (gain * model[:, :bores]).sum(1), variance


def _averaged(chance: Floats, value: Floats, variance: Floats) -> tuple[float, float]:
    mean = float(chance @ value)
    return mean, float(np.sqrt(chance @ (variance + (value - mean) ** 2)))
