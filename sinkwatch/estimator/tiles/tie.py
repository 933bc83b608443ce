"""Brings tiles into agreement, by the points that they share.

Each tile first gets one offset for each term of the model. What still differs, because tiles
weigh the scenes each by their own weather, is shared out across the overlap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import splu

from sinkwatch.estimator.basics.robust import known_median, robust_std
from sinkwatch.estimator.tiles.layout import Span, Tile
from sinkwatch.estimator.tiles.pieces import Piece, Rim, place_of
from sinkwatch.values import TERMS, Floats, Ints

# The median of fewer shared points may be that of wrong ones.
MIN_SHARED = 5
# Tiles that share no points, as across a bay, each keep their own stable majority by this pull.
OWN_DATUM_WEIGHT = 1e-6
# A point on which two tiles disagree by more than this has a wrong peak in one of them.
OUTLIER_SIGMAS = 6.0
CELLS_PER_MARGIN = 4
# Where a cell's surroundings hold less than this many shared points, the shift fades to none.
PRIOR_POINTS = 0.05


class Tie(NamedTuple):
    shifts: list[Floats]  # for each tile, (points, terms): to add to `Piece.model`
    screen_mm: Floats  # (tiles, WINDOW): the air over each, against that over all


def tie(tiles: Sequence[Tile], pieces: Sequence[Piece]) -> Tie:
    rim = Rim._make(map(np.concatenate, zip(*(piece.rim for piece in pieces), strict=True)))
    tile = np.repeat(np.arange(len(tiles)), [len(piece.rim.row) for piece in pieces])
    first, second = _same_places(place_of(rim.row, rim.col))
    values = np.hstack([rim.model, rim.screen_mm])
    sizes = np.array([len(piece.model) + 1 for piece in pieces])
    offsets = _offsets(tile[first], tile[second], values[first] - values[second], sizes)

    weight = np.concatenate(
        [t.weight(p.rim.row, p.rim.col) for t, p in zip(tiles, pieces, strict=True)]
    )
    shared, missing = _to_agree(rim.model + offsets[tile, : len(TERMS)], weight, first, second)
    shifts = []
    for index, (one, piece) in enumerate(zip(tiles, pieces, strict=True)):
        own = tile[shared] == index
        grid = _spread(one, rim.row[shared[own]], rim.col[shared[own]], missing[own])
        grid = (grid + offsets[index, : len(TERMS)]).astype(np.float32)
        points = piece.update.points
        shifts.append(grid[_cell(one.rows, points.row), _cell(one.cols, points.col)])
    return Tie(shifts, offsets[:, len(TERMS) :])


def _same_places(place: Ints) -> tuple[Ints, Ints]:
    """Every pair of entries with one place, the earlier first."""
    order = np.argsort(place, kind="stable")
    ordered, pairs = place[order], [np.zeros((2, 0), int)]
    for gap in range(1, len(place)):
        same = np.flatnonzero(ordered[gap:] == ordered[:-gap])
        if not len(same):
            break
        pairs.append(order[np.stack([same, same + gap])])
    first, second = np.hstack(pairs)
    return first, second


def _offsets(first: Ints, second: Ints, differences: Floats, sizes: Ints) -> Floats:
    """(tiles, columns). Each difference is a point's value in tile `first`, less in `second`."""
    count = len(sizes)
    normal = sparse.diags_array(OWN_DATUM_WEIGHT * sizes / sizes.mean()).todok()
    sums = np.zeros((count, differences.shape[1]))
    link = first * count + second
    order = np.argsort(link, kind="stable")
    for among in np.split(order, np.flatnonzero(np.diff(link[order])) + 1):
        if len(among) < MIN_SHARED:
            continue
        # A long border is worth more than a corner, but its points err together.
        weight = np.sqrt(len(among))
        step = weight * np.nan_to_num(known_median(differences[among].T))
        a, b = first[among[0]], second[among[0]]
        for one, other, sign in ((a, b, -1), (b, a, 1)):
            normal[one, one] += weight
            normal[one, other] -= weight
            sums[one] += sign * step
    return np.asarray(splu(normal.tocsc()).solve(sums))


def _to_agree(model: Floats, weight: Floats, first: Ints, second: Ints) -> tuple[Ints, Floats]:
    """The shared entries, and what each lacks of the weighted mean over the tiles that see it."""
    difference = model[second] - model[first]
    if len(difference):
        limit = OUTLIER_SIGMAS * robust_std(difference, axis=0)
        difference = np.clip(difference, -limit, limit)
    entry, other = np.append(first, second), np.append(second, first)
    pull = np.vstack([difference, -difference]) * weight[other, None]
    total = weight + np.bincount(entry, weight[other], len(weight))
    missing = np.column_stack([np.bincount(entry, column, len(weight)) for column in pull.T])
    shared = np.unique(entry)
    return shared, missing[shared] / total[shared, None]


def _cell(span: Span, at: Ints) -> Ints:
    size = _cell_size(span)
    return at // size - span.seen.start // size


def _cell_size(span: Span) -> int:
    return max((span.margin or len(span.seen) // 12) // CELLS_PER_MARGIN, 1)


def _spread(tile: Tile, row: Ints, col: Ints, values: Floats) -> Floats:
    """A smooth grid of cells through the values, (rows, cols, terms)."""
    shape = [len(span.seen) // _cell_size(span) + 2 for span in (tile.rows, tile.cols)]
    sums = np.zeros((*shape, values.shape[1] + 1))
    counted = np.column_stack([values, np.ones(len(values))])
    np.add.at(sums, (_cell(tile.rows, row), _cell(tile.cols, col)), counted)
    sums = gaussian_filter(sums, (1, 1, 0), mode="constant")
    return np.asarray(sums[..., :-1] / (sums[..., -1:] + PRIOR_POINTS))
