"""Reads chosen pixels out of the stack, and the screens that trusted ones among them give."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.atmosphere.screen import Screens
from sinkwatch.estimator.basics.phase import phase_of
from sinkwatch.values import Complexes, Floats, Ints, Stack

# Points are judged on this many scenes: a year of Sentinel-1, so that new buildings get in.
JUDGED_SCENES = 30
# A new point's series reaches this far back, which bounds the cost of a refit.
LOOK_BACK_SCENES = 60


class Samples(NamedTuple):
    phase_rad: Floats  # (pixels, scenes); NaN for no data
    level_db: Floats


def level_of(pixels: Complexes) -> Floats:
    """Amplitude in dB; NaN where there is no data."""
    return np.asarray(20 * np.log10(np.where(pixels == 0, np.float32(np.nan), np.abs(pixels))))


def read_samples(stack: Stack, scenes: Ints, pixel: Ints) -> Samples:
    phase_rad, level_db = (np.empty((len(pixel), len(scenes)), np.float32) for _ in Samples._fields)
    for column, scene in enumerate(scenes):
        echoes = stack.read(int(scene)).take(pixel)
        phase_rad[:, column], level_db[:, column] = phase_of(echoes), level_of(echoes)
    return Samples(phase_rad, level_db)


def screens_rad(
    screens: Screens, unexplained_rad: Floats, std_rad: Floats, trusted: Ints | slice = slice(None)
) -> Floats:
    """(pixels, scenes). `unexplained_rad` has a row for each pixel of `trusted`."""
    result_rad = np.empty((len(std_rad), unexplained_rad.shape[1]), np.float32)
    phase_rad = np.full(len(std_rad), np.nan, np.float32)
    for scene, column in enumerate(unexplained_rad.T):
        phase_rad[trusted] = column
        result_rad[:, scene] = screens(phase_rad, std_rad)
    return result_rad
