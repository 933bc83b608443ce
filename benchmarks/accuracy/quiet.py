"""Alerts where no event was put."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.methods import METHODS, outcomes
from benchmarks.baseline.phases import YEAR
from benchmarks.replay import Run, replay
from sinkwatch.simulation import World
from sinkwatch.simulation.city import is_town
from sinkwatch.simulation.scenarios import QUIET


@dataclass(frozen=True)
class Watch:
    """One method's watch over one area."""

    method: str
    km2_years: float
    point_years: float
    raised: int
    confirmed: int


def measure_quiet(effort: Effort, seed: int) -> list[Watch]:
    world = World(replace(QUIET, size_m=effort.city_m), seed)
    town_share = float(np.mean(is_town(*world.grid.ground_of_pixels(), effort.city_m)))
    return count_alerts(replay(world), town_share * (effort.city_m / 1000) ** 2)


def count_alerts(run: Run, area_km2: float) -> list[Watch]:
    """The watch starts with the first solution."""
    acquisitions = run.stack.acquisitions
    years = (acquisitions[-1].time - acquisitions[run.track.min_scenes - 1].time) / YEAR
    return [
        Watch(
            method,
            km2_years=area_km2 * years,
            point_years=len(outcome.solution.row) * years,
            raised=len(outcome.stories),
            confirmed=sum(story.confirmed is not None for story in outcome.stories),
        )
        for method, outcome in outcomes(run).items()
    ]


def false_alert_table(watches_by_data: Mapping[str, Sequence[Watch]]) -> str:
    headings = ["Data", "Method", "km² × years", "Raised", "per km² and year"]
    headings += ["Confirmed", "per km² and year", "per 10,000 points and year"]
    rows = []
    for data, watches in watches_by_data.items():
        for method in METHODS:
            km2_years, point_years, raised, confirmed = (
                sum(getattr(watch, name) for watch in watches if watch.method == method)
                for name in ("km2_years", "point_years", "raised", "confirmed")
            )
            row = [data, method, f"{km2_years:.1f}", raised, f"{raised / km2_years:.3f}"]
            row += [confirmed, f"{confirmed / km2_years:.3f}"]
            rows.append([*row, f"{1e4 * confirmed / point_years:.2f}"])
    return table(headings, rows)
