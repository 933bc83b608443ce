"""Ground motions. Each maps (east m, north m, years since the first scene) to mm up."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from sinkwatch.values import Floats

Motion = Callable[[Floats, Floats, float], Floats]
Place = tuple[float, float]  # metres east and north of the city's centre

DAYS_PER_YEAR = 365.25

# Of a sudden trough, this share comes later, as the clay consolidates.
CONSOLIDATION_SHARE = 0.2
CONSOLIDATION_YEARS = 0.6


def along_across(
    east_m: Floats, north_m: Floats, start: Place, end: Place
) -> tuple[Floats, Floats]:
    """Chainage from `start` and signed offset from the line, in metres."""
    axis = np.subtract(end, start) / np.hypot(*np.subtract(end, start))
    east_m, north_m = east_m - start[0], north_m - start[1]
    return east_m * axis[0] + north_m * axis[1], north_m * axis[0] - east_m * axis[1]


def distance_m(east_m: Floats, north_m: Floats, centre: Place) -> Floats:
    return np.asarray(np.hypot(east_m - centre[0], north_m - centre[1]))


def _bell(offset_m: Floats, sigma_m: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (offset_m / sigma_m) ** 2))


def bowl(centre: Place, radius_m: float, velocity_mm_yr: float) -> Motion:
    """Steady compaction, Gaussian in plan."""
    return creep(centre, radius_m, velocity_mm_yr, since_years=0.0)


def creep(centre: Place, radius_m: float, velocity_mm_yr: float, since_years: float) -> Motion:
    """Stable ground that starts to move at a steady rate."""

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        shape = _bell(distance_m(east_m, north_m, centre), radius_m)
        return velocity_mm_yr * max(years - since_years, 0.0) * shape

    return motion


def drop(centre: Place, radius_m: float, size_mm: float, at_years: float) -> Motion:
    """One block settles (or heaves) as a whole between two passes."""

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        inside = distance_m(east_m, north_m, centre) < radius_m
        return np.where(inside & (years > at_years), float(size_mm), 0.0)

    return motion


def bored_tunnel(
    start: Place,
    end: Place,
    size_mm: float,
    width_m: float,
    launch_years: float,
    advance_m_day: float,
) -> Motion:
    """A Gaussian trough that follows an advancing face. `width_m` is axis to inflection."""
    length_m = float(np.hypot(*np.subtract(end, start)))

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        along, across = along_across(east_m, north_m, start, end)
        face_m = np.clip((years - launch_years) * DAYS_PER_YEAR * advance_m_day, 0, length_m)
        bored: Floats = ndtr(along / width_m) - ndtr((along - face_m) / width_m)
        return size_mm * bored * _bell(across, width_m)

    return motion


def sudden_trough(
    start: Place,
    end: Place,
    size_mm: Callable[[Floats], Floats],
    width_m: float,
    at_years: float,
) -> Motion:
    """Most of `size_mm(chainage)` between two passes, the rest as consolidation."""

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        if years <= at_years:
            return np.zeros(np.shape(east_m))
        along, across = along_across(east_m, north_m, start, end)
        to_come = CONSOLIDATION_SHARE * float(np.exp((at_years - years) / CONSOLIDATION_YEARS))
        return (1 - to_come) * size_mm(along) * _bell(across, width_m)

    return motion
