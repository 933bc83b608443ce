"""From two images to the second on the first one's grid."""

from dataclasses import dataclass, replace

import numpy as np

from sinkwatch.ingest.coregistration.carrier import deramp, estimate_carrier
from sinkwatch.ingest.coregistration.coarse import coarse_shift
from sinkwatch.ingest.coregistration.offsets import PATCH_SIDES, measure_offsets
from sinkwatch.ingest.coregistration.resampling import resample
from sinkwatch.ingest.coregistration.warp import QUADRATIC, AlignmentError, Warp, fit_warp
from sinkwatch.values import Complexes, Floats

# Correlation is unbiased only near zero offset, so it is repeated until the step is this small.
SETTLED_PX, MAX_ROUNDS = 0.1, 5
# An eighth of a pixel is the customary limit: beyond it coherence falls by over 2 %.
MAX_ERROR_PX = 0.125


@dataclass(frozen=True)
class Alignment:
    pixels: Complexes  # the secondary on the reference's grid
    rows: Floats  # where each of them lies in the secondary
    cols: Floats
    warp: Warp  # what was added to the guess

    @property
    def residual_px(self) -> float:
        return self.warp.residual_px


def align(
    reference: Complexes,
    secondary: Complexes,
    guess: tuple[Floats, Floats] | None = None,
    carrier: Floats | None = None,
    *,
    reference_carrier: Floats | None = None,
    max_terms: int = QUADRATIC,
) -> Alignment:
    """Raises AlignmentError with the reason if the images do not match well enough.

    `guess` is the row and the column in the secondary of each pixel of the reference, as orbits
    give them, to within 8 pixels; without it the whole secondary is searched. A carrier that is
    not given is estimated. `max_terms` of 1 allows only a shift from the guess, and 3 an affine
    map.
    """
    grid = np.arange(reference.shape[0])[:, None] * 1.0, np.arange(reference.shape[1])[None] * 1.0
    if guess is None:
        shift = coarse_shift(reference, secondary)
        guess = grid[0] + shift[0], grid[1] + shift[1]
    cut = _around(guess[0], secondary.shape[0]), _around(guess[1], secondary.shape[1])
    part = secondary[cut]
    start = [
        np.broadcast_to(at - s.start, reference.shape) for at, s in zip(guess, cut, strict=True)
    ]
    if reference_carrier is None:
        reference_carrier = estimate_carrier(reference)
    if carrier is None:
        carrier = estimate_carrier(part)
        _match_cycles(carrier, reference_carrier, start[0])
    else:
        carrier = carrier[cut]
    first, second = deramp(reference, reference_carrier), deramp(part, carrier)

    (rows, cols), warp = start, None
    for _ in range(MAX_ROUNDS):
        offsets = measure_offsets(first, second, rows, cols)
        before = np.column_stack(warp.at(*offsets.position.T)) if warp else 0.0
        total = replace(offsets, offset_px=offsets.offset_px + before)
        warp = fit_warp(total, first.shape, max_terms)
        rows, cols = (at + offset for at, offset in zip(start, warp.at(*grid), strict=True))
        if np.abs(np.column_stack(warp.at(*offsets.position.T)) - before).max() < SETTLED_PX:
            break
    assert warp is not None
    if warp.error_px > MAX_ERROR_PX:
        raise AlignmentError(
            f"its offsets from the reference are known only to {warp.error_px:.2f} pixel, and "
            f"{MAX_ERROR_PX} is needed; it has too few features in common with it"
        )
    pixels = resample(part, rows, cols, carrier)
    return Alignment(pixels, rows + cut[0].start, cols + cut[1].start, warp)


def _match_cycles(carrier: Floats, reference_carrier: Floats, rows: Floats) -> None:
    """Adds the whole cycles a pixel that bring its centroid nearest to the reference's."""
    own, other = (np.diff(one[:, one.shape[1] // 2]) for one in (carrier, reference_carrier))
    at = rows[:-1, rows.shape[1] // 2]
    shared = (at >= 0) & (at < len(own))
    if shared.any():
        cycles = np.round(np.median(other[shared] - own[at[shared].astype(int)]) / (2 * np.pi))
        carrier += 2 * np.pi * cycles * np.arange(len(carrier))[:, None]


def _around(positions: Floats, size: int) -> slice:
    """All that the search and the kernel can reach from these positions."""
    inside = positions[(positions >= 0) & (positions < size)]
    if not inside.size:
        raise AlignmentError("it has no ground in common with the reference")
    return slice(max(0, int(inside.min()) - PATCH_SIDES[0]), int(inside.max()) + PATCH_SIDES[0])
