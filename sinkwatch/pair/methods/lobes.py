"""Finds bright targets, and measures their width in range at half their peak power."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

from sinkwatch.values import Complexes, Floats, Ints

MAX_TARGETS = 50
# Speckle all but never reaches this many times its median amplitude.
MIN_CONTRAST = 8.0
# A target is the brightest within so many rows and original pixels, so side lobes are none.
REACH_ROWS, REACH_PX = 2, 12
# A lobe is interpolated this much further before its edges are read off.
FINER = 8


def bright_targets(amplitude: Floats, oversampling: int) -> Ints:
    """Their rows and columns, (targets, 2), the brightest first. An amplitude of 0 is no data."""
    reach = REACH_PX * oversampling
    peaks = amplitude == ndimage.maximum_filter(amplitude, (2 * REACH_ROWS + 1, 2 * reach + 1))
    peaks &= amplitude > MIN_CONTRAST * np.median(amplitude[amplitude > 0])
    peaks[:, :reach] = peaks[:, -reach:] = False
    return np.asarray(np.argwhere(peaks)[np.argsort(-amplitude[peaks])[:MAX_TARGETS]])


def widths_px(images: Sequence[Complexes], targets: Ints, oversampling: int) -> Floats:
    """In original pixels, (targets, images), for those that have a lobe in every image."""
    reach = REACH_PX * oversampling
    widths = [
        [_width(image[row, col - reach : col + reach], oversampling) for image in images]
        for row, col in targets
    ]
    table = np.reshape(widths, (-1, len(images))) / oversampling
    return np.asarray(table[np.isfinite(table).all(axis=1)])


def _width(line: Complexes, slack: int) -> float:
    """Of the highest lobe within `slack` samples of the middle."""
    power = np.abs(signal.resample(line, len(line) * FINER)) ** 2
    first = len(power) // 2 - slack * FINER
    peak = first + int(power[first : first + 2 * slack * FINER + 1].argmax())
    half, width = power[peak] / 2, 0.0
    for side in (power[peak:], power[peak::-1]):
        if not (below := int(np.argmax(side < half))):
            return np.nan
        width += below - (half - side[below]) / (side[below - 1] - side[below])
    return width / FINER
