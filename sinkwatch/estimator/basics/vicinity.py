"""A quick, generous choice of the points near a few places, to spare exact tests the rest."""

import numpy as np

from sinkwatch.values import Floats, Ints

# Bounds the grid where places lie far apart; its cells then grow.
MAX_CELLS_ACROSS = 1000
_STEPS = np.array([(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)])


class Vicinity:
    """The cells of a grid that hold one of the places, or touch such a cell."""

    def __init__(self, places_m: Floats, reach_m: float) -> None:
        self._cell_m = max(reach_m, np.ptp(places_m, axis=0).max() / MAX_CELLS_ACROSS)
        # The outermost cells stay empty, and stand for all that lies beyond them.
        self._origin_m = places_m.min(0) - 2.5 * self._cell_m
        cell = ((places_m - self._origin_m) / self._cell_m).astype(int)
        self._near = np.zeros(cell.max(0) + 3, bool)
        self._near[*(cell[:, None] + _STEPS).T] = True

    def among(self, position_m: Floats) -> Ints:
        """Every position within reach of a place, and some up to three times as far."""
        row, col = (
            np.clip((along_m - origin_m) / self._cell_m, 0, size - 1).astype(int)
            for along_m, origin_m, size in zip(
                position_m.T, self._origin_m, self._near.shape, strict=True
            )
        )
        return np.flatnonzero(self._near.take(row * self._near.shape[1] + col))
