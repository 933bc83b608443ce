"""From echoes to pixels: the radar's impulse response, its clutter, and the air in between."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.sparse import csc_array

from sinkwatch.simulation.city import Scatterers
from sinkwatch.values import Complexes, Floats, Ints

TAPS = np.arange(-3, 4)  # pixels around a scatterer that get some of its echo
OVERSAMPLING = 1.2
HAMMING = 0.75

TURBULENCE_MM = 1.5  # typical difference in delay between places 1 km apart
TROPOSPHERE_M = 2000.0  # turbulence is three-dimensional below this scale, and flat above it
ORBIT_RAMP_MM_PER_M = 0.3e-3
SCREEN_CELLS = 256
SCREEN_MAX_CELL_M = 100.0  # a large city gets more cells, or its air would be smoother
SCREEN_MIN_SIZE_M = 4000.0  # the screen is periodic, so it must be far wider than 1 km


@dataclass(frozen=True)
class Owners:
    """Per pixel: the scatterer that dominates it, and by how much."""

    scatterer: Ints  # -1 where there is only clutter
    clarity: Floats  # its power over that of all else in the pixel


class Response:
    """How each scatterer spreads over the pixels around it."""

    def __init__(self, scatterers: Scatterers, shape: tuple[int, int]) -> None:
        self._shape = shape
        # Row by row, so that a large image is filled within the processor's cache.
        self._order = np.lexsort((scatterers.col, np.rint(scatterers.row)))
        rows, row_weight = _taps(scatterers.row[self._order], shape[0])
        cols, col_weight = _taps(scatterers.col[self._order], shape[1])
        pixel = (rows[:, :, None] * shape[1] + cols[:, None, :]).ravel()
        weight = (row_weight[:, :, None] * col_weight[:, None, :]).ravel()
        starts = np.arange(len(rows) + 1) * len(TAPS) ** 2
        self._spread = csc_array((weight, pixel, starts), (shape[0] * shape[1], len(rows)))

    def image(self, echo: Complexes) -> Complexes:
        parts: Floats = self._spread @ np.column_stack([echo.real, echo.imag])[self._order]
        return parts.view(complex).reshape(self._shape)

    def owners(self, amplitude: Floats) -> Owners:
        size, pixel = self._spread.shape[0], self._spread.indices
        weight = self._spread.data.reshape(len(amplitude), -1)
        power = ((weight * amplitude[self._order, None]) ** 2).ravel()
        strongest = np.zeros(size)
        np.maximum.at(strongest, pixel, power)
        wins = np.flatnonzero((power == strongest[pixel]) & (power > 0))
        scatterer = np.full(size, -1)
        scatterer[pixel[wins]] = self._order[wins // len(TAPS) ** 2]
        rest = 1 + np.bincount(pixel, power, size) - strongest
        return Owners(scatterer.reshape(self._shape), (strongest / rest).reshape(self._shape))


def clutter(shape: tuple[int, int], rng: np.random.Generator) -> Complexes:
    """Speckle of unit power, with the same band limit as the scatterers."""
    white = np.empty(shape, np.complex64)
    white.real, white.imag = rng.normal(size=shape), rng.normal(size=shape)
    spectrum = fft.fft2(white, overwrite_x=True)
    spectrum *= np.outer(_band(shape[0]), _band(shape[1]) / np.sqrt(2))
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True))


def atmosphere_mm(
    scatterers: Scatterers, size_m: float, summer: float, rng: np.random.Generator
) -> Floats:
    """Kolmogorov turbulence, stronger in summer (`summer` is -1 to 1), plus an orbital ramp."""
    cells = max(SCREEN_CELLS, 2 ** int(np.ceil(np.log2(4 * size_m / SCREEN_MAX_CELL_M))))
    cell_m = max(4 * size_m, SCREEN_MIN_SIZE_M) / cells
    frequency = np.fft.fftfreq(cells, cell_m) * TROPOSPHERE_M
    k = np.hypot(*np.meshgrid(frequency, frequency))
    k[0, 0] = np.inf
    power = np.where(k > 1, k ** (-11 / 3), k ** (-8 / 3))
    screen = np.fft.ifft2(np.fft.fft2(rng.normal(size=k.shape)) * np.sqrt(power)).real
    screen /= np.std(screen - np.roll(screen, max(round(1000 / cell_m), 1), axis=0))
    screen *= TURBULENCE_MM * np.exp(0.3 * summer + rng.normal(0, 0.35))

    place_m = np.stack([scatterers.east_m, scatterers.north_m])
    turbulence: Floats = map_coordinates(screen, place_m / cell_m + cells / 2, order=1)
    return turbulence + rng.normal(0, ORBIT_RAMP_MM_PER_M, 2) @ place_m


def _taps(position: Floats, length: int) -> tuple[Ints, Floats]:
    """Pixels along one axis and their weights: 1 at the scatterer, 0 off the image."""
    pixels = np.rint(position).astype(int)[:, None] + TAPS
    u = (pixels - position[:, None]) / OVERSAMPLING
    weight = np.sinc(u) + (np.sinc(u - 1) + np.sinc(u + 1)) * (1 - HAMMING) / (2 * HAMMING)
    return pixels.clip(0, length - 1), weight * ((pixels >= 0) & (pixels < length))


def _band(length: int) -> Floats:
    frequency = np.fft.fftfreq(length) * OVERSAMPLING
    weight = (np.abs(frequency) < 0.5) * (HAMMING + (1 - HAMMING) * np.cos(2 * np.pi * frequency))
    return np.asarray(weight / np.sqrt(np.mean(weight**2)))
