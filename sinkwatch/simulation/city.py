"""The town's plan, and the scatterers on its buildings."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.simulation.grid import Grid
from sinkwatch.simulation.motions import distance_m
from sinkwatch.simulation.scenario import Plot, Scenario
from sinkwatch.values import Floats, Ints, Mask

STREET_BEARING_DEG = 18.0  # well off the pixel grid of either orbit direction
STREET_FURNITURE = 0.06  # scatterer density in a street, as a share of that in a block
SCATTERERS_PER_BUILDING = 4
GROUND_LEVEL_SHARE = 0.3  # corners between a wall and the pavement
TOWER_SHARE = 0.01
TALLEST_M = 75.0


@dataclass(frozen=True)
class Scatterers:
    """One array entry each."""

    east_m: Floats
    north_m: Floats
    height_m: Floats  # above the terrain model: the DEM error
    row: Floats  # where it is imaged
    col: Floats
    amplitude: Floats  # clutter has 1
    phase_rad: Floats  # its own, the same in every scene
    jitter_rad: Floats  # standard deviation from scene to scene
    first_scene: Ints
    last_scene: Ints

    def __len__(self) -> int:
        return len(self.row)

    def present(self, scene: int) -> Mask:
        return (self.first_scene <= scene) & (scene <= self.last_scene)


def is_town(east_m: Floats, north_m: Floats, size_m: float) -> Mask:
    """False on a river that cuts the city in two, and in a park."""
    east, north = east_m / size_m, north_m / size_m
    river = np.abs(east - 0.3 - 0.04 * np.sin(6 * north)) < 0.05
    park = distance_m(east, north, (-0.28, -0.3)) < 0.12
    return np.asarray(~(river | park))


def build_city(scenario: Scenario, grid: Grid, rng: np.random.Generator) -> Scatterers:
    east_m, north_m, in_street = _scatter(scenario, grid, rng)
    height_m = _heights_m(east_m, north_m, rng) * ~in_street + rng.normal(0, 0.5, len(east_m))
    row, col = grid.pixel(east_m, north_m, height_m)
    keep = is_town(east_m, north_m, grid.size_m)
    keep &= (col > 0) & (col < grid.shape[1] - 1) & (row < grid.shape[0] - 1)
    east_m, north_m, count = east_m[keep], north_m[keep], int(keep.sum())

    def change_scene(plot: Plot | None, otherwise: int) -> Ints:
        if plot is None:
            return np.full(count, otherwise)
        inside = distance_m(east_m, north_m, plot.centre) < plot.radius_m
        return np.where(inside, plot.scene, otherwise)

    over_clutter_db = 3 + np.minimum(rng.exponential(7, count), 27)
    return Scatterers(
        east_m=east_m,
        north_m=north_m,
        height_m=height_m[keep],
        row=row[keep],
        col=col[keep],
        amplitude=10 ** (over_clutter_db / 20),
        phase_rad=rng.uniform(-np.pi, np.pi, count),
        jitter_rad=rng.uniform(0.05, 0.25, count),
        first_scene=change_scene(scenario.built, 0),
        last_scene=change_scene(scenario.demolished, len(scenario.times)) - 1,
    )


def _scatter(
    scenario: Scenario, grid: Grid, rng: np.random.Generator
) -> tuple[Floats, Floats, Mask]:
    """Random places, nearly all inside the blocks, and which of them lie in a street."""
    block_m, street_m = scenario.block_m, scenario.street_m
    block_share = (1 - street_m / block_m) ** 2
    kept_share = block_share + (1 - block_share) * STREET_FURNITURE
    count = int(grid.radar.scatterers_per_km2 * (grid.size_m / 1000) ** 2 / kept_share)
    east_m, north_m = grid.ground(
        rng.uniform(0, grid.shape[0], count), rng.uniform(0, grid.shape[1], count)
    )
    turned_m = (east_m + 1j * north_m) * np.exp(-1j * np.radians(STREET_BEARING_DEG))
    # The centre of the city is the middle of a block.
    in_block_m = (np.stack([turned_m.real, turned_m.imag]) + (block_m + street_m) / 2) % block_m
    in_street = np.asarray((in_block_m < street_m).any(axis=0))
    keep = ~in_street | (rng.random(count) < STREET_FURNITURE)
    return east_m[keep], north_m[keep], in_street[keep]


def _heights_m(east_m: Floats, north_m: Floats, rng: np.random.Generator) -> Floats:
    """Neighbours share a building, and sit anywhere from its foot to its roof."""
    places, count = np.column_stack([east_m, north_m]), len(east_m)
    buildings = places[: max(count // SCATTERERS_PER_BUILDING, 1)]
    roof_m = rng.gamma(4, 4.5, len(buildings))
    roof_m *= np.where(rng.random(len(buildings)) < TOWER_SHARE, 3, 1)
    own_roof_m: Floats = np.minimum(roof_m, TALLEST_M)[KDTree(buildings).query(places)[1]]
    return own_roof_m * rng.uniform(0.2, 1, count) * (rng.random(count) > GROUND_LEVEL_SHARE)
