"""Times the arc solver against plain NumPy and spurt, on the same simulated arcs.

Each goes from wrapped phase to velocity and DEM error. spurt 0.1.1 needs CPython 3.12:

    python3.12 -m venv spurt && spurt/bin/pip install spurt==0.1.1
    python -m benchmarks.arcs --spurt spurt/bin/python
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sinkwatch.estimator.selection.periodogram import Search
from sinkwatch.values import Floats, Mask

# Two years of Sentinel-1.
SCENES, REVISIT_DAYS, BPERP_STD_M = 60, 12, 60.0
RAD_PER_M, RANGE_M, INCIDENCE_DEG = 4 * np.pi / 0.0555, 850e3, 39.0
# These pairs are velocity in mm/yr and DEM error in m.
TRUE_LIMITS, LIMITS = (30.0, 40.0), (50.0, 60.0)
COARSE_STEPS, FINE_STEPS = (5.0, 10.0), (2.0, 3.0)
RIGHT_MM_YR = 3.0  # well within the peak; a wrong one is 10 mm/yr off or more
ARCS = 20_000
# spurt's grids, and how many of the arcs each can solve in some ten seconds.
SPURT_RUNS = {"spurt, coarse grid": (COARSE_STEPS, 3000), "spurt, fine grid": (FINE_STEPS, 500)}
COPIES_FOR_THREADS = 25  # of the arcs: a large input
REPEATS = 7


class Arcs(NamedTuple):
    design_rad: Floats  # (scenes, 2)
    phase_rad: Floats  # (arcs, scenes), wrapped
    truth: Floats  # (arcs, 2)


class Result(NamedTuple):
    parameters: Floats  # of the first arcs, or of all
    seconds: float  # of CPU time

    @property
    def rate(self) -> float:
        return len(self.parameters) / self.seconds


def make_arcs(noise_rad: float, reference_noise: bool = False, count: int = ARCS) -> Arcs:
    rng = np.random.default_rng(0)
    years = np.arange(SCENES) * REVISIT_DAYS / 365.25
    path_per_m = rng.normal(0, BPERP_STD_M, SCENES) / (RANGE_M * np.sin(np.radians(INCIDENCE_DEG)))
    design_rad = RAD_PER_M * np.column_stack([years / 1000, path_per_m])
    truth = np.column_stack([rng.uniform(-limit, limit, count) for limit in TRUE_LIMITS])
    phase_rad = truth @ design_rad.T + rng.normal(0, noise_rad, (count, SCENES))
    if reference_noise:  # the reference image's noise enters every interferogram
        phase_rad -= rng.normal(0, noise_rad, (count, 1))
    return Arcs(design_rad, np.angle(np.exp(1j * phase_rad)), truth)


def right(arcs: Arcs, parameters: Floats) -> Mask:
    return np.abs(parameters[:, 0] - arcs.truth[: len(parameters), 0]) < RIGHT_MM_YR


def solve_product(arcs: Arcs, threads: int = 1) -> Floats:
    return Search(arcs.design_rad, LIMITS).solve(arcs.phase_rad, threads).parameters


def solve_numpy(arcs: Arcs) -> Floats:
    """The yardstick: the coarse grid as one complex matrix product, then one least-squares step."""
    design_rad, phase_rad, _ = arcs
    axes = (np.arange(-end, end + 1e-6, by) for end, by in zip(LIMITS, COARSE_STEPS, strict=True))
    grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
    steering = np.exp(-1j * design_rad @ grid.T).astype(np.complex64)
    scores = np.exp(1j * phase_rad).astype(np.complex64) @ steering
    best = np.abs(scores).argmax(1)
    offset_rad = np.angle(scores[np.arange(len(best)), best])
    left_rad = phase_rad - grid[best] @ design_rad.T - offset_rad[:, None]
    left_rad = (left_rad + np.pi) % (2 * np.pi) - np.pi
    gain = np.linalg.pinv(np.column_stack([design_rad, np.ones(SCENES)]))[:2]
    return grid[best] + left_rad @ gain.T


def run_here(solve: Callable[[Arcs], Floats], arcs: Arcs) -> Result:
    parameters = solve(arcs)  # warms it up
    seconds = [_seconds(time.process_time, solve, arcs) for _ in range(REPEATS)]
    return Result(parameters, float(np.median(seconds)))


def run_spurt(python: Path, arcs: Arcs, steps: tuple[float, float], count: int) -> Result:
    script = Path(__file__).with_name("spurt_arcs.py")
    one_thread = os.environ | {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    with TemporaryDirectory() as folder:
        task, answer = Path(folder, "task.npz"), Path(folder, "answer.npz")
        phase_rad = arcs.phase_rad[:count]
        np.savez(task, design_rad=arcs.design_rad, phase_rad=phase_rad, limits=LIMITS, steps=steps)
        if subprocess.run([python, "-I", script, task, answer], env=one_thread).returncode:
            sys.exit(f"{python} could not run spurt; it needs `pip install spurt==0.1.1`")
        with np.load(answer) as saved:
            return Result(saved["parameters"], float(saved["seconds"]))


def compare(arcs: Arcs, spurt: Path | None) -> None:
    ours = run_here(solve_product, arcs)
    results = {"sinkwatch": ours, "NumPy yardstick": run_here(solve_numpy, arcs)}
    if spurt:
        results |= {name: run_spurt(spurt, arcs, *run) for name, run in SPURT_RUNS.items()}
    print("| Solver | Arcs | Arcs/s | sinkwatch is faster by | Right | sinkwatch on those arcs |")
    print("|---|---|---|---|---|---|")
    for name, result in results.items():
        count = len(result.parameters)
        print(
            f"| {name} | {count:,} | {result.rate:,.0f} | {ours.rate / result.rate:,.1f}× "
            f"| {right(arcs, result.parameters).mean():.2%} "
            f"| {right(arcs, ours.parameters[:count]).mean():.2%} |",
            flush=True,
        )


def compare_threads(arcs: Arcs) -> None:
    """By the wall clock, so it needs two idle cores."""
    large = arcs._replace(phase_rad=np.tile(arcs.phase_rad, (COPIES_FOR_THREADS, 1)))
    seconds = [
        [_seconds(time.perf_counter, solve_product, large, threads) for threads in (1, 2)]
        for _ in range(REPEATS)
    ]
    one, two = len(large.phase_rad) / np.median(seconds, axis=0)
    print(
        f"\n{len(large.phase_rad):,} arcs: {one:,.0f} a second in one thread, {two:,.0f} in two, "
        f"{two / one:.2f}×"
    )


def _seconds(clock: Callable[[], float], work: Callable[..., object], *arguments: object) -> float:
    start = clock()
    work(*arguments)
    return clock() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.arcs",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--spurt", type=Path, metavar="PYTHON", help="an interpreter with spurt")
    spurt = parser.parse_args().spurt
    if spurt and not spurt.is_file():
        parser.error(f"{spurt} does not exist")
    quiet, noisy = make_arcs(0.5), make_arcs(1.1, reference_noise=True)
    solve_product(quiet)  # loads the kernels' BLAS, so that the limit reaches it
    with threadpool_limits(1, "blas"):
        for title, arcs in (("0.5 rad of noise", quiet), ("1.1 rad, the reference too", noisy)):
            print(f"\n{title}; one core, by CPU time\n")
            compare(arcs, spurt)
        compare_threads(quiet)


if __name__ == "__main__":
    main()
