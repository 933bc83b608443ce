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
    echoes = np.column_stack([stack.read(int(scene)).flat[pixel] for scene in scenes])
    return Samples(phase_of(echoes), level_of(echoes))


def screens_rad(screens: Screens, unexplained_rad: Floats, std_rad: Floats) -> Floats:
    """(pixels, scenes). `unexplained_rad` is NaN for all but the trusted pixels."""
    return np.column_stack([screens(column, std_rad) for column in unexplained_rad.T])
