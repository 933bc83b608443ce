"""Finds where an image's spectrum lies, from the phase step between neighbouring pixels."""

import numpy as np
from scipy import fft, ndimage

from sinkwatch.values import Complexes, Floats

# Averages the centroid to about 0.01 cycle a pixel, yet follows it across a burst's edge.
SMOOTHING_ROWS = 12.0
# A sweep must explain the steps this much better than none does; noise alone never gains so.
MIN_SWEEP_GAIN = 1.2
# Finds a sweep to a sixteenth of a cycle over the whole image.
_PADDING = 16


def estimate_carrier(image: Complexes) -> Floats:
    """A Doppler centroid that may sweep from row to row, as in TOPS, and a shift in range.

    Samples tell the centroid only up to whole cycles a pixel: it is taken to be least at the
    middle row. It need not be exact, as `resample` puts back just what it took out.
    """
    rows, cols = np.arange(image.shape[0], dtype=float), np.arange(image.shape[1], dtype=float)
    if min(image.shape) < 2:
        return np.zeros(image.shape)
    rows, cols = rows - rows.mean(), cols - cols.mean()
    # Without this a few bright scatterers would outvote the rest.
    level = (image / np.sqrt(np.maximum(np.abs(image), 1e-30))).astype(np.complex64)
    down = level[1:] * level[:-1].conj()
    centroid_rad = _follow(down.sum(axis=1))
    by_col = np.exp(-1j * centroid_rad).astype(np.complex64) @ down
    carrier: Floats = np.r_[0, np.cumsum(centroid_rad)][:, None] + np.outer(
        rows, _sweep_rad(by_col) * cols
    )
    level = deramp(level, carrier)
    carrier += np.angle(np.vdot(level[:, :-1], level[:, 1:])) * cols
    return carrier


def deramp(image: Complexes, carrier: Floats) -> Complexes:
    """The image at zero frequency."""
    wrapped = (carrier % (2 * np.pi)).astype(np.float32)
    return (image * (np.cos(wrapped) - 1j * np.sin(wrapped))).astype(np.complex64, copy=False)


def _follow(steps: Complexes) -> Floats:
    """The steps' phase, smoothed and unwrapped."""
    sweep_rad = _sweep_rad(steps) * np.arange(len(steps))
    rest = ndimage.gaussian_filter1d(steps * np.exp(-1j * sweep_rad), SMOOTHING_ROWS)
    phase_rad: Floats = sweep_rad + np.unwrap(np.angle(rest))
    phase_rad -= 2 * np.pi * np.round(phase_rad[len(steps) // 2] / (2 * np.pi))
    return phase_rad


def _sweep_rad(steps: Complexes) -> float:
    """By how much the steps' phase grows from one to the next."""
    spectrum = np.abs(fft.fft(steps, fft.next_fast_len(_PADDING * len(steps))))
    peak = spectrum.argmax()
    if spectrum[peak] <= MIN_SWEEP_GAIN * spectrum[0]:
        return 0.0
    return float(2 * np.pi * fft.fftfreq(len(spectrum))[peak])
