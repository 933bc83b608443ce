"""Measures the offsets between two images by correlating the amplitudes of small patches."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sinkwatch.ingest.coregistration.resampling import resample
from sinkwatch.values import Complexes, Floats, Ints, Mask

# The larger is used if at least this many fit; it finds offsets of up to a quarter of its side.
PATCH_SIDES, ENOUGH_PATCHES = (64, 32), 48
# More add time but no accuracy that matters.
MAX_PATCHES = 256
# Taking the amplitude doubles the bandwidth, so the complex patch is oversampled first.
OVERSAMPLING = 2
# A patch with less data than this, in both images, would match the data's edge.
MIN_DATA_SHARE = 0.8
# Of a patch's side, at each end, over which it fades out.
TAPER_SHARE = 0.15
# Around the highest sample the peak is evaluated this finely, and then taken as a parabola.
_FINE_STEPS = np.linspace(-1, 1, 17)


@dataclass(frozen=True)
class Offsets:
    """One row for each patch that had data."""

    position: Floats  # (patches, 2) in the reference
    offset_px: Floats  # (patches, 2): to add to the positions that were given
    correlation: Floats
    side: int


def measure_offsets(
    reference: Complexes, secondary: Complexes, rows: Floats, cols: Floats
) -> Offsets:
    """`rows` and `cols` tell where each pixel of the reference is thought to lie in the secondary.

    Both images must be deramped.
    """
    nearest = np.rint(rows), np.rint(cols)
    within = [(at >= 0) & (at < size) for at, size in zip(nearest, secondary.shape, strict=True)]
    side, corners = _layout(within[0] & within[1] & (reference != 0))
    found = []
    for top, left in corners:
        cut = np.s_[top : top + side, left : left + side]
        first, second = reference[cut], resample(secondary, rows[cut], cols[cut])
        known = (first != 0) & (second != 0)
        if known.mean() >= MIN_DATA_SHARE:
            weight = _taper(side) * known.repeat(OVERSAMPLING, 0).repeat(OVERSAMPLING, 1)
            peak = _peak(_amplitude(first, weight), _amplitude(second, weight))
            found.append((top + (side - 1) / 2, left + (side - 1) / 2, *peak))
    table = np.reshape(found, (-1, 5))
    return Offsets(table[:, :2], table[:, 2:4], table[:, 4], side)


def _layout(usable: Mask) -> tuple[int, list[tuple[int, int]]]:
    """The patches' side and corners, spread evenly over the part that both images hold."""
    held: list[Ints] = [np.flatnonzero(usable.any(axis=other)) for other in (1, 0)]
    if not held[0].size:
        return PATCH_SIDES[-1], []
    spans = np.array([at[-1] + 1 - at[0] for at in held])
    fitting = (side for side in PATCH_SIDES if np.prod(spans // side) >= ENOUGH_PATCHES)
    side = next(fitting, PATCH_SIDES[-1])
    counts = -(-spans // side) * (spans >= side)
    while np.prod(counts) > MAX_PATCHES:
        counts[counts.argmax()] -= 1
    tops, lefts = (
        np.linspace(at[0], at[-1] + 1 - side, count).astype(int).tolist()
        for at, count in zip(held, counts, strict=True)
    )
    return side, [(top, left) for top in tops for left in lefts]


def _taper(side: int) -> Floats:
    along = (np.arange(OVERSAMPLING * side) + 0.5) / (OVERSAMPLING * side)
    fade = np.sin(np.pi / 2 * np.minimum(1, np.minimum(along, 1 - along) / TAPER_SHARE)) ** 2
    return np.outer(fade, fade).astype(np.float32)


def _amplitude(patch: Complexes, weight: Floats) -> Floats:
    """Oversampled and tapered, with a mean of 0 and a norm of 1."""
    side = len(patch)
    spectrum = np.zeros(weight.shape, np.complex64)
    band = np.r_[: side // 2, -side // 2 : 0]
    spectrum[np.ix_(band, band)] = fft.fft2(patch / np.abs(patch).max())
    amplitude = np.abs(fft.ifft2(spectrum))
    amplitude = (amplitude - np.average(amplitude, weights=weight)) * weight
    return np.asarray(amplitude / max(float(np.linalg.norm(amplitude)), 1e-20))


def _peak(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The offset in rows and columns of the original pixels, and the correlation there."""
    size = len(first)
    cross = fft.fft2(first).conj() * fft.fft2(second)
    lags = np.arange(-size // 4, size // 4 + 1)
    surface = fft.ifft2(cross).real[np.ix_(lags, lags)]
    near = [lags[at] + _FINE_STEPS for at in np.unravel_index(surface.argmax(), surface.shape)]
    down, across = (np.exp(2j * np.pi * np.outer(at, fft.fftfreq(size))) for at in near)
    fine = (down @ cross @ across.T).real / size**2
    row, col = np.unravel_index(fine.argmax(), fine.shape)
    return (
        _vertex(near[0], fine[:, col]) / OVERSAMPLING,
        _vertex(near[1], fine[row]) / OVERSAMPLING,
        float(fine[row, col]),
    )


def _vertex(lags: Floats, values: Floats) -> float:
    at = int(values.argmax())
    if not 0 < at < len(values) - 1:
        return float(lags[at])
    before, peak, after = values[at - 1 : at + 2]
    return float(
        lags[at] + (lags[1] - lags[0]) * (before - after) / 2 / (before - 2 * peak + after)
    )
