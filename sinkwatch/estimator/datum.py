"""What counts as standing still. Radar measures only differences between points."""

from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.model.design import COS, OFFSET, SIN, WARMING, YEARS
from sinkwatch.estimator.places import metres_per_degree
from sinkwatch.estimator.sensors import line_of_sight_mm
from sinkwatch.estimator.state import Scatterers
from sinkwatch.estimator.track import Track
from sinkwatch.values import TERMS, Floats, Ints, Mask, Points, SensorValues

# One pixel may be a bad one; a named area with fewer points than this is not used.
MIN_REFERENCE_POINTS = 3
# Buildings expand in summer and the street does not, so the season's datum is the lowest third.
LOW_SHARE = 1 / 3
# A reference sensor ties the points within this distance, once it has a value at this many passes.
MAX_TIE_M = 300.0
MIN_TIE_VALUES = 8
# Over less time than this, a sensor's yearly swing cannot be told from its trend.
MIN_YEARS_FOR_SEASON = 1.5
# A point stands still if its velocity is within this many standard deviations, or is this slow.
STILL_SIGMAS = 2.0
STILL_MM_YR = 3.0
# More points than this add nothing to a median or a mode but time.
MAX_VOTERS = 20_000
_MEAN_SHIFTS = 20

NO_MAJORITY = (
    "there is no stable majority of points, so zero velocity is a guess; name stable ground in "
    "[processing] reference, or a GNSS station in reference_sensor"
)
SMALL_REFERENCE = (
    "[processing] reference holds too few points, so stable ground is found automatically; "
    "enlarge it, or move it onto buildings"
)


class Standing(NamedTuple):
    """Points before they have a datum."""

    pixel: Ints
    active: Mask
    model: Floats  # both layers
    height_m: Floats
    lon: Floats
    lat: Floats


def named_reference(points: Scatterers | Standing, track: Track) -> Mask | None:
    """The points in the user's reference area, if there is one and it has enough of them."""
    if track.reference is None:
        return None
    inside = points.active & track.reference.flat[points.pixel]
    return inside if inside.sum() >= MIN_REFERENCE_POINTS else None


def reference_points(points: Scatterers | Standing, track: Track) -> Mask:
    named = named_reference(points, track)
    if named is not None:
        return named
    return points.active if points.active.any() else ~points.active


def keeps_datum(points: Scatterers | Standing, track: Track) -> bool:
    """Another processor's series have one, which holds unless the user names an area."""
    return track.kind == "series" and named_reference(points, track) is None


def screen_datum_mm(points: Scatterers, track: Track, screen_mm: Floats) -> Floats:
    """A scene's phase has an arbitrary constant: its screen is known only against the reference."""
    if keeps_datum(points, track):
        return np.zeros(screen_mm.shape[1:])
    return np.asarray(np.median(screen_mm[reference_points(points, track)], axis=0))


def datum(points: Standing, terms: Floats, track: Track, sensors: SensorValues | None) -> Floats:
    """The model coefficients of stable ground."""
    stable = np.flatnonzero(reference_points(points, track))
    stable = stable[:: 1 + len(stable) // MAX_VOTERS]
    height_m = points.height_m[stable]
    low = stable[height_m <= np.quantile(height_m, LOW_SHARE)]
    result = np.zeros(len(TERMS))
    if not keeps_datum(points, track):
        centre = _commonest if named_reference(points, track) is None else np.median
        result[YEARS] = centre(points.model[stable, YEARS])
        result[[WARMING, COS, SIN]] = np.median(points.model[low][:, [WARMING, COS, SIN]], axis=0)
    tied_mm_yr = _tied_mm_yr(points, terms, track, sensors)
    if np.isfinite(tied_mm_yr):
        result[YEARS] = tied_mm_yr
    return result


def datum_problems(points: Points, track: Track) -> tuple[str, ...]:
    """What the user should know about the ground that was taken to be stable."""
    if not len(points.row):
        return ()
    if track.reference is not None:
        row, col = points.row - track.geometry.first_row, points.col - track.geometry.first_col
        named = np.count_nonzero(points.active & track.reference[row, col])
        return (SMALL_REFERENCE,) if named < MIN_REFERENCE_POINTS else ()
    if track.kind == "series" or track.reference_sensor:
        return ()
    limit_mm_yr = np.maximum(STILL_SIGMAS * points.velocity_std_mm_yr, STILL_MM_YR)
    still = (np.abs(points.velocity_mm_yr) <= limit_mm_yr)[points.active]
    return (NO_MAJORITY,) if 2 * still.sum() < len(still) else ()


def _tied_mm_yr(
    points: Standing, terms: Floats, track: Track, sensors: SensorValues | None
) -> float:
    """The datum that gives the points around the reference sensor its velocity. NaN for none."""
    name = track.reference_sensor
    if sensors is None or name is None or name not in sensors.name:
        return np.nan
    sensor = list(sensors.name).index(name)
    east_m, north_m = metres_per_degree(sensors.lat[sensor])
    east_deg = (points.lon - sensors.lon[sensor] + 180) % 360 - 180
    distance_m = np.hypot(east_deg * east_m, (points.lat - sensors.lat[sensor]) * north_m)
    distance_m[~points.active] = np.inf
    enough_m = np.sort(distance_m)[:MIN_REFERENCE_POINTS][-1]
    near = np.flatnonzero(distance_m <= max(enough_m, track.sensor_radius_m))
    los_mm = line_of_sight_mm(sensors, sensor, track.geometry, points.pixel[near[0]])
    terms = terms[np.isfinite(los_mm)]
    if enough_m > MAX_TIE_M or len(terms) < MIN_TIE_VALUES:
        return np.nan
    seasonal = np.ptp(terms[:, YEARS]) >= MIN_YEARS_FOR_SEASON
    design = terms[:, [YEARS, OFFSET, COS, SIN] if seasonal else [YEARS, OFFSET]]
    sensor_mm_yr = np.linalg.lstsq(design, los_mm[np.isfinite(los_mm)])[0][0]
    return float(np.median(points.model[near, YEARS]) - sensor_mm_yr)


def _commonest(values: Floats) -> float:
    """The mode. The median would follow a subsidence bowl part of the way down."""
    ordered = np.sort(values)
    half = len(ordered) // 2
    widths = ordered[half:] - ordered[: len(ordered) - half]
    densest = int(widths.argmin())
    mode, width = ordered[densest] + widths[densest] / 2, max(widths[densest] / 2, 1e-6)
    for _ in range(_MEAN_SHIFTS):
        mode = np.average(ordered, weights=np.exp(-0.5 * ((ordered - mode) / width) ** 2))
    return float(mode)
