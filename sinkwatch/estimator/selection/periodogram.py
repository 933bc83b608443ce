"""Velocity, DEM error and the like from wrapped phase: those that make a series most coherent."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit, prange

from sinkwatch.estimator.basics.phase import phasors
from sinkwatch.values import Complexes, Floats

# Between grid nodes the phase changes by this much (RMS), so a peak is missed by under a tenth.
GRID_STEP_RAD = 0.8
NEWTON_STEPS = 3
# Enough random series to place the coherence that one in a thousand reaches to about 0.01.
CHANCE_TRIALS = 20_000
_BLOCK = 64  # series that share one thread's scratch arrays


class Peaks(NamedTuple):
    parameters: Floats  # (n, parameters)
    coherence: Floats


@dataclass(frozen=True)
class Search:
    """A search space: phase = design_rad @ parameters + any constant."""

    design_rad: Floats  # (scenes, parameters)
    limits: tuple[float, ...]  # each parameter is sought between minus and plus its limit

    @cached_property
    def spread_rad(self) -> Floats:
        """The RMS phase that one unit of each parameter causes."""
        return np.asarray(self.design_rad.std(0))

    @cached_property
    def nodes(self) -> Floats:
        axes = []
        for limit, spread in zip(self.limits, self.spread_rad, strict=True):
            each_side = int(np.ceil(limit * spread / GRID_STEP_RAD - 0.5))
            axes.append(np.arange(-each_side, each_side + 1) * limit / (each_side + 0.5))
        return np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes)).astype(np.float32)

    def solve(self, signal: Complexes) -> Peaks:
        """`signal` is (n, scenes): unit phasors, or 0 for a missing value."""
        design = (self.design_rad - self.design_rad.mean(0)).astype(np.float32)
        steering = design @ self.nodes.T
        # The ridge stands in for the limits when a parameter hardly shows in the phase.
        normal = design.T @ design + np.diag(0.1 / np.square(self.limits))
        gain = np.ascontiguousarray(np.linalg.solve(normal, design.T), np.float32)
        found = _search(
            np.ascontiguousarray(signal, np.complex64),
            np.cos(steering),
            np.sin(steering),
            self.nodes,
            np.ascontiguousarray(design.T),
            gain,
        )
        return Peaks(found[:, :-1].astype(float), found[:, -1].astype(float))

    def chance_coherence(self, rate: float) -> float:
        """The coherence that a share `rate` of purely random series reach in this search."""
        return float(np.quantile(self._chance, 1 - rate))

    @cached_property
    def _chance(self) -> Floats:
        shape = (CHANCE_TRIALS, len(self.design_rad))
        return self.solve(phasors(np.random.default_rng(0).uniform(0, 2 * np.pi, shape))).coherence


@njit(parallel=True, fastmath=True, cache=True)
def _search(
    signal: Complexes, cos: Floats, sin: Floats, nodes: Floats, design: Floats, gain: Floats
) -> Floats:
    count, scenes = signal.shape
    found = np.empty((count, len(design) + 1), np.float32)
    for block in prange((count + _BLOCK - 1) // _BLOCK):
        sums = np.empty((2, len(nodes)), np.float32)
        turned = np.empty(scenes, np.complex64)
        for i in range(block * _BLOCK, min(count, (block + 1) * _BLOCK)):
            best = _best_node(signal[i], cos, sin, sums[0], sums[1])
            for p in range(len(design)):
                found[i, p] = nodes[best, p]
            _climb(signal[i], design, gain, turned, found[i])
    return found


@njit(fastmath=True, cache=True)
def _best_node(series: Complexes, cos: Floats, sin: Floats, real: Floats, imag: Floats) -> int:
    for node in range(len(real)):
        real[node] = imag[node] = 0
    for k in range(len(series)):
        a, b = series[k].real, series[k].imag
        for node in range(len(real)):
            real[node] += a * cos[k, node] + b * sin[k, node]
            imag[node] += b * cos[k, node] - a * sin[k, node]
    best, most = 0, np.float32(-1)
    for node in range(len(real)):
        power = real[node] * real[node] + imag[node] * imag[node]
        if power > most:
            best, most = node, power
    return best


@njit(fastmath=True, cache=True)
def _climb(series: Complexes, design: Floats, gain: Floats, turned: Complexes, out: Floats) -> None:
    """Newton steps from `out[:-1]` to the peak, whose coherence goes to `out[-1]`."""
    for step in range(NEWTON_STEPS + 1):
        total = np.complex64(0)
        for k in range(len(series)):
            angle = np.float32(0)
            for p in range(len(design)):
                angle += design[p, k] * out[p]
            turned[k] = series[k] * complex(np.cos(angle), -np.sin(angle))
            total += turned[k]
        out[-1] = abs(total) / len(series)
        if step == NEWTON_STEPS or out[-1] == 0:
            return
        # The peak's curvature falls with its height; the floor keeps steps on noise short.
        back = total.conjugate() / (abs(total) * max(out[-1], 0.5))
        for k in range(len(series)):
            slope = (turned[k] * back).imag
            for p in range(len(design)):
                out[p] += gain[p, k] * slope
