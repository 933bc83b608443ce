"""Which tile serves each pixel, and what their overlaps tell.

A pixel keeps its tile for good: two bursts see it from different angles, with unrelated phases.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.geometry import check_window
from sinkwatch.limits import MAX_PRODUCT_PIXELS
from sinkwatch.values import Complexes, Ints, Mask

log = logging.getLogger(__name__)

# A tile's edge wanders by a few pixels from pass to pass.
EDGE_PIXELS = 8
# Dark water rounds to zero here and there; holes narrower than this are no edge.
HOLE_PIXELS = 9
# Less of the area than this is worth a warning.
WHOLE_SHARE = 0.99
# More pixels than this no longer improve a seam's phase.
MAX_OVERLAP_PIXELS = 200_000
# So many of the brightest pixels weigh the same, so that no single one decides.
EQUAL_VOTERS = 50
# Pure noise exceeds this ratio of a sum to its own scatter once in 8,000 times.
MIN_SIGNIFICANCE = 3.0

Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Seam:
    """How two tiles' interferograms differ over the ground that both see."""

    first: int
    second: int
    pixels: Ints  # flat positions in the window
    phase_rad: float  # of first × conj(second)
    weight: float  # the inverse of its variance, but for a factor


def check_size(shape: tuple[int, int]) -> None:
    check_window(shape, MAX_PRODUCT_PIXELS, "the scenes")


def choose_tiles(valid: Sequence[Mask], inside: Mask) -> tuple[list[int], Ints]:
    """The fewest tiles that cover the area, and for each pixel a position among those."""
    depths = [_depth(mask) for mask in valid]
    chosen: list[int] = []
    for least in (EDGE_PIXELS, 0):
        while True:
            left = inside & ~np.any([depths[tile] > least for tile in chosen], axis=0)
            gains = [np.count_nonzero(left & (depth > least)) for depth in depths]
            if not max(gains):
                break
            chosen.append(int(np.argmax(gains)))
    share = 1 - np.count_nonzero(left) / np.count_nonzero(inside)
    if share < WHOLE_SHARE:
        log.warning("The reference pass covers only %d %% of the area", 100 * share)
    chosen.sort()
    return chosen, np.argmax([depths[tile] for tile in chosen], axis=0).astype(np.int8)


def what_it_lacks(
    lacking: Sequence[str], needed: int, problem: RefusedFileError | None, path: Path
) -> str:
    """A pass serves without some of the area's tiles, unless its broken file may be one of them."""
    if lacking and problem:
        raise problem
    names = " and ".join(lacking)
    if len(lacking) == needed:
        cause = f"is of a pass that lacks {names}, where the area lies; add the product for that"
        raise RefusedFileError(path, cause)
    return names


def join(tiles: Sequence[Complexes], labels: Ints) -> Complexes:
    pixels = np.zeros(labels.shape, np.complex64)
    for label, tile in enumerate(tiles):
        np.copyto(pixels, tile, where=labels == label)
    return pixels


def keep_overlaps(reference: Sequence[Complexes]) -> dict[str, NDArray[Any]]:
    """What `seams` needs of the reference's tiles."""
    arrays: dict[str, NDArray[Any]] = {}
    for (a, first), (b, second) in combinations(enumerate(reference), 2):
        both = np.flatnonzero((first != 0) & (second != 0))
        if both.size:
            both = both[:: -(-both.size // MAX_OVERLAP_PIXELS)]
            arrays[f"overlap_{a}_{b}"] = both
            arrays[f"contrast_{a}_{b}"] = first.flat[both] * second.flat[both].conj()
    return arrays


def seams(tiles: Sequence[Complexes], kept: Arrays) -> Iterator[Seam]:
    """Those that are coherent enough to measure."""
    for (a, first), (b, second) in combinations(enumerate(tiles), 2):
        if (both := kept.get(f"overlap_{a}_{b}")) is None:
            continue
        contrast = first.flat[both].astype(np.complex128) * second.flat[both].conj()
        double = contrast * kept[f"contrast_{a}_{b}"].conj()
        weights = np.sqrt(np.abs(double))
        weights = weights.clip(max=np.sort(weights)[-min(EQUAL_VOTERS, weights.size)])
        total, power = np.sum(weights * np.exp(1j * np.angle(double))), np.sum(weights**2)
        if abs(total) ** 2 > MIN_SIGNIFICANCE**2 * power:
            yield Seam(a, b, both, float(np.angle(total)), float(abs(total) ** 2 / power))


def level_seams(tiles: Sequence[Complexes], kept: Arrays) -> None:
    """Turns whole tiles in place, so that the interferogram has no jump between them."""
    group = list(range(len(tiles)))
    turned_rad = np.zeros(len(tiles))
    for seam in sorted(seams(tiles, kept), key=lambda seam: -seam.weight):
        keep, move = group[seam.first], group[seam.second]
        if keep != move:
            turn_rad = seam.phase_rad + turned_rad[seam.first] - turned_rad[seam.second]
            turned_rad[np.equal(group, move)] += turn_rad
            group = [keep if member == move else member for member in group]
    for tile, angle_rad in zip(tiles, turned_rad, strict=True):
        tile *= np.complex64(np.exp(1j * angle_rad))


def _depth(valid: Mask) -> NDArray[np.int32]:
    """Pixels to the tile's edge, negative beyond it. The window's own edge is none."""
    valid = ndimage.minimum_filter(ndimage.maximum_filter(valid, HOLE_PIXELS), HOLE_PIXELS)
    if valid.all() or not valid.any():
        return np.full(valid.shape, sum(valid.shape) * (1 if valid.all() else -1), np.int32)
    return np.asarray(
        ndimage.distance_transform_cdt(valid) - ndimage.distance_transform_cdt(~valid)
    )
