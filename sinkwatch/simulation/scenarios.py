"""Ready scenarios. Vary one with `dataclasses.replace`."""

from dataclasses import replace

from sinkwatch.simulation.motions import bored_tunnel, bowl, creep, drop
from sinkwatch.simulation.radars import SENTINEL1
from sinkwatch.simulation.scenario import Plot, Scenario, between, passes

DEMO = Scenario(
    replace(SENTINEL1, scatterers_per_km2=4000),
    passes(45),
    size_m=1500.0,
    block_m=180.0,  # large blocks and avenues, which a map of some 2,000 points can show
    street_m=60.0,
    name="Simulated tunnel drive",
    steady=[bowl((-330, 400), 170, -8)],
    events=[bored_tunnel((-520, -130), (230, 110), -16, 30, between(24), 4)],
    snow=[19],
    temperature_known=True,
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

TUNNEL = Scenario(
    SENTINEL1,
    passes(60),
    steady=[bowl((-300, 550), 200, -12)],
    events=[
        bored_tunnel((-700, -50), (350, 250), -32, 24, between(34), 9),
        drop((100, -550), 45, -10, between(48)),
        creep((-100, -300), 60, -45, between(38)),
    ],
    snow=[29],
    temperature_known=True,
)
