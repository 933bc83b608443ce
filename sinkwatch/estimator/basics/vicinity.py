"""A quick, generous choice of the points near a few places, to spare exact tests the rest."""

import numpy as np

from sinkwatch.values import Floats, Ints

# Bounds the grid where places lie far apart; its cells then grow.
MAX_CELLS_ACROSS = 1000
# Cells to a reach: finer ones would choose fewer points in vain, but take longer to mark.
_FINENESS = 3
_STEPS = np.indices((2 * _FINENESS + 1,) * 2).reshape(2, -1).T - _FINENESS


class Vicinity:
    """The cells of a grid that lie within reach of a cell with one of the places."""

    def __init__(self, places_m: Floats, reach_m: float) -> None:
        self._cell_m = max(reach_m / _FINENESS, np.ptp(places_m, axis=0).max() / MAX_CELLS_ACROSS)
        # The outermost cells stay empty, and stand for all that lies beyond them.
        self._origin_m = places_m.min(0) - (_FINENESS + 1.5) * self._cell_m
        cell = ((places_m - self._origin_m) / self._cell_m).astype(int)
        self._near = np.zeros(cell.max(0) + _FINENESS + 2, bool)
        self._near[*(cell[:, None] + _STEPS).T] = True

    def among(self, position_m: Floats) -> Ints:
        """Every position within reach of a place, and some up to twice as far."""
        row, col = (
            np.clip((along_m - origin_m) / self._cell_m, 0, size - 1).astype(int)
            for along_m, origin_m, size in zip(
                position_m.T, self._origin_m, self._near.shape, strict=True
            )
        )
        return np.flatnonzero(self._near.take(row * self._near.shape[1] + col))
