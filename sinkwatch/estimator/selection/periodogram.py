"""Velocity, DEM error and the like from wrapped phase: those that make a series most coherent.

A coarse grid finds each series' peak, and Newton steps climb it. The kernels hold a block of series
side by side, so every inner loop runs across series, however few the scenes or the nodes.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.basics.compiled import kernel
from sinkwatch.estimator.basics.phase import cos_sin, phase_of
from sinkwatch.values import Complexes, Floats

# Between grid nodes the phase changes by this much (RMS), so a peak is missed by under a tenth.
GRID_STEP_RAD = 0.8
NEWTON_STEPS = 3
# Enough random series to place the coherence that one in a thousand reaches to about 0.01.
CHANCE_TRIALS = 20_000
# So many series and nodes at once stay in the fastest cache, and BLAS starts no threads for them.
_LANES, _NODES = 64, 16
# Series in one call of the kernel: a millisecond or more, against 20 µs for handing it over.
_BATCH = 64 * _LANES
_MIN_BATCHES_PER_THREAD = 4  # fewer do not repay starting it


class Peaks(NamedTuple):
    parameters: Floats  # (n, parameters)
    coherence: Floats


class _Tables(NamedTuple):
    nodes: Floats  # (groups, _NODES, parameters): half the grid; the other half is its negative
    steering: Floats  # (groups, 2 * _NODES, scenes): cosines, then sines, of those nodes' phase
    design: Floats  # (scenes, parameters), less its mean
    moments: Floats  # (parameters + 1, scenes): least squares for each parameter, then a plain sum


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
        """The grid. Read backward, it is its own negative."""
        axes = []
        for limit, spread in zip(self.limits, self.spread_rad, strict=True):
            each_side = int(np.ceil(limit * spread / GRID_STEP_RAD - 0.5))
            axes.append(np.arange(-each_side, each_side + 1) * limit / (each_side + 0.5))
        return np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes)).astype(np.float32)

    def solve(self, signal: Floats | Complexes, threads: int | None = None) -> Peaks:
        """`signal` is (n, scenes): radians with NaN for a missing value, or phasors with 0.

        Large inputs use up to `threads` threads, by default one a core. The result is the same.
        """
        tables = self._tables
        found = np.empty((len(signal), len(self.limits) + 1))

        def solve_batch(start: int) -> None:
            batch = signal[start : start + _BATCH]
            phase_rad = phase_of(np.asarray(batch)) if np.iscomplexobj(batch) else batch
            _search(np.ascontiguousarray(phase_rad, "f4"), *tables, found[start : start + _BATCH])

        starts = range(0, len(signal), _BATCH)
        threads = min(threads or _cores(), len(starts) // _MIN_BATCHES_PER_THREAD)
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(solve_batch, starts))
        else:
            for start in starts:
                solve_batch(start)
        return Peaks(found[:, :-1], found[:, -1])

    def chance_coherence(self, rate: float) -> float:
        """The coherence that a share `rate` of purely random series reach in this search."""
        return _chance_coherence(self.design_rad.astype(float).tobytes(), self.limits, rate)

    @cached_property
    def _tables(self) -> _Tables:
        design = (self.design_rad - self.design_rad.mean(0)).astype(np.float32)
        half = self.nodes[len(self.nodes) // 2 :]
        nodes = np.resize(half, (-(-len(half) // _NODES), _NODES, len(self.limits)))  # repeats some
        phase_rad = nodes @ design.T
        # The ridge stands in for the limits when a parameter hardly shows in the phase.
        normal = design.T @ design + np.diag(0.1 / np.square(self.limits))
        moments = np.vstack([np.linalg.solve(normal, design.T), np.ones(len(design))])
        steering = np.concatenate([np.cos(phase_rad), np.sin(phase_rad)], axis=1)
        return _Tables(*(np.ascontiguousarray(t, "f4") for t in (nodes, steering, design, moments)))


@lru_cache(maxsize=256)
def _chance_coherence(design: bytes, limits: tuple[float, ...], rate: float) -> float:
    """Remembered, since the tiles of a track ask for the same searches."""
    search = Search(np.frombuffer(design).reshape(-1, len(limits)), limits)
    shape = (CHANCE_TRIALS, len(search.design_rad))
    noise_rad = np.random.default_rng(0).uniform(0, 2 * np.pi, shape)
    return float(np.quantile(search.solve(noise_rad).coherence, 1 - rate))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@kernel
def _search(
    phase_rad: Floats,
    nodes: Floats,
    steering: Floats,
    design: Floats,
    moments: Floats,
    found: Floats,
) -> None:
    """Fills `found` with each series' parameters and then its coherence."""
    count, scenes = phase_rad.shape
    block_rad = np.zeros((scenes, _LANES), np.float32)
    signal = np.empty((scenes, 2 * _LANES), np.float32)  # real parts, then imaginary ones
    parameters = np.empty((design.shape[1], _LANES), np.float32)
    coherence = np.empty(_LANES, np.float32)
    for first in range(0, count, _LANES):
        block, out = phase_rad[first : first + _LANES], found[first : first + _LANES]
        for i in range(len(block)):
            for k in range(scenes):
                block_rad[k, i] = block[i, k]
        for k in range(scenes):
            for i in range(_LANES):
                signal[k, i], signal[k, _LANES + i] = cos_sin(block_rad[k, i])
        _best_nodes(signal, nodes, steering, parameters)
        _climb(block_rad, design, moments, signal, parameters, coherence)
        for i in range(len(out)):
            for p in range(len(parameters)):
                out[i, p] = parameters[p, i]
            out[i, -1] = coherence[i]


@kernel
def _best_nodes(signal: Floats, nodes: Floats, steering: Floats, parameters: Floats) -> None:
    """The same four real sums give the power at a node and at its negative."""
    sums = np.empty((2 * _NODES, 2 * _LANES), np.float32)
    most, best = np.zeros(_LANES, np.float32), np.zeros(_LANES, np.int32)
    for group in range(len(steering)):
        np.dot(steering[group], signal, sums)
        for node in range(_NODES):
            number = np.int32(group * _NODES + node)
            for i in range(_LANES):
                real_cos, imag_cos = sums[node, i], sums[node, _LANES + i]
                real_sin, imag_sin = sums[_NODES + node, i], sums[_NODES + node, _LANES + i]
                plus = np.square(real_cos + imag_sin) + np.square(imag_cos - real_sin)
                minus = np.square(real_cos - imag_sin) + np.square(imag_cos + real_sin)
                power, signed = max(plus, minus), number if plus >= minus else np.int32(-number)
                best[i] = signed if power > most[i] else best[i]
                most[i] = max(power, most[i])
    for i in range(_LANES):
        group, node = divmod(abs(best[i]), _NODES)
        for p in range(len(parameters)):
            parameters[p, i] = nodes[group, node, p] if best[i] > 0 else -nodes[group, node, p]


@kernel
def _climb(
    phase_rad: Floats,
    design: Floats,
    moments: Floats,
    turned: Floats,
    parameters: Floats,
    coherence: Floats,
) -> None:
    """Newton steps from `parameters` to the peaks. `turned` is scratch."""
    scenes, last = design.shape
    model_rad = np.empty((scenes, _LANES), np.float32)
    sums = np.empty((last + 1, 2 * _LANES), np.float32)
    for step in range(NEWTON_STEPS + 1):
        np.dot(design, parameters, model_rad)
        for k in range(scenes):
            for i in range(_LANES):
                turned[k, i], turned[k, _LANES + i] = cos_sin(phase_rad[k, i] - model_rad[k, i])
        np.dot(moments, turned, sums)
        real, imag = sums[last, :_LANES], sums[last, _LANES:]
        for i in range(_LANES):
            coherence[i] = np.sqrt(real[i] * real[i] + imag[i] * imag[i]) / np.float32(scenes)
        if step == NEWTON_STEPS:
            return
        for p in range(last):
            for i in range(_LANES):
                slope = sums[p, _LANES + i] * real[i] - sums[p, i] * imag[i]
                size = max(coherence[i] * np.float32(scenes), np.float32(1e-9))
                # The peak's curvature falls with its height; the floor keeps steps on noise short.
                parameters[p, i] += slope / (size * max(coherence[i], np.float32(0.5)))
