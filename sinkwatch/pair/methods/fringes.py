"""From two images to averaged, filtered phase and its coherence."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from sinkwatch.errors import UserError
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes
from sinkwatch.pair.methods.settings import Settings
from sinkwatch.values import Complexes, Floats, Geometry

# At a coherence of 0.5, this many pixels bring the phase's noise down to a millimetre in C band.
CELL_PIXELS = 32
# From fewer pixels than this, noise alone often seems to have a coherence of 0.4.
MIN_COHERENCE_PIXELS = 15
MIN_CELLS = 3  # each way
# Goldstein's patches, in cells.
PATCH, PATCH_STEP = 32, 8
# A ramp is found to an eighth of a fringe over the area, and then refined.
RAMP_PADDING = 4


@dataclass(frozen=True)
class Fringes:
    """A pair, on the grid of cells."""

    signal: Complexes  # secondary × conj(reference), as long as its coherence; 0 without data
    coherence: Floats
    power: Floats


def choose_looks(
    geometry: Geometry, looks: tuple[int, int] | None, pixels: float = CELL_PIXELS
) -> tuple[int, int]:
    if looks is None and geometry.multilooked:
        looks = 1, 1
    if looks is None:
        down_m, across_m = ground.spacing_m(geometry)
        coarse_m = max(down_m, across_m)
        side_m = coarse_m * max(round(math.sqrt(pixels * down_m * across_m) / coarse_m), 1)
        looks = round(side_m / down_m), round(side_m / across_m)
    rows, cols = geometry.inside.shape
    if min(rows // looks[0], cols // looks[1]) < MIN_CELLS:
        raise UserError(
            f"the area has {rows} × {cols} pixels, too few for {looks[0]} × {looks[1]} looks; "
            "enlarge it or take fewer looks"
        )
    return looks


def cell_geometry(geometry: Geometry, looks: tuple[int, int]) -> Geometry:
    """A cell needs half of its pixels."""
    count = _sums(geometry.inside, looks)
    inside = count >= math.prod(looks) / 2
    count = np.where(inside, count, np.nan)
    return ground.remapped(
        geometry,
        lambda layer: _sums(np.where(geometry.inside, layer, np.float64(0)), looks) / count,
        inside,
    )


def form(scenes: Scenes, first: int, looks: tuple[int, int], settings: Settings) -> Fringes:
    """Of that scene and the next."""
    reference, secondary = scenes.pixels[first : first + 2]
    days = " and ".join(f"{time:%Y-%m-%d}" for time in scenes.times[first : first + 2])
    if scenes.times[first] == scenes.times[first + 1]:
        raise UserError(f"a pair needs two different scenes, not {days}")
    both = scenes.geometry.inside & (reference != 0) & (secondary != 0)
    count = _sums(both, looks)
    known = count >= math.prod(looks) / 2
    if not known.any():
        raise UserError(f"the scenes of {days} have no data in common in the area")
    reference, secondary = reference * both, secondary * both
    cross = _sums(secondary.astype(complex) * reference.conj(), looks) * known
    powers = [_sums(np.abs(image).astype(float) ** 2, looks) for image in (reference, secondary)]
    if settings.deramp:
        cross *= _ramp(_unit(cross)).conj()
    side = 2 * math.ceil((math.sqrt(MIN_COHERENCE_PIXELS / math.prod(looks)) - 1) / 2) + 1
    wide = [ndimage.convolve(sums, np.ones((side, side))) for sums in (cross, *powers)]
    coherence = np.abs(wide[0]) / np.sqrt(np.where(known, wide[1] * wide[2], np.nan))
    power = np.sqrt(powers[0] * powers[1]) / np.where(known, count, np.nan)
    return Fringes(_unit(cross) * np.nan_to_num(coherence), np.minimum(coherence, 1), power)


def filtered_phase(signal: Complexes, exponent: float) -> Floats:
    """Goldstein's filter: each patch's spectrum is weighted by a power of its own smoothed size."""
    result = signal
    if exponent:
        padded = np.pad(signal.astype(np.complex64), PATCH)
        total = np.zeros_like(padded)
        taper = np.outer(*[np.hanning(PATCH + 2)[1:-1].astype(np.float32)] * 2)
        rows = sliding_window_view(padded, (PATCH, PATCH))[::PATCH_STEP, ::PATCH_STEP]
        for row, patches in enumerate(rows):
            spectra = fft.fft2(patches * taper)
            size = np.maximum(ndimage.uniform_filter(np.abs(spectra), (1, 3, 3), mode="wrap"), 0)
            size /= np.maximum(size.max(axis=(1, 2), keepdims=True), 1e-20)
            for col, patch in enumerate(fft.ifft2(spectra * size**exponent) * taper):
                top, left = row * PATCH_STEP, col * PATCH_STEP
                total[top : top + PATCH, left : left + PATCH] += patch
        result = total[PATCH:-PATCH, PATCH:-PATCH]
    return np.where(signal != 0, np.angle(result).astype(float), np.nan)


def _sums(values: NDArray[Any], looks: tuple[int, int]) -> NDArray[Any]:
    rows, cols = values.shape[0] // looks[0], values.shape[1] // looks[1]
    whole = values[: rows * looks[0], : cols * looks[1]]
    return np.asarray(whole.reshape(rows, looks[0], cols, looks[1]).sum(axis=(1, 3)))


def _unit(signal: Complexes) -> Complexes:
    return np.where(signal != 0, np.exp(1j * np.angle(signal)), 0)


def _ramp(signal: Complexes) -> Complexes:
    """The plane wave that fits best."""
    shape = [fft.next_fast_len(RAMP_PADDING * size) for size in signal.shape]
    peak = np.unravel_index(np.abs(fft.fft2(signal.astype(np.complex64), shape)).argmax(), shape)
    down, across = (
        np.exp(2j * np.pi * np.outer((at + np.linspace(-1, 1, 65)) / period, np.arange(size)))
        for at, period, size in zip(peak, shape, signal.shape, strict=True)
    )
    fit = np.abs(down.conj() @ signal @ across.conj().T)
    row, col = np.unravel_index(fit.argmax(), fit.shape)
    return np.outer(down[row], across[col])
