"""What counts as standing still. Radar measures only differences between points."""

import numpy as np

from sinkwatch.estimator.design import COS, SIN, WARMING, YEARS
from sinkwatch.estimator.model import above_ground_m
from sinkwatch.estimator.state import Scatterers
from sinkwatch.estimator.track import Track
from sinkwatch.values import TERMS, Floats, Mask

# One pixel may be a bad one; a named area with fewer points than this is not used.
MIN_REFERENCE_POINTS = 3
# Buildings expand in summer and the street does not, so the season's datum is the lowest third.
LOW_SHARE = 1 / 3
_MEAN_SHIFTS = 20


def named_reference(points: Scatterers, track: Track) -> Mask | None:
    """The points in the user's reference area, if there is one and it has enough of them."""
    if track.reference is None:
        return None
    inside = points.active & track.reference.flat[points.pixel]
    return inside if inside.sum() >= MIN_REFERENCE_POINTS else None


def reference_points(points: Scatterers, track: Track) -> Mask:
    named = named_reference(points, track)
    if named is not None:
        return named
    return points.active if points.active.any() else ~points.active


def datum(points: Scatterers, track: Track) -> Floats:
    """The model coefficients of stable ground."""
    total = points.model + points.regional_model
    stable = reference_points(points, track)
    height_m = above_ground_m(points, track)
    low = stable & (height_m <= np.quantile(height_m[stable], LOW_SHARE))
    result = np.zeros(len(TERMS))
    centre = _commonest if named_reference(points, track) is None else np.median
    result[YEARS] = centre(total[stable, YEARS])
    result[[WARMING, COS, SIN]] = np.median(total[low][:, [WARMING, COS, SIN]], axis=0)
    return result


def _commonest(values: Floats) -> float:
    """The mode. The median would follow a subsidence bowl part of the way down."""
    ordered = np.sort(values)
    half = len(ordered) // 2
    widths = ordered[half:] - ordered[: len(ordered) - half]
    densest = int(widths.argmin())
    mode, width = ordered[densest] + widths[densest] / 2, max(widths[densest] / 2, 1e-6)
    for _ in range(_MEAN_SHIFTS):
        mode = np.average(ordered, weights=np.exp(-0.5 * ((ordered - mode) / width) ** 2))
    return float(mode)
