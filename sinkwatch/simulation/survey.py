"""What the ground sensors read: the ground's own motion, a little noise, and any knock."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from sinkwatch.simulation.motions import DAYS_PER_YEAR
from sinkwatch.simulation.scenario import Scenario
from sinkwatch.values import Floats

READING_NOISE_MM = 0.3  # precise levelling
FIRST_READING_LEAD = timedelta(hours=2)  # before the first pass, so that it has a reading


@dataclass(frozen=True)
class Round:
    """Every sensor, read at one time."""

    time: datetime
    up_mm: Floats  # in the order of `Scenario.sensors`


def sensor_places_m(scenario: Scenario) -> tuple[Floats, Floats]:
    east_m, north_m = np.array(list(scenario.sensors.values()), float).reshape(-1, 2).T
    return east_m, north_m


def rounds_for(scenario: Scenario, scene: int) -> range:
    """The numbers of the rounds after the previous pass, up to this one."""

    def taken_by(time: datetime) -> int:
        since_first = time - scenario.times[0] + FIRST_READING_LEAD
        return since_first // timedelta(days=scenario.reading_days) + 1

    return range(
        taken_by(scenario.times[scene - 1]) if scene else 0, taken_by(scenario.times[scene])
    )


def read_round(scenario: Scenario, seed: int, number: int) -> Round:
    elapsed = number * timedelta(days=scenario.reading_days) - FIRST_READING_LEAD
    years = elapsed / timedelta(days=DAYS_PER_YEAR)
    east_m, north_m = sensor_places_m(scenario)
    up_mm = np.random.default_rng([seed, number, 3]).normal(0, READING_NOISE_MM, len(east_m))
    for motion in (*scenario.steady, *scenario.events):
        up_mm += motion(east_m, north_m, years)
    for name, knock in scenario.knocked.items():
        if years > knock.at_years:
            up_mm[list(scenario.sensors).index(name)] += knock.size_mm
    return Round(scenario.times[0] + elapsed, np.round(up_mm, 2))
