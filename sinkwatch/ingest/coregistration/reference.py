"""Chooses the scene that the others are aligned to."""

from collections.abc import Sequence

import numpy as np

from sinkwatch.ingest.coregistration.coarse import texture
from sinkwatch.values import Acquisition, Complexes

# Over these, the speckle of a town loses most of its likeness. Only their ratio matters much.
DECORRELATION_DAYS, DECORRELATION_BPERP_M = 1000.0, 1000.0


def choose_reference(
    acquisitions: Sequence[Acquisition], aligned: Sequence[Complexes] | None = None
) -> int:
    """The position of the one nearest to the others in time and baseline.

    Given their `aligned` images, it must also look like the others, which rules out a scene with
    snow, interference or missing data.
    """
    days = np.array([scene.time.timestamp() / 86_400 for scene in acquisitions])
    bperp_m = np.array([scene.bperp_m for scene in acquisitions], float)
    likeness = np.exp(
        -np.abs(days - days[:, None]) / DECORRELATION_DAYS
        - np.nan_to_num(np.abs(bperp_m - bperp_m[:, None])) / DECORRELATION_BPERP_M
    )
    if aligned is not None:
        textures = np.array([texture(image).ravel() for image in aligned])
        textures /= np.maximum(np.linalg.norm(textures, axis=1, keepdims=True), 1e-20)
        likeness *= textures @ textures.T
    np.fill_diagonal(likeness, 0)
    return int(likeness.sum(axis=1).argmax())
