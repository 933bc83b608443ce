"""How well still and steadily moving points are measured, in each band."""

from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.markdown import number, share, table
from benchmarks.accuracy.methods import LINEAR, METHODS, SINKWATCH
from benchmarks.baseline.linear import solve
from benchmarks.baseline.phases import phases_of
from benchmarks.replay import replay
from benchmarks.scoring import Calm, Solution, rms, score_calm
from sinkwatch.simulation import Scenario, World, passes
from sinkwatch.simulation.motions import bowl
from sinkwatch.simulation.radars import ALOS2, SENTINEL1, TERRASAR_X, Radar

# The radar, and the side in metres of a city that gives it some thousands of points.
BANDS = {"C": (SENTINEL1, 2000), "X": (TERRASAR_X, 1000), "L": (ALOS2, 1600)}
SCENES = 60


def calm_city(radar: Radar, side_m: float, scenes: int) -> Scenario:
    steady = [bowl((-0.15 * side_m, 0.18 * side_m), side_m / 8, -18)]
    return Scenario(radar, passes(scenes, radar.revisit_days), side_m, steady=steady)


def measure_calm(effort: Effort, band: str, seed: int) -> dict[str, Calm]:
    radar, side_m = BANDS[band]
    world = World(calm_city(radar, side_m * effort.calm_share, SCENES), seed)
    run = replay(world)
    return {
        SINKWATCH: score_calm(world, Solution.of(run)),
        LINEAR: score_calm(world, solve(phases_of(run))),
    }


def calm_table(scores_by_band: Mapping[str, Sequence[Mapping[str, Calm]]]) -> str:
    columns = {
        f"{band}-band, {method}": _column([score[method] for score in scores])
        for band, scores in scores_by_band.items()
        for method in METHODS
    }
    names = next(iter(columns.values()))
    return table(["", *columns], ([name, *(c[name] for c in columns.values())] for name in names))


def _column(scores: Sequence[Calm]) -> dict[str, str]:
    velocity, dem, position, series = (
        np.concatenate([getattr(score, name) for score in scores])
        for name in ("velocity_error_mm_yr", "dem_error_m", "position_error_m", "series_error_mm")
    )
    return {
        "Good scatterers found": share(score.recall for score in scores),
        "Ghosts": share(score.ghosts for score in scores),
        "Velocity RMS, mm/yr": number(rms(velocity), 2),
        "DEM error RMS, m": number(rms(dem), 2),
        "Position, median, m": number(float(np.median(position)), 1),
        "Series RMS, mm": number(rms(series), 2),
        "Velocities within 2σ": share(score.velocity_within_2_sigma for score in scores),
        "Values within 2σ": share(score.series_within_2_sigma for score in scores),
    }
