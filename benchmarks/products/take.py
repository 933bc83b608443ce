"""One measurement of `benchmarks.area`: makes a grid, or takes a scene onto the one made before."""

import json
import math
import sys
import time
from functools import partial
from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest import SceneStore, read_area
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.store.grids import keep_made_grid

# In the middle of the granule of Hawaii, and on a seam in the middle of the swath over Morocco.
CENTRES = {"opera": (-155.79, 19.41), "sentinel1": (-9.374, 31.2148)}
KM_PER_DEGREE = 111.2


def box(format_name: str, side_km: float) -> tuple[float, float, float, float]:
    lon, lat = CENTRES[format_name]
    north = side_km / 2 / KM_PER_DEGREE
    east = north / math.cos(math.radians(lat))
    return lon - east, lat - north, lon + east, lat + north


def main(stage: str, format_name: str, folder: str, side_km: str, kept: str) -> None:
    track = config.Track(name="area", format=format_name, inbox=Path(folder))
    inbox, area = package(format_name).open_inbox(track), read_area(box(format_name, int(side_km)))
    began = time.perf_counter(), time.process_time()
    (entry,) = inbox.scan().entries
    make = partial(inbox.make_grid, [entry], area)
    grid_file = Path(kept, "geometry.npz")
    store = SceneStore(
        Path(kept), *keep_made_grid(grid_file, {}, make, has_scenes=stage == "scene")
    )
    if stage == "scene":
        store.put(inbox.peek(entry), inbox.read(entry, store.grid).pixels, entry.name)
    wall_s, cpu_s = time.perf_counter() - began[0], time.process_time() - began[1]
    print(json.dumps({"wall_s": wall_s, "cpu_s": cpu_s, "pixels": store.grid.geometry.inside.size}))


if __name__ == "__main__":
    main(*sys.argv[1:])
