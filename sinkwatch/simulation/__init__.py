"""A simulated city seen by a radar, with the truth behind every pixel.

`Scenario` says what happens, and `World(scenario, seed)` makes one instance of it: images in
memory or as files, and the true position, height and motion of each scatterer. `axes`, `motions`,
`radars` and `scenarios` hold the ready parts. `seen_from` gives the same city as another track.
"""

from sinkwatch.simulation.scenario import Knock, Plot, Scenario, Tunnel, between, passes, seen_from
from sinkwatch.simulation.world import World

__all__ = ["Knock", "Plot", "Scenario", "Tunnel", "World", "between", "passes", "seen_from"]
