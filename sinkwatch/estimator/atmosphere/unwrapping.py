"""A rough, unwrapped surface through the wrapped phase of scattered points."""

import numpy as np
from scipy import sparse

from sinkwatch.estimator.basics.graph import arcs_between, integrate
from sinkwatch.estimator.basics.phase import phasors, wrap
from sinkwatch.values import Floats

# A miss along an arc well under half a cycle is noise; beyond it, a wrong count of cycles.
ARC_TOLERANCE_RAD = 0.5
# Cells this many widths apart or less pool their phase, diagonal neighbours included.
POOLING_REACH = 1.5


class Unwrapper:
    """Averages points in cells and unwraps the cells over a triangulation."""

    def __init__(self, position_m: Floats, cell_m: float) -> None:
        index = ((position_m - position_m.min(0)) // cell_m).astype(np.int64)
        cols = index[:, 1].max() + 1
        cells, self._cell = np.unique(index[:, 0] * cols + index[:, 1], return_inverse=True)
        self._centre = np.column_stack(np.divmod(cells, cols)).astype(float)
        self._arcs = arcs_between(self._centre, nearest=8)
        self._span = self._centre[self._arcs[:, 1]] - self._centre[self._arcs[:, 0]]
        self._length = np.linalg.norm(self._span, axis=1)
        first, second = self._arcs[self._length <= POOLING_REACH].T
        count = len(cells)
        links = sparse.coo_array((np.full(len(first), 0.5), (first, second)), shape=(count, count))
        self._pooling = (links + links.T + sparse.eye_array(count)).tocsr()

    def __call__(self, phase_rad: Floats, weights: Floats) -> Floats:
        """One value a point: that of its cell."""
        signal = phasors(phase_rad) * weights
        cells = np.bincount(self._cell, signal.real) + 1j * np.bincount(self._cell, signal.imag)
        ramp_rad = self._ramp_rad(cells)
        cells = self._pooling @ (cells * np.exp(-1j * ramp_rad))
        level_rad = np.angle(cells.sum())
        cell_rad = np.angle(cells * np.exp(-1j * level_rad)) * (cells != 0)
        first, second = self._arcs.T
        if np.any(np.abs(cell_rad[second] - cell_rad[first]) > np.pi):
            cell_rad = self._unwrapped(cell_rad, np.abs(cells))
        return np.asarray((ramp_rad + level_rad + cell_rad)[self._cell])

    def _ramp_rad(self, cells: np.ndarray) -> Floats:
        """The mean slope between adjacent cells, which carries the count across gaps."""
        short = self._length <= POOLING_REACH
        first, second = self._arcs[short].T
        change = cells[second] * cells[first].conj()
        weighted = self._span[short].T * np.sqrt(np.abs(change))
        normal = weighted @ self._span[short] + np.eye(2)
        return np.asarray(self._centre @ np.linalg.solve(normal, weighted @ np.angle(change)))

    def _unwrapped(self, cell_rad: Floats, strength: Floats) -> Floats:
        first, second = self._arcs.T
        # Empty cells keep a little weight, or the network would fall apart.
        noise = 1 / np.maximum(strength, 1e-3)
        weights = 1 / ((noise[first] + noise[second] + 0.1) * self._length**2)
        steps_rad = wrap(cell_rad[second] - cell_rad[first])
        surface = integrate(self._arcs, steps_rad[:, None], weights, ARC_TOLERANCE_RAD)[:, 0]
        surface += np.angle(np.sum(strength * np.exp(1j * (cell_rad - surface))))
        return np.asarray(surface + wrap(cell_rad - surface))
