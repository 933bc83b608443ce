"""Ready scenarios. Vary one with `dataclasses.replace`."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from sinkwatch.simulation.motions import DAYS_PER_YEAR, bored_along, bowl, creep, drop, sudden_along
from sinkwatch.simulation.radars import ENVISAT, SENTINEL1
from sinkwatch.simulation.scenario import Knock, Plot, Scenario, Tunnel, between, passes
from sinkwatch.values import Floats

_DEMO_AXIS = ((-520, -130), (230, 110))
DEMO = Scenario(
    replace(SENTINEL1, scatterers_per_km2=4000),
    passes(45),
    size_m=1500.0,
    block_m=180.0,  # large blocks and avenues, which a map of some 2,000 points can show
    street_m=60.0,
    name="Simulated tunnel drive",
    steady=[bowl((-330, 400), 170, -8)],
    events=[bored_along(_DEMO_AXIS, -16, 30, between(24), 4)],
    snow=[19],
    temperature_known=True,
    tunnels=[Tunnel(_DEMO_AXIS, diameter_m=12.0)],
    # Four markers over the axis, one on the trough's flank, and one on stable ground.
    sensors={
        "L1": (-420, -98),
        "L2": (-220, -34),
        "L3": (-20, 30),
        "L4": (150, 84),
        "L5": (-8, -8),
        "BM1": (100, -330),
    },
    reading_days=3,
)

# Small enough for a quick test: one block drops after the first solution.
SMALL_STEP = Scenario(
    SENTINEL1,
    passes(24),
    size_m=500.0,
    events=[drop((-40, 60), 70, -10, between(19))],
    temperature_known=True,
)

# No change of motion, but the things that get mistaken for one.
QUIET = Scenario(
    SENTINEL1,
    passes(60),
    steady=[bowl((-300, 350), 250, -18), bowl((250, -400), 80, -9)],
    snow=[31, 32],
    demolished=Plot((100, 100), 70, 40),
    built=Plot((-650, 50), 70, 20),
)

_TUNNEL_AXIS = ((-700, -50), (350, 250))
TUNNEL = Scenario(
    SENTINEL1,
    passes(60),
    steady=[bowl((-300, 550), 200, -12)],
    events=[
        bored_along(_TUNNEL_AXIS, -32, 24, between(34), 9),
        drop((100, -550), 45, -10, between(48)),
        creep((-100, -300), 60, -45, between(38)),
    ],
    snow=[29],
    temperature_known=True,
    tunnels=[Tunnel(_TUNNEL_AXIS)],
)


def _barcelona() -> Scenario:
    """A boring machine under Barcelona, where linear PSI saw none of 18 settlements.

    Dates and marker totals are those of Villacorta Cantí, "Elaboració i anàlisi d'imatges radar
    des de satèl·lit" (UPC, 2009), chapter 3. The markers' places are approximate; the images, the
    trough's shape and the knocked marker K01 are made up.
    """
    dates = """20040319 20040423 20040528 20040702 20040806 20040910 20041015 20041119 20041224
        20050408 20050513 20050617 20050722 20050826 20050930 20051104 20051209 20060217 20060324
        20060428 20060707 20060811 20061020 20061124 20061229"""
    times = [datetime.fromisoformat(f"{date}T1010").replace(tzinfo=UTC) for date in dates.split()]
    totals_mm = [57.78, 10.61, 40.05, 35.87, 13.86, 44.93, 43.60, 33.48, 20.75]
    totals_mm += [29.28, 16.33, 13.63, 12.40, 12.34, 12.80, 10.81, 3.55, 6.54]
    chainage_m = np.array(
        [0.0, 30, 15, 70, 90, 90, 150, 150, 210, 210, 300, 340, 360, 365, 362, 410, 480, 540]
    )
    width_m, start, end = 30.0, (-350.0, 100.0), (250.0, 100.0)

    def depth_mm(along_m: Floats) -> Floats:
        knots_m = [-90, -20, 20, 90, 150, 210, 300, 410, 540, 600]
        return np.asarray(
            np.interp(along_m, knots_m, [0, -58, -58, -46, -44, -30, -17, -12, -7, 0])
        )

    # Each marker stands as far off the axis as gives it its published total, on alternate sides.
    offset_m = width_m * np.sqrt(2 * np.log(-depth_mm(chainage_m) / totals_mm))
    markers = {
        f"P{i + 1:02}": (start[0] + float(chainage_m[i]), start[1] + (-1) ** i * float(offset_m[i]))
        for i in range(len(totals_mm))
    }
    at_years = ((times[12] - times[0]).days + 15) / DAYS_PER_YEAR
    return Scenario(
        ENVISAT,
        times,
        name="Simulated Barcelona",
        events=[sudden_along([start, end], depth_mm, width_m, at_years)],
        tunnels=[Tunnel([(-450.0, 100.0), end])],
        sensors=markers | {"K01": (-400.0, 600.0)},
        knocked={"K01": Knock(at_years + 0.9, -24.0)},
    )


# A step of up to 1.5 cycles at scene 13, before the first solution.
BARCELONA = _barcelona()
