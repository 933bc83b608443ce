"""What the ground sensors near a jolt saw."""

import numpy as np
from scipy.spatial import KDTree

from sinkwatch.estimator.cycles.decision import Motions
from sinkwatch.estimator.model.design import YEARS
from sinkwatch.estimator.sensors import line_of_sight_mm
from sinkwatch.estimator.state import State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, SensorValues

# Levelling is good to a millimetre. Sideways motion that it misses adds a share of the size.
SENSOR_STD_MM = 1.0
SIDEWAYS_SHARE = 0.08
# A sensor that moves this share of a cycle while the points feel no jolt has been knocked.
KNOCK_CYCLES = 0.4


def sensor_motions(
    state: State,
    track: Track,
    sensors: SensorValues | None,
    region: Ints,
    position_m: Floats,
    base: int,
    jolt_columns: Ints,
) -> Motions:
    """Since the window's column `base`, of the sensors that stand among the region's points."""
    found: list[tuple[Floats, float]] = []
    if sensors is not None and len(sensors.name):
        points, window = state.points, state.scenes.window
        place_m = track.project_m(sensors.lon, sensors.lat)
        distance_m, nearest = KDTree(position_m[region]).query(place_m)
        for i in np.flatnonzero(distance_m <= track.sensor_radius_m).tolist():
            point = region[nearest[i]]
            los_mm = line_of_sight_mm(sensors, i, track.geometry, points.pixel[point])[window]
            # The points' motion is taken against their steady trend.
            steady_mm_yr = points.model[point, YEARS] + points.regional_model[point, YEARS]
            los_mm -= steady_mm_yr * state.scenes.terms[window, YEARS]
            mm = _across_jolts_mm(los_mm, base, jolt_columns, KNOCK_CYCLES * track.cycle_mm)
            if np.isfinite(mm):
                found.append((place_m[i], mm))
    motion_mm = np.array([mm for _, mm in found])
    std_mm = np.hypot(SENSOR_STD_MM, SIDEWAYS_SHARE * motion_mm)
    return Motions(np.reshape([place for place, _ in found], (-1, 2)), motion_mm, std_mm)


def _across_jolts_mm(los_mm: Floats, base: int, jolt_columns: Ints, knock_mm: float) -> float:
    """NaN unless it was read before the first jolt and after the last."""
    read = np.flatnonzero(np.isfinite(los_mm))
    if not len(read) or read[0] >= jolt_columns[0] or read[-1] < jolt_columns[-1]:
        return np.nan
    read = read[read >= read[read <= base].max(initial=read[0])]
    rise_mm = np.diff(los_mm[read])
    # A reading may be most of an interval old, and so show a jolt one pass late.
    felt = (jolt_columns >= read[:-1, None]) & (jolt_columns <= read[1:, None])
    late = felt & (jolt_columns == read[:-1, None])
    seen_before = np.append(False, np.abs(rise_mm[:-1]) > knock_mm / 2)
    explained = (felt & ~late).any(1) | late.any(1) & ~seen_before
    return float(rise_mm[explained | (np.abs(rise_mm) < knock_mm)].sum())
