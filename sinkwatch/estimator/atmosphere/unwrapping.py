"""A rough, unwrapped surface through the wrapped phase of scattered points."""

from functools import cached_property

import numpy as np

from sinkwatch.estimator.basics.graph import arcs_between, integrate
from sinkwatch.estimator.basics.phase import phasors, wrap
from sinkwatch.values import Complexes, Floats, Ints

# A miss along an arc well under half a cycle is noise; beyond it, a wrong count of cycles.
ARC_TOLERANCE_RAD = 0.5
# Once every cell is this near the surface, reweighting the arcs would change no count of cycles.
SETTLED_RAD = np.pi / 3
# A cell pools its phase with these neighbours and with their opposites, which count this much.
_SIDES = np.array([(0, 1), (1, -1), (1, 0), (1, 1)])
NEIGHBOUR_WEIGHT = 0.5


class Unwrapper:
    """Averages points in cells and unwraps the cells over a triangulation."""

    def __init__(self, position_m: Floats, cell_m: float) -> None:
        row, col = (((axis - axis.min()) / cell_m).astype(np.intp) for axis in position_m.T)
        cols = col.max() + 2  # an empty column parts the rows
        place = row * cols + col
        used = np.bincount(place, minlength=(row.max() + 2) * cols + 1) > 0
        number, cells = np.cumsum(used) - 1, np.flatnonzero(used)
        self._cell = number[place]
        self._centre = np.column_stack(np.divmod(cells, cols)).astype(float)
        beside = cells[:, None] + _SIDES @ (cols, 1)
        first, side = np.nonzero(used[beside])
        self._adjacent = first, number[beside[first, side]]
        self._span = _SIDES[side].astype(float)

    def __call__(self, phase_rad: Floats, weights: Floats) -> Floats:
        """One value a point: that of its cell."""
        cells = np.zeros(len(self._centre), np.complex64)
        np.add.at(cells, self._cell, phasors(phase_rad) * weights)
        ramp_rad = self._ramp_rad(cells)
        cells = self._pooled(cells * phasors(-ramp_rad))
        level_rad = np.angle(cells.sum())
        cell_rad = np.angle(cells * np.exp(-1j * level_rad)) * (cells != 0)
        # On a calm day no two cells are half a cycle apart, and no triangulation is needed.
        if np.ptp(cell_rad) > np.pi and np.abs(np.diff(cell_rad[self._arcs])).max() > np.pi:
            cell_rad = self._unwrapped(cell_rad.astype(float), np.abs(cells))
        return np.asarray((ramp_rad + level_rad + cell_rad).astype(np.float32).take(self._cell))

    @cached_property
    def _arcs(self) -> Ints:
        return arcs_between(self._centre, nearest=8)

    def _pooled(self, cells: Complexes) -> Complexes:
        pooled, (first, second) = cells.copy(), self._adjacent
        np.add.at(pooled, first, NEIGHBOUR_WEIGHT * cells[second])
        np.add.at(pooled, second, NEIGHBOUR_WEIGHT * cells[first])
        return pooled

    def _ramp_rad(self, cells: Complexes) -> Floats:
        """The mean slope between adjacent cells, which carries the count across gaps."""
        first, second = self._adjacent
        change = cells[second] * cells[first].conj()
        weighted = self._span.T * np.sqrt(np.abs(change))
        normal = weighted @ self._span + np.eye(2)
        return np.asarray(self._centre @ np.linalg.solve(normal, weighted @ np.angle(change)))

    def _unwrapped(self, cell_rad: Floats, strength: Floats) -> Floats:
        first, second = self._arcs.T
        # Empty cells keep a little weight, or the network would fall apart.
        noise = 1 / np.maximum(strength, 1e-3)
        length_squared = np.square(self._centre[second] - self._centre[first]).sum(1)
        weights = 1 / ((noise[first] + noise[second] + 0.1) * length_squared)
        steps_rad = wrap(cell_rad[second] - cell_rad[first])

        def levelled(values: Floats) -> Floats:
            surface = values[:, 0]
            return np.asarray(surface + np.angle(np.sum(strength * phasors(cell_rad - surface))))

        def settled(values: Floats) -> bool:
            off_rad = wrap(cell_rad - levelled(values))
            return bool(np.all(np.abs(off_rad[strength > 0]) < SETTLED_RAD))

        values = integrate(self._arcs, steps_rad[:, None], weights, ARC_TOLERANCE_RAD, settled)
        surface = levelled(values)
        return np.asarray(surface + wrap(cell_rad - surface))
