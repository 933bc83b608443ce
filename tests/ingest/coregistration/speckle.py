"""A town's radar image as a sum of echoes, so that it is known between the pixels too."""

import numpy as np

SHAPE = (128, 192)
BAND = 0.8  # of the sampling rate


def town(seed=0):
    rng = np.random.default_rng(seed)
    echo = rng.normal(size=(5000, 2)) @ [1, 1j] * rng.lognormal(0, 1, 5000)
    return rng.uniform(-30, np.add(SHAPE, 30), (5000, 2)).T, echo


def picture(shift=(0, 0), shear=0.0, centroid=0.0, sweep=0.0, shape=SHAPE, seed=0):
    """Ground at (row, col) appears at (row + shift + shear · col, col + shift + shear · row)."""
    (row, col), echo = town(seed)
    down = np.arange(shape[0])[:, None] - (row + shift[0] + shear * col)
    across = np.arange(shape[1])[:, None] - (col + shift[1] + shear * row)
    doppler = centroid + sweep * (row - SHAPE[0] / 2)  # each echo's own, in cycles a pixel
    azimuth = _response(down) * np.exp(2j * np.pi * (doppler * down + sweep * down**2 / 2))
    return (azimuth * echo).astype("c8") @ _response(across).T.astype("c8")


def _response(distance):
    u = (BAND * distance).astype(np.float32)
    return np.sinc(u) + (np.sinc(u - 1) + np.sinc(u + 1)) / 6


def agreement(found, expected):
    """The complex coherence, away from the edges."""
    a, b = found[16:-16, 16:-16], expected[16:-16, 16:-16]
    return np.vdot(b, a) / np.linalg.norm(a) / np.linalg.norm(b)
