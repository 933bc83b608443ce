"""Many events in one city, far enough apart to be scored one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from benchmarks.scoring import good_scatterers
from sinkwatch.simulation import World
from sinkwatch.simulation.axes import Place
from sinkwatch.simulation.motions import Motion
from sinkwatch.values import Floats

SPACING_M = 550.0
# Events stray this far from a lattice, which leaves 250 m between the ends of two troughs.
STRAY_M = 50.0
TRIES = 10
# Ground with fewer good scatterers than this, within this radius, is not tested.
MIN_GOOD, RADIUS_M = 3, 50.0
# No event moves the ground this far from its centre.
REACH_M = 300.0


@dataclass(frozen=True)
class Plan:
    centre: Place
    bearing_rad: float
    size: float  # along the line of sight, positive for sinking: mm or mm/yr
    onset: int  # the first scene that shows it


def plan_events(calm: World, sizes: Sequence[float], onsets: range) -> list[Plan]:
    """One event in each built-up cell of a lattice. Each size comes about equally often."""
    rng, truth, good = np.random.default_rng(calm.seed), calm.truth, good_scatterers(calm)
    scatterers = KDTree(np.column_stack([truth.east_m[good], truth.north_m[good]]))
    cells = int(calm.scenario.size_m // SPACING_M)
    centres = []
    for row, col in product(*((np.arange(cells) + 0.5) / cells * side for side in calm.shape)):
        tried = calm.grid.ground(row, col) + rng.uniform(-STRAY_M, STRAY_M, (TRIES, 2))
        visible = scatterers.query_ball_point(tried, RADIUS_M, return_length=True) >= MIN_GOOD
        centres += tried[visible][:1].tolist()
    dealt = rng.permutation(np.resize(np.roll(sizes, 3 * calm.seed), len(centres)))
    return [
        Plan((east_m, north_m), rng.uniform(0, np.pi), float(size), int(rng.choice(onsets)))
        for (east_m, north_m), size in zip(centres, dealt, strict=True)
    ]


def together(plans: Sequence[Plan], motions: Sequence[Motion]) -> Motion:
    """One motion for them all, so that the world need not hold each one's truth everywhere."""

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        up_mm = np.zeros(len(east_m))
        for plan, one in zip(plans, motions, strict=True):
            east, north = plan.centre
            near = (np.abs(east_m - east) < REACH_M) & (np.abs(north_m - north) < REACH_M)
            up_mm[near] += one(east_m[near], north_m[near], years)
        return up_mm

    return motion


def vertical(world: World, plan: Plan) -> float:
    """The motion up that has the plan's size in the line of sight."""
    return -plan.size / float(np.cos(np.radians(world.radar.incidence_deg)))


def moved_share(world: World, plan: Plan, motion: Motion) -> Floats:
    """How far each scatterer has gone by the end, as a share of the motion at the centre."""
    truth, years = world.truth, float(world.years[-1])
    at_centre = motion(*np.array(plan.centre)[:, None], years)
    return motion(truth.east_m, truth.north_m, years) / at_centre
