"""The state as users see it: relative to stable ground, in place, with uncertainties."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from sinkwatch.estimator.datum import Standing, datum
from sinkwatch.estimator.model.design import BPERP, COS, OFFSET, SIN, VALUE, WARMING, YEARS
from sinkwatch.estimator.model.layers import above_ground_m, trend_rows
from sinkwatch.estimator.places import raised_place
from sinkwatch.estimator.series import Changes
from sinkwatch.estimator.state import NONE, STEADY, Scatterers, Scenes, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import TERMS, Acquisition, Floats, Points, SceneReport, SensorValues, Update

# Less than a year cannot show an annual cycle, so none is reported.
MIN_YEARS_FOR_ANNUAL = 1.0
_SEASON = [WARMING, COS, SIN]


def report_scene(scenes: Scenes, acquisitions: Sequence[Acquisition], scene: int) -> SceneReport:
    return SceneReport(
        scene=scene,
        time=acquisitions[scene].time,
        terms=scenes.terms[scene],
        coherence=float(scenes.coherence[scene]),
        weight=float(scenes.weight[scene]),
        atmosphere_std_mm=float(scenes.atmosphere_mm[scene]) if scenes.weight[scene] else np.nan,
    )


def no_points() -> Points:
    arrays: dict[str, Any] = {field.name: np.zeros(0) for field in fields(Points)}
    arrays |= {
        name: np.zeros(0, int) for name in ("row", "col", "generation", "behaviour", "change_scene")
    }
    return Points(**arrays | {"active": np.zeros(0, bool), "correction": np.zeros((0, len(TERMS)))})


def no_update() -> Update:
    return Update([], no_points(), *Changes.none(), [])


def report_points(
    state: State, track: Track, variance: Floats, thermal: bool, sensors: SensorValues | None
) -> Points:
    """`variance` is that of the model's coefficients, both layers together."""
    points, terms, geometry = state.points, state.scenes.terms, track.geometry
    row, col = np.divmod(points.pixel, geometry.inside.shape[1])
    incidence_deg, heading_deg = geometry.incidence_deg[row, col], geometry.heading_deg[row, col]
    dem_error_m = above_ground_m(points, track)
    lon, lat = raised_place(
        geometry.lon[row, col], geometry.lat[row, col], dem_error_m, incidence_deg, heading_deg
    )
    both = points.model + points.regional_model
    standing = Standing(points.pixel, points.active, both, dem_error_m, lon, lat)
    # The series regains the regional layer, and loses the datum and the DEM error's phase.
    correction = points.regional_model - datum(standing, terms, track, sensors)
    total = points.model + correction
    trend_mm_yr = _trend_mm_yr(points, state.scenes) + correction[:, YEARS]
    correction[:, BPERP] = -points.model[:, BPERP]
    correction[:, OFFSET] = 0
    dem_mm = points.model[:, BPERP] * terms[points.first_scene, BPERP]
    moved = (correction * terms[points.first_scene]).sum(1) + dem_mm
    correction[:, OFFSET] = dem_mm - points.zero_mm - moved
    if track.kind == "series":  # its stored values hold their screens already
        correction -= points.regional_model

    has_baselines = np.ptp(terms[:, BPERP]) > 0
    has_annual = not thermal and np.ptp(terms[:, YEARS]) >= MIN_YEARS_FOR_ANNUAL
    dem_error_std_m = np.sqrt(variance[:, BPERP]) * points.height_per_coefficient_m
    changed = points.behaviour != STEADY
    return Points(
        row=row + geometry.first_row,
        col=col + geometry.first_col,
        generation=points.generation.copy(),
        active=points.active.copy(),
        lon=lon,
        lat=lat,
        height_m=geometry.height_m[row, col] + dem_error_m,
        incidence_deg=incidence_deg,
        heading_deg=heading_deg,
        dem_error_m=_only_if(has_baselines, dem_error_m),
        dem_error_std_m=_only_if(has_baselines, dem_error_std_m),
        velocity_mm_yr=trend_mm_yr,
        velocity_std_mm_yr=np.sqrt(variance[:, YEARS]),
        thermal_mm_k=_only_if(thermal, total[:, WARMING]),
        annual_mm=_only_if(has_annual, np.hypot(total[:, COS], total[:, SIN])),
        displacement_mm=points.latest_mm + (correction * terms[points.latest_scene]).sum(1),
        coherence=np.exp(-0.5 * (points.noise_mm * track.rad_per_mm) ** 2),
        detectable_step_mm=np.where(points.active, points.detectable_mm, np.nan),
        behaviour=points.behaviour.copy(),
        change_scene=np.where(changed, points.change_scene, NONE),
        change_size=np.where(changed, points.change_size, np.nan),
        change_size_std=np.where(changed, points.change_size_std, np.nan),
        correction=correction,
    )


def _only_if(known: bool | np.bool_, values: Floats) -> Floats:
    return values if known else np.full(len(values), np.nan)


def _trend_mm_yr(points: Scatterers, scenes: Scenes) -> Floats:
    """The slope through the whole series, steps included, so that a settled point is not flat."""
    changed = np.flatnonzero((points.onset != NONE) | (points.steady_since != points.first_scene))
    window, values_mm, model = scenes.window, points.recent_mm[changed], points.model[changed]
    rows = points.trend[changed] + trend_rows(
        scenes.terms[window], values_mm, scenes.weight[window]
    )
    others = [BPERP, *_SEASON]
    sums = rows[:, :, VALUE] - (rows[:, :, others] * model[:, None, others]).sum(2)
    count, years, squares = rows[:, 0, OFFSET], rows[:, 0, YEARS], rows[:, 1, YEARS]
    spread = np.maximum(count * squares - years**2, 1e-12)
    slope = points.model[:, YEARS].copy()  # of those that were always steady
    slope[changed] = (count * sums[:, 1] - years * sums[:, 0]) / spread
    return slope
