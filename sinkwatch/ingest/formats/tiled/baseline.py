"""A pass's baseline against the track's reference, whose orbit is kept with the grid."""

from pathlib import Path
from typing import Any

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.tiled.ground import bands_of_points
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import Orbit, perpendicular_baseline
from sinkwatch.values import Geometry

# Beyond the critical baselines, while neighbouring tracks lie tens of kilometres apart.
MAX_BASELINE_M = 10_000.0


def reference_notes(orbit: Orbit, geometry: Geometry) -> dict[str, Any]:
    layers = (geometry.lon, geometry.lat, geometry.height_m)
    sums = [points[geometry.inside[rows]].sum(axis=0) for rows, points in bands_of_points(*layers)]
    centre = np.sum(sums, axis=0) / np.count_nonzero(geometry.inside)
    return {"orbit": orbit.notes(), "centre": centre.tolist()}


def baseline_m(orbit: Orbit, grid: Grid, path: Path) -> float:
    """At the area's centre."""
    reference, centre = Orbit.from_notes(grid.notes["orbit"]), np.array(grid.notes["centre"])
    return checked_baseline_m(float(perpendicular_baseline(reference, orbit, centre)), path)


def checked_baseline_m(bperp_m: float, path: Path) -> float:
    if not abs(bperp_m) < MAX_BASELINE_M:
        raise RefusedFileError(
            path, "has an orbit that is not this track's; give each relative orbit its own track"
        )
    return bperp_m
