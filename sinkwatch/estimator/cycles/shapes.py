"""The forms that ground motion takes, each as a Gaussian prior over the motion at some places."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from sinkwatch.estimator.state import NEIGHBOURS_DECIDED, TROUGH
from sinkwatch.values import Floats, Ints, Mask

# Axis to inflection. It is about half the depth, so these span tunnels 15 to 120 m deep.
TROUGH_WIDTHS_M = (8.0, 12.0, 17.0, 24.0, 32.0, 44.0, 60.0)
# A trough's depth changes along the axis over this many widths.
TROUGH_LENGTH_WIDTHS = 8.0
# A declared axis further than this from all that moved has no part in it.
MAX_AXIS_DISTANCE_M = 120.0
# How far off a declared axis may lie against the points as a whole, and a guessed one.
DECLARED_OFFSET_M = 3.0
GUESSED_OFFSET_M = 8.0
# Moved points suggest an axis if they spread this much further one way than the other.
MIN_ELONGATION = 1.2
MIN_POINTS_FOR_CURVE = 12
# A bowl's radius, against the spread of the moved points.
BOWL_RADII = (0.6, 0.85, 1.2, 1.7)
FIELD_LENGTHS_M = (60.0, 150.0)  # for motion that is merely smooth
# Buildings follow the ground only so closely.
OWN_SHARE = 0.06
# For a block it is a length: as a share, any scatter would speak for the deeper count.
BLOCK_SLACK_MM = 1.2
# Prior odds of each family. In a scatter, every point that moved did so by itself.
DECLARED_ODDS = 5.0
GUESSED_ODDS = 0.05
BOWL_ODDS = 0.2
FIELD_ODDS = 0.1
BLOCK_ODDS = 0.5
SCATTER_ODDS = 0.02
_NEAREST = 4
_TRACE = 1e-6  # of a shape's depth


class Shape(NamedTuple):
    """Motion is a sum of parts, each an envelope times a field that is smooth over `spots`."""

    log_odds: float
    decides_as: int
    envelope: Floats  # (groups, parts, places); the parts of a group share their spots
    spots: Floats  # (groups, places, 2), in correlation lengths
    own: Floats  # (places,): what each adds by itself, as a share of the size
    slack_mm: Floats | float = 0.0  # and whatever the size

    def covariance(self, rows: Ints, columns: Ints) -> Floats:
        """For a size of 1 mm, without `own`."""
        total = np.zeros((len(rows), len(columns)), np.float32)
        for envelope, spots in zip(self.envelope.astype(np.float32), self.spots, strict=True):
            x, y = (np.sqrt(3) * (spots - spots.mean(0))).astype(np.float32).T
            apart, part = x[rows, None] - x[columns], y[rows, None] - y[columns]
            apart *= apart
            apart += np.square(part, out=part)
            np.sqrt(apart, out=apart)
            # Matérn's (1 + apart) * exp(-apart), in place: new arrays cost more than the sums.
            np.exp(np.negative(apart, out=part), out=part)
            apart += 1
            apart *= part
            apart *= np.dot(envelope[:, rows].T, envelope[:, columns], out=part)
            total += apart
        return total


class Setting(NamedTuple):
    axes: Sequence[Floats]  # of the declared tunnels, in metres
    position_std_m: float  # of one point
    cycle_mm: float


def shapes_for(position_m: Floats, moved: Mask, setting: Setting) -> Iterator[Shape]:
    """`moved` are the places that visibly did."""
    axes, std_m = setting.axes, setting.position_std_m
    places, hit = shapely.points(position_m), shapely.multipoints(position_m[moved])
    lines = [shapely.linestrings(axis) for axis in axes]
    if lines := [line for line in lines if line.distance(hit) < MAX_AXIS_DISTANCE_M]:
        # Twin bores are driven one after the other, so each may be the only one at work.
        choices = [lines, *([line] for line in lines)] if len(lines) > 1 else [lines]
        for bores in choices:
            yield from _troughs(
                places, bores, std_m, DECLARED_OFFSET_M, DECLARED_ODDS / len(choices)
            )

    centre = position_m[moved].mean(0)
    offsets_m = position_m[moved] - centre
    variances, directions = np.linalg.eigh(offsets_m.T @ offsets_m / len(offsets_m))
    if variances[1] > MIN_ELONGATION**2 * variances[0]:
        across_m, along_m = (offsets_m @ directions).T
        steps_m = np.linspace(along_m.min(), along_m.max() + 1, 16)
        for degree in (1, 2) if moved.sum() >= MIN_POINTS_FOR_CURVE else (1,):
            curve = np.linalg.lstsq(np.vander(along_m, degree + 1), across_m)[0]
            guess_m = centre + np.column_stack([np.polyval(curve, steps_m), steps_m]) @ directions.T
            guess = shapely.linestrings(guess_m)
            yield from _troughs(places, [guess], std_m, GUESSED_OFFSET_M, GUESSED_ODDS)
    yield from _bowls(position_m - centre, max(np.sqrt(variances.sum() / 2), std_m), std_m)

    everywhere, nowhere = np.ones((1, 1, len(moved))), np.zeros((1, len(moved), 2))
    for length_m in FIELD_LENGTHS_M:
        own = np.full(len(moved), std_m / length_m)
        odds = np.log(FIELD_ODDS / len(FIELD_LENGTHS_M))
        yield Shape(odds, NEIGHBOURS_DECIDED, everywhere, position_m[None] / length_m, own)
    block, outline = moved[None, None].astype(float), _log_odds_of_outline(position_m, moved)
    yield Shape(
        np.log(BLOCK_ODDS) + outline,
        NEIGHBOURS_DECIDED,
        block,
        nowhere,
        np.zeros(len(moved)),
        BLOCK_SLACK_MM * moved,
    )
    yield Shape(np.log(SCATTER_ODDS) + outline, NEIGHBOURS_DECIDED, 0 * block, nowhere, 1.0 * moved)


def _log_odds_of_outline(position_m: Floats, moved: Mask) -> float:
    """A shape drawn around the very points that moved fits cheaply, so it pays for its outline."""
    ranks = list(range(2, min(_NEAREST + 1, len(moved)) + 1))
    alike = moved[KDTree(position_m).query(position_m, ranks)[1]] == moved[:, None]
    # Half, as each edge is counted from both sides.
    return float(np.log((alike.sum(1) + 0.3) / (len(ranks) + 0.3)).sum() / 2)


def _troughs(
    places: Floats, bores: Sequence[shapely.LineString], std_m: float, offset_m: float, odds: float
) -> Iterator[Shape]:
    lines = np.array(bores, object)[:, None]
    chainage_m = shapely.line_locate_point(lines, places)
    distance_m = shapely.distance(lines, places)

    def on_axis(along_m: Floats) -> Floats:
        spots = shapely.line_interpolate_point(lines, np.maximum(along_m, 0))
        return np.asarray(shapely.get_coordinates(spots).reshape(*along_m.shape, 2))

    foot_m, ahead = on_axis(chainage_m), on_axis(chainage_m + 1) - on_axis(chainage_m - 1)
    out_m = shapely.get_coordinates(places) - foot_m
    side = np.sign(ahead[..., 0] * out_m[..., 1] - ahead[..., 1] * out_m[..., 0])
    for width_m in TROUGH_WIDTHS_M:
        bell = np.exp(-0.5 * (distance_m / width_m) ** 2)
        slope = bell * distance_m / width_m**2
        own = np.hypot(OWN_SHARE * bell.max(0), std_m * slope.max(0))
        spots = foot_m / (TROUGH_LENGTH_WIDTHS * width_m)
        yield Shape(
            np.log(odds / len(TROUGH_WIDTHS_M)),
            TROUGH,
            _without_traces(np.stack([bell, offset_m * slope * side], axis=1)),
            spots,
            own,
        )


def _without_traces(envelope: Floats) -> Floats:
    """Products of a bell's far tails would be subnormal numbers, which are slow."""
    return np.where(np.abs(envelope) < _TRACE, 0, envelope)


def _bowls(offset_m: Floats, spread_m: float, std_m: float) -> Iterator[Shape]:
    distance_m = np.linalg.norm(offset_m, axis=1)
    for radius_m in spread_m * np.array(BOWL_RADII):
        bell = np.exp(-0.5 * (distance_m / radius_m) ** 2)
        own = bell * np.hypot(OWN_SHARE, std_m * distance_m / radius_m**2)
        odds = np.log(BOWL_ODDS / len(BOWL_RADII))
        envelope = _without_traces(bell[None, None])
        yield Shape(odds, NEIGHBOURS_DECIDED, envelope, offset_m[None] / (4 * radius_m), own)
