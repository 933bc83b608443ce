"""A kriging-like filter for values at scattered points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter

from sinkwatch.values import Floats

# Grid nodes per kernel width: enough for bilinear interpolation to follow the kernel.
NODES_PER_SCALE = 1.5
# Turbulence has power at every scale; these multiples of the finest reach across gaps.
SCALES = (9.0, 3.0, 1.0)
# The weight of "no correction", in typical points: sparse places lean on the wider scales.
PRIOR_POINTS = 0.7


@dataclass(frozen=True)
class _Level:
    shape: tuple[int, int]
    interpolation: sparse.csr_array  # (points, nodes)
    own_share: Floats  # the kernel's value between a point and itself

    def blur(self, values: Floats) -> Floats:
        """At each point, the sum of the other points' values under a kernel that peaks at 1."""
        grid = (self.interpolation.T @ values).reshape(self.shape)
        grid = gaussian_filter(grid, NODES_PER_SCALE, mode="constant")
        total = self.interpolation @ grid.ravel() * (2 * np.pi * NODES_PER_SCALE**2)
        return np.asarray(total - self.own_share * values)


def _level(position_m: Floats, scale_m: float) -> _Level:
    node, part = np.divmod((position_m - position_m.min(0)) * (NODES_PER_SCALE / scale_m), 1)
    rows, cols = node.astype(int).max(0) + 2
    corners = (node[:, :1] * cols + node[:, 1:]).astype(int) + np.array([0, 1, cols, cols + 1])
    down, across = (np.column_stack([1 - p, p]) for p in part.T)
    shares = (down[:, :, None] * across[:, None, :]).ravel()
    interpolation = sparse.csr_array(
        (shares, corners.ravel(), np.arange(0, corners.size + 1, 4)), shape=(len(node), rows * cols)
    )
    next_node = np.exp(-0.5 / NODES_PER_SCALE**2)
    own_share = (1 - 2 * part * (1 - part) * (1 - next_node)).prod(1)
    return _Level((rows, cols), interpolation, own_share)


class Smoother:
    """Fits a ramp, then what is left at ever finer scales.

    A point's own value is left out of the result at that point, so that a lone pixel cannot
    explain its noise away as atmosphere.
    """

    def __init__(self, position_m: Floats, scale_m: float) -> None:
        self._levels = [_level(position_m, scale_m * multiple) for multiple in SCALES]
        centred = (position_m - position_m.mean(0)) / scale_m
        self._plane = np.column_stack([np.ones(len(centred)), centred])

    def __call__(self, values: Floats, weights: Floats) -> Floats:
        """`weights` are 1 for a typical point, and 0 for one that only receives a result."""
        weighted = self._plane.T * weights
        ridge = np.diag([1e-9, 1.0, 1.0])  # points on one line say nothing across it
        smooth = self._plane @ np.linalg.solve(weighted @ self._plane + ridge, weighted @ values)
        for level in self._levels:
            smooth += level.blur(weights * (values - smooth)) / (level.blur(weights) + PRIOR_POINTS)
        return np.asarray(smooth)
