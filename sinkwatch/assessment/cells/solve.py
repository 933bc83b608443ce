"""Up and east from the tracks' means, once they have one datum. North is taken to be zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sinkwatch.assessment.cells.means import Means
from sinkwatch.assessment.cells.period import separates
from sinkwatch.assessment.motion.series import MAD_TO_STD
from sinkwatch.values import Floats, Ints, Mask

Datum = Literal["stable_ground", "reference", "as_delivered"]

# With fewer cells in common, the tracks' own stable ground is the better guess.
MIN_DATUM_CELLS = 20
# Cells this many standard deviations from the stable ones are stable too.
STABLE_STD = 2.5
_ROUNDS = 10


@dataclass(frozen=True)
class Solution:
    cell: Ints
    velocity_mm_yr: Floats  # (cells, 2): up and east
    covariance: Floats  # (cells, 2, 2)
    gain: Floats  # (cells, 2, tracks): what each line of sight adds to up and east
    position: Ints  # (cells, tracks) in each track's `Means`; -1 where it has no point
    datum_mm_yr: Floats  # by track: what was subtracted
    drift_mm_yr: Floats  # by track: the error that a cell's points share, the datum's included


def solve(tracks: Sequence[Means], datum: Datum) -> Solution:
    cell = np.unique(np.concatenate([track.cell for track in tracks]))
    position = np.full((len(cell), len(tracks)), -1)
    look = np.zeros((*position.shape, 2))
    velocity, variance = np.full(position.shape, np.nan), np.full(position.shape, np.inf)
    for column, track in enumerate(tracks):
        at = np.searchsorted(cell, track.cell), column
        position[at], look[at] = np.arange(len(track.cell)), track.look
        velocity[at], variance[at] = track.velocity_mm_yr, track.variance
    solvable = separates(look)
    cell, position, look = cell[solvable], position[solvable], look[solvable]
    velocity, variance = velocity[solvable], variance[solvable]

    datum_mm_yr: Floats = np.zeros(len(tracks))
    drift = np.array([track.drift_mm_yr for track in tracks], float) ** 2
    if datum == "stable_ground":
        datum_mm_yr, datum_variance = _stable_ground(velocity)
        drift += datum_variance
    elif datum == "reference":
        drift *= 2  # the reference is one place, with an atmosphere of its own

    weighted = np.swapaxes(look / (variance + drift)[:, :, None], 1, 2)
    covariance = np.linalg.inv(weighted @ look)
    gain = covariance @ weighted
    up_east = np.einsum("cij,cj->ci", gain, np.nan_to_num(velocity - datum_mm_yr))
    return Solution(cell, up_east, covariance, gain, position, datum_mm_yr, np.sqrt(drift))


def _stable_ground(velocity: Floats) -> tuple[Floats, Floats]:
    """Each track's velocity on the same stable cells, and its variance.

    A track's own datum is the majority of what it covers, which may be other ground.
    """
    known = np.isfinite(velocity)
    enough = known.sum(0) >= MIN_DATUM_CELLS
    centre, variance = np.zeros((2, len(enough)))
    if not enough.any():
        return centre, variance
    velocity, known = velocity[:, enough], known[:, enough]
    middle, width = np.array([_densest_half(column) for column in velocity.T]).T
    for _ in range(_ROUNDS):
        calm: Mask = ~(np.abs(velocity - middle) > STABLE_STD * width).any(1)
        stable = known & calm[:, None]
        count = stable.sum(0)
        if count.min() < MIN_DATUM_CELLS / 2:
            return centre, variance
        middle = np.where(stable, velocity, 0).sum(0) / count
    centre[enough], variance[enough] = middle, width**2 / count
    return centre, variance


def _densest_half(values: Floats) -> tuple[float, float]:
    """Its middle, and the standard deviation that it implies. A median would follow a bowl."""
    ordered = np.sort(values[np.isfinite(values)])
    half = len(ordered) // 2
    widths = ordered[half:] - ordered[: len(ordered) - half]
    start = int(widths.argmin())
    return float(ordered[start] + widths[start] / 2), float(MAD_TO_STD * widths[start] / 2)
