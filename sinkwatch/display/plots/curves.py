"""Motion over time, as it is plotted and downloaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.assessed.series import Pass, read_values
from sinkwatch.db.browse import points
from sinkwatch.db.browse.points import Point, Series, Times, as_times
from sinkwatch.db.pictures import read_survey
from sinkwatch.statistics.trends import fit_trends
from sinkwatch.values import TERMS, YEAR_S, Floats, Ints, Mask, cycle_mm

ZERO_VALUES = 3  # as for trigger levels
BAND_PERCENTILES = (10, 90)
_POWERS = {"step": 0, "velocity_change": 1, "acceleration": 2}


@dataclass(frozen=True)
class Curve:
    name: str
    times: Times
    mm: Floats
    scale: float = 1.0  # how much of a vertical millimetre shows in it
    std_mm: Floats | None = None
    ambiguous: Mask | None = None
    cycle_mm: float = np.nan
    fitted_mm: Floats | None = None
    band_mm: Floats | None = None  # (2, values): the spread of an area's points
    linearity: float = np.nan

    def zero_mm(self, baseline: datetime | None) -> float:
        """What its trigger levels count from."""
        before = (
            0 if baseline is None else int(np.searchsorted(self.times, as_times([baseline])[0]))
        )
        first = max(before - ZERO_VALUES, 0)
        return float(np.median(self.mm[first : before or ZERO_VALUES]))


def of_point(connection: Connection, point: Point, vertical: bool) -> Curve:
    series, (gain, scale) = points.series(connection, point.point), _gain(point, vertical)
    fitted_mm = fit_model(point, series)
    return Curve(
        f"Point {point.point}",
        series.times,
        gain * series.los_mm,
        scale,
        gain * series.los_std_mm,
        series.ambiguous,
        gain * cycle_mm(point.wavelength_m),
        None if fitted_mm is None else gain * fitted_mm,
        linearity=_linearity(point, series),
    )


def worst_on(connection: Connection, asset: str) -> tuple[list[Point], list[str]]:
    """Its most settled point, if it has any, and its sensors from the most settled on."""
    survey = read_survey(connection, asset)
    order = np.lexsort((-np.abs(survey.up_mm), np.array(survey.doubtful))).tolist()
    count = len(survey.points)
    worst = points.points(connection, [survey.points[i] for i in order if i < count][:1])
    return worst, [survey.sensors[i - count] for i in order if i >= count]


def of_area(
    connection: Connection, ids: Ints, one: Point, passes: Sequence[Pass], vertical: bool
) -> Curve:
    """The median of some points of `one`'s track, without their ambiguous values."""
    values, (gain, scale) = read_values(connection, np.sort(ids), passes), _gain(one, vertical)
    mm = gain * values.unambiguous_mm
    known = np.isfinite(mm).any(0)
    levels = (50, *BAND_PERCENTILES)
    spread_mm = np.nanpercentile(mm[:, known], levels, axis=0).reshape(len(levels), -1)
    times = as_times([each.time for each in passes])[known]
    return Curve("Median of the area", times, spread_mm[0], scale, band_mm=spread_mm[1:])


def of_sensor(connection: Connection, name: str, beside: Curve | None) -> Curve:
    """A sensor's zero is its own, so it is laid on the first dates that it shares with `beside`."""
    times, up_mm = points.daily_readings(connection, name)
    scale = beside.scale if beside else 1.0
    mm = scale * (up_mm - up_mm[:1])
    if beside is not None and len(times) and len(beside.times):
        seconds, theirs = times.astype(float), beside.times.astype(float)
        shared = theirs[(theirs >= seconds[0]) & (theirs <= seconds[-1])][:ZERO_VALUES]
        at = shared if len(shared) else seconds[:1]
        mm = mm + np.median(np.interp(at, theirs, beside.mm) - np.interp(at, seconds, mm))
    return Curve(f"Sensor {name}", times, mm, scale)


def fit_model(point: Point, series: Series) -> Floats | None:
    """Trend, season and latest change, as the estimator chose them, by weighted least squares."""
    names = ["offset", "years"]
    if point.thermal_mm_k is not None:
        names += ["warming_k"]
    elif point.annual_mm is not None:
        names += ["annual_cos", "annual_sin"]
    design = series.terms[:, [TERMS.index(name) for name in names]]
    if point.behaviour in _POWERS and point.change_onset is not None:
        changed, years = series.times >= as_times([point.change_onset])[0], design[:, 1]
        if changed.any() and not changed.all():
            since = years - years[~changed][-1]
            design = np.column_stack([design, changed * since ** _POWERS[point.behaviour]])
    if len(design) <= design.shape[1]:
        return None
    weight = 1 / np.where(series.los_std_mm > 0, series.los_std_mm, 1)
    return np.asarray(design @ np.linalg.lstsq(design * weight[:, None], series.los_mm * weight)[0])


def _linearity(point: Point, series: Series) -> float:
    warming_k = series.terms[:, TERMS.index("warming_k")]
    known = np.nan if point.thermal_mm_k is None else 1.0
    mm = np.where(series.ambiguous, np.nan, series.los_mm)[None]
    return float(
        fit_trends(series.times.astype(float) / YEAR_S, mm, known * warming_k).linearity[0]
    )


def _gain(point: Point, vertical: bool) -> tuple[float, float]:
    """What multiplies its line-of-sight values, and the curve's `scale`."""
    share = float(np.cos(np.radians(point.incidence_deg or 0)))
    return (1 / share, 1.0) if vertical else (1.0, share)
