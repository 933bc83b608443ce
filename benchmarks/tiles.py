"""python -m benchmarks.tiles [HOUSTON]

A track in tiles against the same track in one piece: a simulated city, and the real Houston stack.
"""

import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks import houston
from benchmarks.accuracy.markdown import table
from benchmarks.replay import Run
from sinkwatch.estimator.tiles.pieces import place_of
from sinkwatch.estimator.track import Track
from sinkwatch.simulation import Scenario, Tunnel, World, between, passes
from sinkwatch.simulation.motions import bored_along, bowl, drop
from sinkwatch.simulation.radars import SENTINEL1
from sinkwatch.values import Floats, Stack

# A border with fewer pairs of neighbours across it is a corner.
MIN_PAIRS = 30


class Comparison:
    """Differences are the tiled run's less the whole one's, at the points that both have."""

    def __init__(self, stack: Stack, track: Track, tile_m: float) -> None:
        self.whole, self.tiled = (Run(stack, replace(track, tile_m=m)).to() for m in (1e9, tile_m))
        places = (place_of(run.points.row, run.points.col) for run in (self.whole, self.tiled))
        _, self.in_whole, self.in_tiled = np.intersect1d(*places, return_indices=True)

    def difference(self, name: str) -> Floats:
        """(points, columns), of `los_mm` or a field of `Points`."""
        tiled, whole = (
            run.los_mm if name == "los_mm" else getattr(run.points, name)[:, None]
            for run in (self.tiled, self.whole)
        )
        return tiled[self.in_tiled] - whole[self.in_whole]

    def apart(self, name: str) -> float:
        """What 95 % of the differences stay under."""
        return float(np.nanquantile(np.abs(self.difference(name)), 0.95))

    def seam(self, name: str) -> float:
        """The median jump between neighbours across a border, at the worst border and scene."""
        points, differs = self.tiled.points, self.difference(name)
        row, col = points.row[self.in_tiled], points.col[self.in_tiled]
        tile = np.argmax([one.owns(row, col) for one in self.tiled.tiles], axis=0)
        place_m = np.column_stack([row, col]) * self.tiled.track.pixel_m
        pairs = KDTree(place_m).query_pairs(self.whole.state.reach_m, output_type="ndarray")
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        jumps = []
        for border in combinations(range(len(self.tiled.tiles)), 2):
            one, other = pairs[(tile[pairs] == border).all(1)].T
            if len(one) >= MIN_PAIRS:
                across = differs[one] - differs[other]
                jumps.append(np.abs(np.nanmedian(across[:, np.isfinite(across).any(0)], 0)).max())
        return float(max(jumps))

    def figures(self) -> dict[str, str]:
        def alerts(run: Run) -> str:
            return f"{len(run.stories())} ({sum(s.confirmed is not None for s in run.stories())})"

        found = len(self.in_whole) / len(self.whole.points.row)
        velocity_std = np.median(self.whole.points.velocity_std_mm_yr)
        return {
            "Tiles": str(len(self.tiled.tiles)),
            "Points of the whole that tiles find": f"{100 * found:.1f} %",
            "Velocity: seam; 95 % of differences; its own error (mm/yr)": (
                f"{self.seam('velocity_mm_yr'):.2f}; {self.apart('velocity_mm_yr'):.2f}; "
                f"{velocity_std:.2f}"
            ),
            "Series: seam; 95 % of differences; their own error (mm)": (
                f"{self.seam('los_mm'):.2f}; {self.apart('los_mm'):.2f}; "
                f"{np.nanmedian(self.whole.std_mm):.2f}"
            ),
            "Alerts (confirmed): tiled; whole": f"{alerts(self.tiled)}; {alerts(self.whole)}",
        }


def simulated() -> Comparison:
    """A bowl, a tunnel and a block, each across a border."""
    axis = ((700.0, -700.0), (500.0, 500.0))
    events = [drop((0, 0), 70, -7, between(30)), bored_along(axis, -16, 30, between(20), 6)]
    steady = [bowl((-300, 1500), 600, -15)]
    scenario = Scenario(
        SENTINEL1, passes(40), 6000.0, steady=steady, events=events, tunnels=[Tunnel(axis)]
    )
    world = World(scenario, seed=1)
    return Comparison(world.stack(), Track(world.geometry(), tunnels=world.tunnel_axes()), 3000.0)


def main() -> None:
    found = {"Simulated, 6 km": simulated().figures()}
    for folder in sys.argv[1:2]:
        real = Comparison(houston.read_stack(Path(folder)), Track(houston.geometry()), 9000.0)
        found["Houston, 16 by 20 km"] = real.figures()
    names = next(iter(found.values()))
    print(table(["", *found], ([name, *(f[name] for f in found.values())] for name in names)))


if __name__ == "__main__":
    main()
