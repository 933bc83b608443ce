"""A kriging-like filter for values at scattered points.

Values are spread onto a grid, blurred there, and read back. The kernels take each run of points in
one cell of the grid together, so they are fastest on points in `nested_order`.
"""

from typing import Any, NamedTuple

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel
from sinkwatch.values import Floats, Ints

# Grid nodes per kernel width: enough for bilinear interpolation to follow the kernel.
NODES_PER_SCALE = 1.5
# Turbulence has power at every scale; these multiples of the finest reach across gaps.
SCALES = (9, 3, 1)
# The weight of "no correction", in typical points: sparse places lean on the wider scales.
PRIOR_POINTS = 0.7
# The Gaussian kernel is cut off at four widths, in nodes.
_REACH = round(4 * NODES_PER_SCALE)
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / NODES_PER_SCALE) ** 2).astype("f4")
_F32 = np.floating[Any]


class _Level(NamedTuple):
    rows: int  # of the grid, with a margin of `_REACH` all round
    cols: int
    start: Ints  # of each run of points that share a cell, and the end of the last
    corner: Ints  # each run's first node
    down: Floats  # where each point lies in its cell, from 0 to 1
    across: Floats
    own_share: Floats  # the kernel's value between a point and itself


def nested_order(position_m: Floats, scale_m: float) -> Ints:
    """Brings together the points of each cell, at every scale."""
    row, col = _in_nodes(position_m, scale_m).astype(np.int32)
    rows, cols = np.indices((row.max() + 1, col.max() + 1)).reshape(2, -1)
    keys = [index // multiple for multiple in SCALES for index in (rows, cols)]
    rank = np.empty(len(rows), np.min_scalar_type(len(rows)))  # short integers sort by radix
    rank[np.lexsort(keys[::-1])] = np.arange(len(rank))
    return np.argsort(rank[row * (col.max() + 1) + col], kind="stable")


class Smoother:
    """Fits a ramp, then what is left at ever finer scales.

    A point's own value is left out of the result at that point, so that a lone pixel cannot
    explain its noise away as atmosphere.
    """

    def __init__(self, position_m: Floats, scale_m: float) -> None:
        nodes = _in_nodes(position_m, scale_m)
        self._levels = [_level(nodes / multiple) for multiple in SCALES]
        self._centred = ((nodes - nodes.mean(1, keepdims=True)) / NODES_PER_SCALE).astype("f4")

    def __call__(self, values: Floats, weights: Floats) -> Floats:
        """`weights` are 1 for a typical point, and 0 for one that only receives a result."""
        values, weights = (np.ascontiguousarray(v, np.float32) for v in (values, weights))
        sums = _plane_sums(self._centred[0], self._centred[1], values, weights)
        ridge = np.diag([1e-9, 1.0, 1.0])  # points on one line say nothing across it
        offset, *slopes = np.linalg.solve(sums[:, :3] + ridge, sums[:, 3]).astype(np.float32)
        smooth: Floats = offset + slopes[0] * self._centred[0] + slopes[1] * self._centred[1]
        for level in self._levels:
            _add_level(level, values, weights, smooth)
        return smooth


def _in_nodes(position_m: Floats, scale_m: float) -> Floats:
    """(2, n), on the finest grid."""
    return np.array([(axis - axis.min()) * (NODES_PER_SCALE / scale_m) for axis in position_m.T])


def _level(nodes: Floats) -> _Level:
    whole = nodes.astype(np.int32)
    part = (nodes - whole).astype(np.float32)
    rows, cols = (int(last) + 2 + 2 * _REACH for last in whole.max(1))
    corner = (whole[0] + _REACH) * cols + whole[1] + _REACH
    start = np.flatnonzero(np.diff(corner, prepend=-1, append=-1) != 0)
    own = 1 - 2 * (1 - _GAUSSIAN[_REACH + 1]) * part * (1 - part)
    # Unsigned indices spare the kernels a test for negative ones, which would keep them scalar.
    runs = start.astype(np.uint64), corner[start[:-1]]
    return _Level(rows, cols, *runs, part[0], part[1], own[0] * own[1])


@kernel
def _plane_sums(east: Floats, north: Floats, values: Floats, weights: Floats) -> Floats:
    """The normal equations, in double precision: on a strip they are nearly singular."""
    w = wx = wy = wxx = wxy = wyy = wv = wxv = wyv = 0.0
    for i in range(len(values)):
        weight, x, y, v = np.float64(weights[i]), east[i], north[i], values[i]
        w, wx, wy = w + weight, wx + weight * x, wy + weight * y
        wxx, wxy, wyy = wxx + weight * x * x, wxy + weight * x * y, wyy + weight * y * y
        wv, wxv, wyv = wv + weight * v, wxv + weight * x * v, wyv + weight * y * v
    return np.array(((w, wx, wy, wv), (wx, wxx, wxy, wxv), (wy, wxy, wyy, wyv)))


@kernel
def _add_level(level: _Level, values: Floats, weights: Floats, smooth: Floats) -> None:
    """Adds to `smooth` the mean, under the kernel, of what it leaves of other points' values."""
    rows, cols, start, corner, down, across, own_share = level
    total, mass = np.zeros(rows * cols, np.float32), np.zeros(rows * cols, np.float32)
    for run, node in enumerate(corner):
        t = t_a = t_d = t_ad = m = m_a = m_d = m_ad = np.float32(0)
        for i in range(start[run], start[run + 1]):
            a, d, weight = across[i], down[i], weights[i]
            left = weight * (values[i] - smooth[i])
            t, t_a, t_d, t_ad = t + left, t_a + left * a, t_d + left * d, t_ad + left * a * d
            m, m_a, m_d, m_ad = (
                m + weight,
                m_a + weight * a,
                m_d + weight * d,
                m_ad + weight * a * d,
            )
        _spread(total, node, cols, t, t_a, t_d, t_ad)
        _spread(mass, node, cols, m, m_a, m_d, m_ad)
    _blur(total, cols)
    _blur(mass, cols)
    for run, node in enumerate(corner):
        t, t_a, t_d, t_ad = _bilinear(total, node, cols)
        m, m_a, m_d, m_ad = _bilinear(mass, node, cols)
        for i in range(start[run], start[run + 1]):
            a, d, own = across[i], down[i], own_share[i] * weights[i]
            others = t + t_a * a + (t_d + t_ad * a) * d - own * (values[i] - smooth[i])
            weight = m + m_a * a + (m_d + m_ad * a) * d - own
            smooth[i] += others / (weight + np.float32(PRIOR_POINTS))


@kernel
def _spread(grid: Floats, node: int, cols: int, s: _F32, a: _F32, d: _F32, ad: _F32) -> None:
    """Shares out a cell's sum `s` to its corners, by its moments across, down and both."""
    grid[node] += s - a - d + ad
    grid[node + 1] += a - ad
    grid[node + cols] += d - ad
    grid[node + cols + 1] += ad


@kernel
def _bilinear(grid: Floats, node: int, cols: int) -> tuple[_F32, _F32, _F32, _F32]:
    """Within a cell: the constant, and the factors of across, down and their product."""
    first, right, below = grid[node], grid[node + 1], grid[node + cols]
    return first, right - first, below - first, grid[node + cols + 1] - right - below + first


@kernel
def _blur(grid: Floats, cols: int) -> None:
    """Across, then down. The margin keeps one row from running into the next."""
    for stride in (1, cols):
        source, inner = grid.copy(), grid[_REACH * stride : -_REACH * stride]
        for node in range(len(inner)):
            blurred = np.float32(0)
            for tap in range(len(_GAUSSIAN)):
                blurred += _GAUSSIAN[tap] * source[np.uint64(node + tap * stride)]
            inner[node] = blurred
