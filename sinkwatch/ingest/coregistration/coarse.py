"""Finds, to a few pixels, where one image lies in another of any size."""

import math

import numpy as np
from scipy import fft, ndimage

from sinkwatch.values import Complexes, Floats

# Larger images are averaged down to about this, which keeps the search under a second.
MAX_SEARCH_PIXELS = 1_000_000
# Brightness that varies more slowly than this is the antenna's or the season's, not the ground's.
BACKGROUND_PIXELS = 15
# A smaller share of the smaller image in common can match by chance.
MIN_OVERLAP = 0.2


def coarse_shift(reference: Complexes, secondary: Complexes) -> tuple[int, int]:
    """What to add to a position in the reference to reach the same ground in the secondary."""
    looks = math.ceil(math.sqrt(max(reference.size, secondary.size) / MAX_SEARCH_PIXELS))
    looks = min(looks, *reference.shape, *secondary.shape)
    first, second = texture(reference, looks), texture(secondary, looks)
    shape = [fft.next_fast_len(a + b, True) for a, b in zip(first.shape, second.shape, strict=True)]

    def correlate(a: Floats, b: Floats) -> Floats:
        return np.asarray(fft.irfft2(fft.rfft2(a, shape).conj() * fft.rfft2(b, shape), shape))

    overlap = correlate((first != 0).astype(np.float32), (second != 0).astype(np.float32))
    # In units of what chance gives, which grows with the root of the overlap.
    score = correlate(first, second) / np.sqrt(np.maximum(overlap, 1))
    score[overlap < MIN_OVERLAP * overlap.max()] = -np.inf
    peak = np.unravel_index(score.argmax(), score.shape)
    rows, cols = (
        looks * int(at if at < size else at - period)
        for at, size, period in zip(peak, second.shape, shape, strict=True)
    )
    return rows, cols


def texture(image: Complexes, looks: int = 1) -> Floats:
    """Brightness against its surroundings, compressed so that no one scatterer rules; 0 is none."""
    rows, cols = image.shape[0] // looks, image.shape[1] // looks
    blocks = np.abs(image[: rows * looks, : cols * looks]).reshape(rows, looks, cols, looks)
    level = np.sqrt(blocks.mean(axis=(1, 3), dtype=np.float32))
    known = level > 0
    total = ndimage.uniform_filter(level, BACKGROUND_PIXELS)
    share = ndimage.uniform_filter(known.astype(np.float32), BACKGROUND_PIXELS)
    contrast = np.zeros_like(level)
    contrast[known] = level[known] * share[known] / total[known] - 1
    return np.asarray(contrast)
