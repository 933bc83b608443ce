"""Tells what SNAP took out of an exported interferogram, which no header says."""

from pathlib import Path

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.stacks.frame import Pair, without_phase
from sinkwatch.values import Complexes, Floats

# Far enough for terrain to bend the phase, and too near for the Earth's curvature to.
LAG_PX = 16
# What SNAP removes is free of noise and fits to over 0.9; a filter's changes fit to about 0.
MIN_FIT = 0.5
# Only rounding separates an interferogram that was not flattened from the images' product.
UNTOUCHED_FIT = 0.9999


def phase_left(removed: Complexes, pair: Pair, path: Path) -> Floats:
    """The geometric phase that is still in the interferogram.

    `removed` is the unit phasor that SNAP took out of `secondary × conj(reference)`: the
    difference between its interferogram and its images, and 0 without data.
    """
    known = (removed != 0) & np.isfinite(pair.terrain_rad)
    if known.any() and removed[known].real.mean() > UNTOUCHED_FIT:
        return pair.flat_rad + pair.terrain_rad
    with_terrain = _smoothness(without_phase(removed, pair.terrain_rad))
    flat_only = _smoothness(np.where(known, removed, 0))
    if max(with_terrain, flat_only) < MIN_FIT:
        cause = "is filtered, or was not made from the images in rslc; export it unfiltered"
        raise RefusedFileError(path, cause)
    return np.zeros_like(pair.flat_rad) if with_terrain > flat_only else pair.terrain_rad


def _smoothness(turn: Complexes) -> float:
    """1 if its phase is a plane, and 0 if it is noise: the mean cosine of second differences."""
    total, count = 0.0, 0
    for lines in (turn.astype(np.complex128), turn.T.astype(np.complex128)):
        if lag := min(LAG_PX, len(lines) // 3):
            bend = lines[2 * lag :] * lines[: -2 * lag] * lines[lag:-lag].conj() ** 2
            total += np.cos(np.angle(bend[bend != 0])).sum()
            count += int(np.count_nonzero(bend))
    return total / count if count else 1.0
