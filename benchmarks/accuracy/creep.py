"""Ground in simulated cities that starts to sink at a steady rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy import plots
from benchmarks.accuracy.detection import detect
from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.markdown import number, share, table
from benchmarks.accuracy.methods import METHODS, outcomes
from benchmarks.accuracy.steps import FOOTPRINT_SHARE
from benchmarks.replay import replay
from benchmarks.scoring import Share, stories_on
from sinkwatch.simulation import Scenario, World, between, passes
from sinkwatch.simulation.motions import DAYS_PER_YEAR, creep
from sinkwatch.simulation.radars import SENTINEL1

RATES_MM_YR = (5, 10, 20, 40, 80)  # along the line of sight, at the centre
ONSETS = range(30, 36)
FOLLOWED_PASSES = 20
BOWL_M = 60.0  # centre to inflection


@dataclass(frozen=True)
class CreepResult:
    method: str
    rate_mm_yr: float
    delay_days: float | None  # from the start until an alert that was then confirmed


def measure_creep(effort: Effort, seed: int) -> list[CreepResult]:
    calm = World(Scenario(SENTINEL1, passes(ONSETS[-1] + FOLLOWED_PASSES), effort.city_m), seed)
    plans = plots.plan_events(calm, RATES_MM_YR, ONSETS)
    motions = [creep(p.centre, BOWL_M, plots.vertical(calm, p), between(p.onset)) for p in plans]
    world = World(replace(calm.scenario, events=[plots.together(plans, motions)]), seed)

    results, methods = [], outcomes(replay(world))
    for plan, motion in zip(plans, motions, strict=True):
        footprint = plots.moved_share(world, plan, motion) > FOOTPRINT_SHARE
        for method, outcome in methods.items():
            nearby = stories_on(world, outcome.stories, footprint)
            raised = [s.raised for s in detect(nearby, plan.onset, FOLLOWED_PASSES).stories]
            days = (world.years[raised] - between(plan.onset)) * DAYS_PER_YEAR
            results.append(CreepResult(method, plan.size, min(days.tolist(), default=None)))
    return results


def creep_table(results: Sequence[CreepResult]) -> str:
    headings = ["Rate, mm/yr", "Confirmed", "Median delay, days", "Sunk by then, mm"]
    headings += ["Linear PSI: confirmed", "Median delay, days", "Sunk by then, mm"]
    rows = []
    for rate in RATES_MM_YR:
        row = [str(rate)]
        for method in METHODS:
            delays = [r.delay_days for r in results if (r.method, r.rate_mm_yr) == (method, rate)]
            known = [days for days in delays if days is not None]
            days = float(np.median(known)) if known else np.nan
            row += [share([Share(len(known), len(delays))]), number(days, 0)]
            row += [number(rate * days / DAYS_PER_YEAR, 1)]
        rows.append(row)
    return table(headings, rows)
