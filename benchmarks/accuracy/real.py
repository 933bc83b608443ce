"""The real Houston stack: its alerts as it is, and steps added to its phase."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import houston
from benchmarks.accuracy.detection import STEP_PASSES, STEPS_MM, StepResult, detect, judge_size
from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.methods import outcomes
from benchmarks.accuracy.quiet import Watch, count_alerts
from benchmarks.replay import Run
from benchmarks.scoring import AFTER_VALUES, Moved, Solution, judge_totals, total_mm
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Mask

FIRST_ONSET = 20
# Lengths in pixels: a step's disc, how near its alert must be, and from one step to the next.
RADIUS, NEAR, SPACING = 2.5, 4.0, 15.0
# A disc with fewer strong pixels than this is not tested.
MIN_STRONG = 5


@dataclass(frozen=True)
class Step:
    row: int
    col: int
    size_mm: float  # positive for sinking
    onset: int

    def pixels_from(self, row: Floats, col: Floats) -> Floats:
        return np.hypot(row - self.row, col - self.col)

    @property
    def disc(self) -> Mask:
        return self.pixels_from(*np.indices(houston.SHAPE)) <= RADIUS


def measure_as_is(effort: Effort, folder: Path) -> list[Watch]:
    run = Run(houston.read_stack(folder, effort.real_scenes), Track(houston.geometry())).to()
    return count_alerts(run, float(np.prod(houston.SHAPE)) * (houston.PIXEL_M / 1000) ** 2)


def measure_added(effort: Effort, folder: Path, seed: int) -> list[StepResult]:
    stack, strong = houston.read_stack(folder, effort.real_scenes), houston.strong_pixels(folder)
    steps = _plan_steps(strong, len(stack.acquisitions), seed)
    images = stack.images.copy()
    for step in steps:
        images[step.onset :, step.disc] *= np.exp(
            -4e-3j * np.pi / houston.WAVELENGTH_M * step.size_mm
        )
    run = Run(replace(stack, images=images), Track(houston.geometry())).to()

    results = []
    for method, outcome in outcomes(run).items():
        stories = outcome.stories
        places = np.array([houston.pixel_at(s.last.lon, s.last.lat) for s in stories])
        for step in steps:
            near = np.flatnonzero(step.pixels_from(*places.reshape(-1, 2).T) < NEAR)
            found = detect([stories[i] for i in near], step.onset, STEP_PASSES)
            verdict = judge_size(found, -step.size_mm, houston.WAVELENGTH_M)
            points = _score_points(outcome.solution, step, strong)
            results.append(StepResult(method, step.size_mm, found.raised, verdict, points))
    return results


def _plan_steps(strong: Mask, scenes: int, seed: int) -> list[Step]:
    """Placed by the authors' strong pixels, so that neither method chooses its own ground."""
    rng = np.random.default_rng(seed)
    steps: list[Step] = []
    for row, col in rng.permutation(np.argwhere(strong)):
        if all(step.pixels_from(row, col) >= SPACING for step in steps):
            size_mm = STEPS_MM[(len(steps) + 3 * seed) % len(STEPS_MM)]
            step = Step(row, col, size_mm, int(rng.integers(FIRST_ONSET, scenes - STEP_PASSES + 1)))
            if np.count_nonzero(strong & step.disc) >= MIN_STRONG:
                steps.append(step)
    return steps


def _score_points(solution: Solution, step: Step, strong: Mask) -> Moved:
    """Across the step alone: over those few passes the real ground moves far less than a cycle."""
    point = np.full(houston.SHAPE, -1)
    point[solution.row, solution.col] = np.arange(len(solution.row))
    point, until = point[strong & step.disc], step.onset + STEP_PASSES
    slip_mm = total_mm(solution.los_mm[point, :until], step.onset) + step.size_mm
    flagged = solution.ambiguous[point, until - AFTER_VALUES : until].any(1)
    return judge_totals(np.where(point >= 0, slip_mm, np.nan), flagged, houston.WAVELENGTH_M)
