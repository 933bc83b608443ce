"""Slope and velocity from the gradients of wrapped phase, which is never unwrapped."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sinkwatch.errors import UserError
from sinkwatch.estimator.basics.phase import rad_per_mm
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes, check_count, known_baselines_m
from sinkwatch.pair.methods import fringes, spectrum, unwrapping
from sinkwatch.pair.methods.differential import DEFAULTS, topographic_baseline_m
from sinkwatch.pair.methods.settings import Settings
from sinkwatch.pair.products import Gradients
from sinkwatch.values import YEAR_DAYS, YEAR_S, Floats, Geometry

# If the determinant is a smaller share of its two terms, noise grows more than tenfold.
MIN_CONTRAST = 0.1
# Ice follows the slope of its surroundings, not that of each hummock.
FLOW_SMOOTHING_CELLS = 2.0
# Where the line of sight sees a smaller share of the flow, or the ground is flatter, it is unknown.
MIN_SEEN_SHARE, MIN_FLOW_SLOPE_DEG = 0.15, 1.0


def gradient(
    scenes: Scenes, settings: Settings = DEFAULTS, *, speed_ratio: float = 1.0
) -> Gradients:
    """Two scenes give the slope of ground at rest; two pairs give slope and velocity.

    The pairs are the first two scenes and the last two. `speed_ratio` is the speed in the second
    over that in the first, which must be the same everywhere.
    """
    check_count(scenes, [2, 3, 4], "gradient")
    firsts = sorted({0, len(scenes.pixels) - 2})
    looks = fringes.choose_looks(scenes.geometry, settings.looks)
    cells = fringes.cell_geometry(scenes.geometry, looks)
    pairs = [fringes.form(scenes, first, looks, settings) for first in firsts]
    baselines_m, inverse = _separation(scenes, firsts, speed_ratio, settings)
    coherence = np.min([pair.coherence for pair in pairs], axis=0)
    phases_rad = [fringes.filtered_phase(pair.signal, settings.goldstein) for pair in pairs]
    steps = [unwrapping.wrapped_steps(phase_rad) for phase_rad in phases_rad]

    def integral(factors: Floats) -> Floats:
        tolerance = unwrapping.TOLERANCE_RAD * float(np.abs(factors).max())
        return unwrapping.integrated(_combined(steps, factors), coherence, tolerance)

    scaled = integral(inverse[0])
    region = unwrapping.regions(coherence, settings, *phases_rad)
    placed = ground.raised(cells, unwrapping.rise_above_dem(scaled, cells, region, settings))
    # The slope comes from each cell's own steps, so that no error spreads.
    rate, dem_steps = (
        ground.height_rate(cells),
        ground.at_pixels(ground.differences(cells.height_m)),
    )
    rise_steps = np.array(ground.at_pixels(_combined(steps, inverse[0]))) / rate
    moves = _ground_steps_m(cells, rise_steps)

    def on_ground(per_cell: Floats) -> Floats:
        """Eastward and northward for each metre, from the steps to the next row and column."""
        return unwrapping.masked(ground.solve_steps(per_cell, moves), region)

    slope = on_ground(dem_steps + rise_steps)
    topogram = on_ground(ground.at_pixels(steps[0]) + baselines_m[0] * rate * np.array(dem_steps))
    result = Gradients(
        times=scenes.times,
        lon=placed.lon,
        lat=placed.lat,
        notes=scenes.notes,
        looks=looks,
        topogram_east_rad_m=topogram[0],
        topogram_north_rad_m=topogram[1],
        slope_deg=np.degrees(np.arctan(np.hypot(*slope))),
        aspect_deg=np.degrees(np.arctan2(-slope[0], -slope[1])) % 360,
        height_m=unwrapping.masked(placed.height_m, region),
        coherence=coherence,
    )
    if len(pairs) == 1:
        return result
    if baselines_m.all():  # or one pair has no apparent slope
        apart = ground.at_pixels(_combined(steps, np.array([1, -1]) / baselines_m))
        east, north = on_ground(np.array(apart) / rate)
        result = replace(result, fluxogram_east=east, fluxogram_north=north)
    velocity = integral(inverse[1])
    velocity = unwrapping.masked(
        velocity - unwrapping.datum(velocity, placed, region, settings), region
    )
    notes = (*scenes.notes, *[_NO_REFERENCE] * (settings.reference is None))
    flow = velocity / _seen_share(slope, cells)
    return replace(result, velocity_mm_yr=velocity, flow_mm_yr=flow, notes=notes)


_NO_REFERENCE = "Velocity is zero at its median. If most of the area moves, give a reference."


def _separation(
    scenes: Scenes, firsts: list[int], speed_ratio: float, settings: Settings
) -> tuple[Floats, Floats]:
    """The baselines, and the matrix from the pairs' phases to phase per baseline and to mm/yr."""
    if len(firsts) == 1:
        bperp_m = topographic_baseline_m(scenes, settings)
        return np.array([bperp_m]), np.array([[1 / bperp_m]])
    if not np.isfinite(speed_ratio):
        raise UserError("the speed ratio must be a number")
    baselines_m = np.diff(known_baselines_m(scenes, "gradient"))[firsts]
    critical_m = spectrum.critical_baseline_m(scenes, settings.bandwidth_mhz)
    for first in firsts:
        if problem := spectrum.past_critical(scenes, first, critical_m):
            raise UserError(problem)
    years = np.diff([time.timestamp() for time in scenes.times])[firsts] / YEAR_S
    motion = years * [1, speed_ratio] * rad_per_mm(scenes.geometry.wavelength_m)
    terms = baselines_m * motion[::-1]
    if abs(terms[0] - terms[1]) <= MIN_CONTRAST * np.abs(terms).sum():
        spans = (
            f"{b:.0f} m over {YEAR_DAYS * t:.0f} d" for b, t in zip(baselines_m, years, strict=True)
        )
        raise UserError(
            f"the pairs' baselines are in the same proportion as their motion ({', '.join(spans)}),"
            " so slope cannot be told from flow; choose pairs whose baselines differ more"
        )
    return baselines_m, np.linalg.inv(np.column_stack([baselines_m, motion]))


def _combined(steps: list[ground.Steps], factors: Floats) -> ground.Steps:
    down, across = (np.tensordot(factors, axis, 1) for axis in zip(*steps, strict=True))
    return down, across


def _ground_steps_m(cells: Geometry, rise_steps: Floats) -> Floats:
    """East and north. Rising ground also moves away, which stretches fore-slopes."""
    away_m = rise_steps / np.tan(np.radians(cells.incidence_deg))
    heading = np.radians(cells.heading_deg)
    east_m, north_m = ground.ground_steps_m(cells.lon, cells.lat)
    return np.array([east_m + away_m * np.cos(heading), north_m - away_m * np.sin(heading)])


def _seen_share(slope: Floats, cells: Geometry) -> Floats:
    """Of motion straight downhill along the surface, the share that is toward the satellite."""
    known = np.isfinite(slope).all(axis=0)
    east, north, weight = (
        ndimage.gaussian_filter(np.where(known, part, 0.0), FLOW_SMOOTHING_CELLS)
        for part in (*slope, 1.0)
    )
    angle = np.arctan2(np.hypot(east, north), weight)
    incidence = np.radians(cells.incidence_deg)
    # The satellite lies to the left of its heading.
    toward = np.cos(np.arctan2(-east, -north) - np.radians(cells.heading_deg - 90))
    share = np.cos(angle) * np.sin(incidence) * toward - np.sin(angle) * np.cos(incidence)
    usable = (np.abs(share) >= MIN_SEEN_SHARE) & (angle >= np.radians(MIN_FLOW_SLOPE_DEG))
    return np.where(usable, share, np.nan)
