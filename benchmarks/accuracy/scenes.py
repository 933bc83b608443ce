"""What a first solution is worth with few scenes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy.calm import calm_city
from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.markdown import number, share, table
from benchmarks.baseline.linear import solve
from benchmarks.baseline.phases import phases_of
from benchmarks.replay import replay
from benchmarks.scoring import Calm, Solution, rms, score_calm
from sinkwatch.simulation import World
from sinkwatch.simulation.radars import ENVISAT, SENTINEL1

# Envisat has the orbit and wavelength of ERS, with which the Oslo study tried these counts.
# Each has its radar, and whether the scenes come with temperatures.
RADARS = {
    "Sentinel-1": (SENTINEL1, False),
    "Sentinel-1, temperatures": (SENTINEL1, True),
    "Envisat": (ENVISAT, False),
}
COUNTS = (9, 12, 15, 19, 22, 28)
SIDE_M = 2000


@dataclass(frozen=True)
class Start:
    scenes: int
    ours: Calm
    linear: Calm


def measure_scenes(effort: Effort, radar: str, seed: int) -> list[Start]:
    """The same city's first scenes, solved afresh for each count."""
    satellite, thermal = RADARS[radar]
    city = calm_city(satellite, SIDE_M * effort.calm_share, max(COUNTS))
    world = World(replace(city, temperature_known=thermal), seed)
    starts = []
    for count in COUNTS:
        run = replay(world, count, min_scenes=count)
        if run.points.active.any():
            solutions = Solution.of(run), solve(phases_of(run))
            starts.append(Start(count, *(score_calm(world, one) for one in solutions)))
    return starts


def scenes_table(starts_by_radar: Mapping[str, Sequence[Start]]) -> str:
    headings = ["Radar", "Scenes", "Days", "Good scatterers found", "Chance points"]
    headings += ["Velocity RMS, mm/yr", "Within 2σ", "Linear PSI: chance points", "Velocity RMS"]
    rows = []
    for radar, starts in starts_by_radar.items():
        for count in COUNTS:
            ours, linear = (
                [getattr(start, method) for start in starts if start.scenes == count]
                for method in ("ours", "linear")
            )
            row = [radar, count, (count - 1) * RADARS[radar][0].revisit_days]
            row += [share(one.recall for one in ours), *_errors(ours)]
            rows.append([*row, share(o.velocity_within_2_sigma for o in ours), *_errors(linear)])
    return table(headings, rows)


def _errors(scores: Sequence[Calm]) -> tuple[str, str]:
    error_mm_yr = np.concatenate([[], *(score.velocity_error_mm_yr for score in scores)])
    return share(score.ghosts for score in scores), number(rms(error_mm_yr), 2)
