"""A simulated city of a given number of points, in which something is always happening."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.simulation import Scenario, Tunnel, World, between, passes
from sinkwatch.simulation.motions import Motion, bored_along, bowl
from sinkwatch.simulation.radars import SENTINEL1
from sinkwatch.values import Floats

RADAR = replace(SENTINEL1, scatterers_per_km2=4000)
POINTS_PER_KM2 = 1240  # that a first solution finds of them, parks and the river included
FIRST_SOLUTION = 30
LAST_SCENE = 200
AXIS = ((-1500.0, -300.0), (1200.0, 500.0))
ADVANCE_M_DAY = 1.2  # so that the face is under way at every scene that is timed
SENSORS = 50
FOOTPRINTS = 300
# For each 100,000 points, a block drops at every tenth pass.
BLOCKS_PER_POINT_PASS = 1e-6
BLOCK_RADIUS_M, BLOCK_MM = 60.0, -7.0


def scenario(points: int, scenes: int) -> Scenario:
    size_m = 1000 * float(np.sqrt(points / POINTS_PER_KM2))
    tunnel = bored_along(AXIS, -16, 25, between(20), ADVANCE_M_DAY)
    blocks = _dropping_blocks(points, size_m)
    markers = _along_axis(SENSORS, 15.0)
    return Scenario(
        RADAR,
        passes(scenes),
        size_m=size_m,
        steady=[bowl((-0.2 * size_m, 0.25 * size_m), 0.08 * size_m, -12)],
        # As one, since the truth is kept for each.
        events=[lambda *at: tunnel(*at) + blocks(*at)],
        temperature_known=True,
        tunnels=[Tunnel(AXIS, diameter_m=12.0)],
        sensors={f"L{i:02}": (east, north) for i, (east, north) in enumerate(markers.tolist())},
        reading_days=3,
    )


def simulate(folder: Path, points: int, scenes: int) -> None:
    """A site with all its scenes delivered. It goes on from those that `scenes.txt` counts."""
    counter = folder / "scenes.txt"
    if (made := int(counter.read_text()) if counter.exists() else 0) >= scenes:
        return
    world = World(scenario(points, scenes), seed=1)
    if not made:
        _write_site(world, folder)
    for scene in range(made, scenes):
        world.deliver(folder, scene)
        counter.write_text(str(scene + 1))


def _write_site(world: World, folder: Path) -> None:
    world.write_site(folder)
    _write_footprints(world, folder / "buildings.geojson")
    with (folder / "site.toml").open("a") as file:
        file.write(
            '\n[[assets]]\nname = "Buildings"\nkind = "building"\nfile = "buildings.geojson"\n'
            f"\n[processing]\nmin_scenes = {FIRST_SOLUTION}\n"
        )


def _along_axis(count: int, aside_m: float) -> Floats:
    """Evenly spaced places, on alternate sides."""
    start, end = np.array(AXIS)
    side = (-1) ** np.arange(count)[:, None] * np.array([0, aside_m])
    return np.linspace(start, end, count) + side


def _dropping_blocks(points: int, size_m: float) -> Motion:
    rng = np.random.default_rng(0)
    count = max(round(BLOCKS_PER_POINT_PASS * points * (LAST_SCENE - 20)), 1)
    centres = KDTree(rng.uniform(-0.4 * size_m, 0.4 * size_m, (count, 2)))
    at_years = np.append(np.linspace(between(20), between(LAST_SCENE), count), np.inf)
    known: dict[int, Floats] = {}  # by the number of places: the scatterers, or the sensors

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        if len(east_m) not in known:
            places = np.column_stack([east_m, north_m])
            block = centres.query(places, distance_upper_bound=BLOCK_RADIUS_M)[1]
            known[len(east_m)] = at_years[block]
        return np.where(years > known[len(east_m)], BLOCK_MM, 0.0)

    return motion


def _write_footprints(world: World, path: Path) -> None:
    square_m = 9 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"B{number}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [np.column_stack(world.lon_lat(*(centre + square_m).T)).tolist()],
            },
        }
        for number, centre in enumerate(_along_axis(FOOTPRINTS, 25.0))
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
