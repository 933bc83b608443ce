"""Sudden settlement in simulated cities: blocks, and troughs with more or less declared."""

from dataclasses import replace

import numpy as np

from benchmarks.accuracy import plots
from benchmarks.accuracy.detection import STEP_PASSES, STEPS_MM, StepResult, detect, judge_size
from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.methods import outcomes
from benchmarks.replay import replay
from benchmarks.scoring import good_scatterers, score_moved, stories_on
from sinkwatch.simulation import Scenario, Tunnel, World, between, passes
from sinkwatch.simulation.axes import Place
from sinkwatch.simulation.motions import Motion, drop, sudden_along
from sinkwatch.simulation.radars import SENTINEL1

# The three kinds of trough have the same images, and differ in what the estimator is told.
KINDS = ("block", "trough", "axis", "markers")
ONSETS = range(20, 32)
TROUGH_LENGTH_M, TROUGH_WIDTH_M = 200.0, 25.0
MARKERS_M = (-50, 0, 50)  # along the axis, from its middle
# Scatterers that go this share of the step are the event's place, and its moved points.
FOOTPRINT_SHARE, MOVED_SHARE = 0.1, 0.5


def measure_steps(effort: Effort, kind: str, seed: int) -> list[StepResult]:
    times = passes(ONSETS[-1] + STEP_PASSES)
    calm = World(Scenario(SENTINEL1, times, effort.city_m, reading_days=12), seed)
    plans = plots.plan_events(calm, STEPS_MM, ONSETS)
    motions = [_motion(calm, plan, kind) for plan in plans]
    scenario = replace(calm.scenario, events=[plots.together(plans, motions)])
    if kind in ("axis", "markers"):
        scenario = replace(scenario, tunnels=[Tunnel(_axis(plan)) for plan in plans])
    if kind == "markers":
        places = [_along(plan, along_m) for plan in plans for along_m in MARKERS_M]
        scenario = replace(scenario, sensors={f"M{i}": place for i, place in enumerate(places)})
    world = World(scenario, seed)

    results, good, methods = [], good_scatterers(world), outcomes(replay(world))
    for plan, motion in zip(plans, motions, strict=True):
        moved = plots.moved_share(world, plan, motion)
        largest_mm = -plan.size * float(moved[good].max())
        for method, outcome in methods.items():
            nearby = stories_on(world, outcome.stories, moved > FOOTPRINT_SHARE)
            found = detect(nearby, plan.onset, STEP_PASSES)
            verdict = judge_size(found, largest_mm, SENTINEL1.wavelength_m)
            points = score_moved(world, outcome.solution, moved > MOVED_SHARE)
            results.append(StepResult(method, plan.size, found.raised, verdict, points))
    return results


def _motion(world: World, plan: plots.Plan, kind: str) -> Motion:
    up_mm, at_years = plots.vertical(world, plan), between(plan.onset)
    if kind == "block":
        return drop(plan.centre, plots.RADIUS_M, up_mm, at_years)
    return sudden_along(_axis(plan), up_mm, TROUGH_WIDTH_M, at_years, later_share=0)


def _axis(plan: plots.Plan) -> list[Place]:
    return [_along(plan, -TROUGH_LENGTH_M / 2), _along(plan, TROUGH_LENGTH_M / 2)]


def _along(plan: plots.Plan, along_m: float) -> Place:
    east_m, north_m = plan.centre
    return east_m + along_m * np.sin(plan.bearing_rad), north_m + along_m * np.cos(plan.bearing_rad)
