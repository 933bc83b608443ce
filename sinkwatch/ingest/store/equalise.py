"""Matches one scene's amplitude histogram to another's, leaving the phase alone."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.values import Complexes, Floats, Ints, Mask

# Fixes even the top knot to about a percent, at a cost that does not grow with the area.
MAX_SAMPLES = 200_000
# Few enough that no knot follows single pixels; closer at the top, where the scatterers are.
KNOT_QUANTILES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995)
# With fewer pixels beyond a knot, a few scatterers' own changes would move it.
MIN_SAMPLES_BEYOND_KNOT = 50


@dataclass(frozen=True)
class AmplitudeMap:
    """Linear between the knots, and a constant gain beyond them."""

    scene_knots: Floats
    reference_knots: Floats


def sample_positions(inside: Mask) -> Ints:
    """Flat positions spread evenly over the area, the same for every scene."""
    ends = np.cumsum([np.count_nonzero(row) for row in inside])
    ranks = np.linspace(0, ends[-1] - 1, min(ends[-1], MAX_SAMPLES)).round().astype(np.intp)
    # Row by row, since the positions of all pixels would take as much memory as a scene.
    by_row = np.split(ranks, np.searchsorted(ranks, ends[:-1]))
    positions = [
        row * inside.shape[1] + np.flatnonzero(inside[row])[wanted - end]
        for row, (wanted, end) in enumerate(zip(by_row, ends, strict=True))
    ]
    return np.concatenate(positions)


def match_histogram(scene: Floats, reference: Floats) -> AmplitudeMap | None:
    """From the amplitudes at the same positions. None if too few have data in both."""
    both = (scene > 0) & (reference > 0)
    count = np.count_nonzero(both)
    quantiles = [q for q in KNOT_QUANTILES if min(q, 1 - q) * count >= MIN_SAMPLES_BEYOND_KNOT]
    if not quantiles:
        return None
    ours, theirs = (np.quantile(np.sort(each[both]), quantiles) for each in (scene, reference))
    # Integer pixels can give equal knots, which could not be interpolated between.
    knots, group = np.unique(ours.astype(np.float32), return_inverse=True)
    targets = np.bincount(group, theirs) / np.bincount(group)
    return AmplitudeMap(knots, targets)


def equalise(pixels: Complexes, mapping: AmplitudeMap) -> None:
    """Scales the pixels in place."""
    from sinkwatch.ingest.store.gain import map_amplitudes

    knots, targets = np.array([mapping.scene_knots, mapping.reference_knots], np.float32)
    map_amplitudes(pixels, knots, targets)
