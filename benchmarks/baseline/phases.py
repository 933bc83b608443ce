"""The baseline's input: candidate pixels, and their phase less sinkwatch's atmosphere.

Granting it that atmosphere and datum leaves the model of motion as the difference to be measured.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from benchmarks.replay import Run
from sinkwatch.values import Complexes, Floats, Geometry, Ints

# Pure clutter has 0.52; the coherence threshold sorts out the rest.
MAX_DISPERSION = 0.4
# A candidate takes the mean atmosphere of this many of sinkwatch's points,
# among those with values in this share of the scenes.
SCREEN_POINTS, MIN_COMPLETE = 4, 0.9
METRES_PER_DEGREE = 111_200
YEAR = timedelta(days=365.25)


@dataclass(frozen=True)
class Phases:
    geometry: Geometry
    row: Ints
    col: Ints
    position_m: Floats  # (candidates, 2), of the pixel
    scene: Ints  # the usable scenes
    scenes: int  # usable or not
    years: Floats  # of the usable scenes
    height_mm_m: Floats  # path for each metre of DEM error, likewise
    phasor: Complexes  # (candidates, usable scenes)

    @property
    def rad_per_mm(self) -> float:
        return 4e-3 * np.pi / self.geometry.wavelength_m

    @property
    def pixel_m(self) -> float:
        """A pixel's longer side."""
        corner_m = _position_m(self.geometry, np.array([0, 0, 1]), np.array([0, 1, 0]))
        return float(np.hypot(*(corner_m[1:] - corner_m[0]).T).max())


def phases_of(run: Run) -> Phases:
    geometry, points, los_mm = run.track.geometry, run.points, run.los_mm
    scene = np.flatnonzero(np.isfinite(los_mm).any(0))  # so it too is spared the snow
    images = np.stack([run.stack.read(s) for s in scene], axis=-1)
    across_m = np.mean(geometry.slant_range_m * np.sin(np.radians(geometry.incidence_deg)))
    bperp_m = np.array([run.stack.acquisitions[s].bperp_m or 0.0 for s in scene])
    height_mm_m = 1e3 * bperp_m / across_m

    # What sinkwatch took out of its points' phase, apart from the DEM error, is its atmosphere.
    path_mm = los_mm[:, scene] + np.outer(np.nan_to_num(points.dem_error_m), height_mm_m)
    complete = np.isfinite(path_mm[:, 0]) & (np.isfinite(path_mm).mean(1) >= MIN_COMPLETE)
    known = points.row[complete], points.col[complete]
    screen = _unit(images[known]) * np.exp(
        -4e-3j * np.pi / geometry.wavelength_m * path_mm[complete]
    )
    screen = np.nan_to_num(screen * screen[:, :1].conj())

    row, col = _candidates(np.abs(images), geometry.multilooked)
    position_m = _position_m(geometry, row, col)
    nearest = KDTree(_position_m(geometry, *known)).query(position_m, SCREEN_POINTS)[1]
    phasor = _unit(images[row, col] * screen[nearest].sum(1).conj())
    first = run.stack.acquisitions[0].time
    years = np.array([(run.stack.acquisitions[s].time - first) / YEAR for s in scene])
    return Phases(geometry, row, col, position_m, scene, run.scenes, years, height_mm_m, phasor)


def _candidates(amplitude: Floats, multilooked: bool) -> tuple[Ints, ...]:
    """Steady peaks; or, since averaging makes all amplitudes steady, every pixel."""
    mean = amplitude.mean(-1)
    if multilooked:
        return np.nonzero(mean > 0)
    peak = mean == maximum_filter(mean, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    return np.nonzero(peak & (amplitude.std(-1) < MAX_DISPERSION * mean))


def _position_m(geometry: Geometry, row: Ints, col: Ints) -> Floats:
    east = geometry.lon[row, col] * np.cos(np.radians(geometry.lat[0, 0]))
    return METRES_PER_DEGREE * np.column_stack([east, geometry.lat[row, col]])


def _unit(values: Complexes) -> Complexes:
    return np.exp(1j * np.angle(values)).astype(np.complex64)
