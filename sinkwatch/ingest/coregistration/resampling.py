"""Reads a complex image between its pixels, keeping its phase."""

import math

import numpy as np
from numba import njit

from sinkwatch.ingest.coregistration.carrier import deramp
from sinkwatch.values import Complexes, Floats

# Radar images fill up to 0.9 of their band, which a shorter kernel would blur.
TAPS = 12
KAISER_BETA = 3.0
# Positions are rounded to this part of a pixel, at zero frequency, where it costs no phase.
FRACTIONS = 1024
_BEFORE = TAPS // 2 - 1


def _kernels() -> Floats:
    distance = np.arange(TAPS) - _BEFORE - np.linspace(0, 1, FRACTIONS + 1)[:, None]
    weights = np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


_KERNELS = _kernels()


def resample(
    image: Complexes, rows: Floats, cols: Floats, carrier: Floats | None = None
) -> Complexes:
    """The image at these positions, in their shape; 0 where it has no data or they are NaN.

    Without a `carrier` its spectrum must be centred on zero frequency.
    """
    rows, cols = np.broadcast_arrays(rows, cols)
    at = rows.astype(np.float64).ravel(), cols.astype(np.float64).ravel()
    values = np.zeros(rows.size, np.complex64)
    centred = image if carrier is None else deramp(image, carrier)
    _interpolate(np.ascontiguousarray(centred, np.complex64), *at, _KERNELS, values)
    if carrier is not None:
        _reramp(np.ascontiguousarray(np.broadcast_to(carrier, image.shape), float), *at, values)
    return values.reshape(rows.shape)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _interpolate(
    image: Complexes, rows: Floats, cols: Floats, kernels: Floats, values: Complexes
) -> None:
    height, width = image.shape
    for index in range(len(values)):
        row, col = rows[index], cols[index]
        if not (-0.5 <= row < height - 0.5 and -0.5 <= col < width - 0.5):
            continue
        if image[int(row + 0.5), int(col + 0.5)] == 0:
            continue
        down, across = int(row % 1 * FRACTIONS + 0.5), int(col % 1 * FRACTIONS + 0.5)
        top, left = math.floor(row) - _BEFORE, math.floor(col) - _BEFORE
        real = imag = np.float32(0)
        for i in range(max(0, -top), min(TAPS, height - top)):
            line_real = line_imag = np.float32(0)
            for j in range(max(0, -left), min(TAPS, width - left)):
                pixel = image[top + i, left + j]
                line_real += kernels[across, j] * pixel.real
                line_imag += kernels[across, j] * pixel.imag
            real += kernels[down, i] * line_real
            imag += kernels[down, i] * line_imag
        values[index] = complex(real, imag)


@njit(cache=True, nogil=True)
def _reramp(carrier: Floats, rows: Floats, cols: Floats, values: Complexes) -> None:
    height, width = carrier.shape
    for index in range(len(values)):
        if values[index] == 0:
            continue
        top = max(0, min(int(rows[index]), height - 2))
        left = max(0, min(int(cols[index]), width - 2))
        bottom, right = min(top + 1, height - 1), min(left + 1, width - 1)
        down, across = rows[index] - top, cols[index] - left
        upper = carrier[top, left] + across * (carrier[top, right] - carrier[top, left])
        lower = carrier[bottom, left] + across * (carrier[bottom, right] - carrier[bottom, left])
        phase = upper + down * (lower - upper)
        values[index] *= complex(math.cos(phase), math.sin(phase))
