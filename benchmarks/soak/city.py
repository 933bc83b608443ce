"""A small town in which something happens about once a year."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.motions import bored_along, bowl, creep, drop
from sinkwatch.simulation.scenario import Knock, Plot, Tunnel
from sinkwatch.simulation.scenarios import SMALL_STEP

EVERY_DAYS = 6
SCENES_BETWEEN_DROPS = 60
LOGGER = "Logger"  # the sensor whose readings are posted
LOGGER_AT_M = (200, 30)

_AXIS = ((-220, -130), (220, -110))
_LAST_PASS = datetime(2025, 1, 1, 17, 45, tzinfo=UTC)


def town(scenes: int) -> World:
    def years(scene: int) -> float:
        return between(scene, EVERY_DAYS)

    chance = np.random.default_rng(0)
    drops = [
        drop((chance.uniform(-180, 180), chance.uniform(20, 180)), 70, -10, years(scene))
        for scene in range(20, scenes, SCENES_BETWEEN_DROPS)
    ]
    markers = {f"L{i + 1}": (-160 + 80 * i, -127 + 3.6 * i) for i in range(5)}
    return World(
        replace(
            SMALL_STEP,
            times=passes(scenes, EVERY_DAYS, _LAST_PASS - timedelta(days=EVERY_DAYS * scenes)),
            steady=[bowl((-200, 200), 80, -3)],
            events=[
                *drops,
                bored_along(_AXIS, -16, 30, years(40), 4),
                creep((180, -220), 50, -15, years(scenes // 2)),
            ],
            snow=range(50, scenes, 61),
            demolished=Plot((-150, -20), 50, scenes // 3),
            built=Plot((120, -20), 50, scenes // 4),
            tunnels=[Tunnel(_AXIS, diameter_m=12.0)],
            sensors=markers | {"BM": (0, -230)},
            knocked={"BM": Knock(years(2 * scenes // 3), -12.0)},
            reading_days=2,
        )
    )
