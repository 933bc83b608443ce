"""Times `sinkwatch --help`, and `sinkwatch run SITE --once` with nothing to do.

    python -m benchmarks.startup [SITE]

Without a site it simulates a small one, with sensors and a tunnel, on the embedded database. Each
command first runs once untimed, which processes whatever waits in the site.
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import run_python

SCENES = 20
# In a process of its own, since a child's peak memory counts from its parent's.
SIMULATE = f"""
import pathlib, sys
from sinkwatch.simulation import World, scenarios
world, site = World(scenarios.DEMO), pathlib.Path(sys.argv[1])
world.write_site(site)
for scene in range({SCENES}):
    world.deliver(site, scene)
"""


def report(label: str, runs: int, *arguments: object) -> None:
    _, *costs = (run_python("-m", "sinkwatch", *arguments) for _ in range(1 + runs))
    wall_s = [cost.wall_s for cost in costs]
    print(
        f"| `{label}` | {median(wall_s):.2f} ({min(wall_s):.2f} to {max(wall_s):.2f}) "
        f"| {median(cost.cpu_s for cost in costs):.2f} | {max(c.peak_mb for c in costs):.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("site", nargs="?", type=Path, help="an existing site, not running")
    parser.add_argument("--runs", type=int, default=5, help="timed runs of each command")
    options = parser.parse_args()
    print("| Command | Median wall time, s | CPU, s | Peak memory, MB |\n|---|---|---|---|")
    report("sinkwatch --help", options.runs, "--help")
    with TemporaryDirectory(prefix="sinkwatch-startup-") as scratch:
        if options.site is None:
            run_python("-c", SIMULATE, scratch)
        report("sinkwatch run --once", options.runs, "run", options.site or scratch, "--once")


if __name__ == "__main__":
    main()
