"""Ground motions. Each maps (east m, north m, years since the first scene) to mm up."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sinkwatch.simulation.axes import Axis, Place, along_across, length_m
from sinkwatch.values import Floats

Motion = Callable[[Floats, Floats, float], Floats]
Depth = float | Callable[[Floats], Floats]  # mm up on the axis: constant, or by chainage

DAYS_PER_YEAR = 365.25

# Of a sudden trough, this share comes later, as the clay consolidates.
LATER_SHARE = 0.2
CONSOLIDATION_YEARS = 0.6


@dataclass(frozen=True)
class Sideways:
    """A motion that also goes east and north. Called like any other, it gives its upward part."""

    up: Motion
    east: Motion
    north: Motion

    def __call__(self, east_m: Floats, north_m: Floats, years: float) -> Floats:
        return self.up(east_m, north_m, years)


def scaled(motion: Motion, factor: float) -> Motion:
    return lambda east_m, north_m, years: factor * motion(east_m, north_m, years)


def sliding(motion: Motion, *, up: float = 0, east: float = 0, north: float = 0) -> Sideways:
    """The same pattern in another direction, as on a slope."""
    return Sideways(scaled(motion, up), scaled(motion, east), scaled(motion, north))


def converging(motion: Motion, width_m: float, depth_m: float) -> Sideways:
    """Ground moves toward the void under a Gaussian trough or bowl: offset / depth of its drop."""

    def down_slope(to_east_m: float, to_north_m: float) -> Motion:
        def part(east_m: Floats, north_m: Floats, years: float) -> Floats:
            ahead = motion(east_m + to_east_m, north_m + to_north_m, years)
            behind = motion(east_m - to_east_m, north_m - to_north_m, years)
            return (behind - ahead) * width_m**2 / depth_m

        return part

    return Sideways(motion, down_slope(0.5, 0), down_slope(0, 0.5))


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


def bored_along(
    axis: Axis, size_mm: float, width_m: float, launch_years: float, advance_m_day: float
) -> Motion:
    """A Gaussian trough that follows an advancing face. `width_m` is axis to inflection."""
    drive_m = length_m(axis)

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        along, across = along_across(east_m, north_m, *axis)
        face_m = np.clip((years - launch_years) * DAYS_PER_YEAR * advance_m_day, 0, drive_m)
        bored: Floats = ndtr(along / width_m) - ndtr((along - face_m) / width_m)
        return size_mm * bored * _bell(across, width_m)

    return motion


def sudden_along(
    axis: Axis, size_mm: Depth, width_m: float, at_years: float, later_share: float = LATER_SHARE
) -> Motion:
    """Most of a trough between two passes, and `later_share` of it as consolidation.

    A constant `size_mm` fades out at the ends of the axis.
    """
    drive_m = length_m(axis)

    def depth_mm(along: Floats) -> Floats:
        if callable(size_mm):
            return size_mm(along)
        return np.asarray(size_mm * (ndtr(along / width_m) - ndtr((along - drive_m) / width_m)))

    def motion(east_m: Floats, north_m: Floats, years: float) -> Floats:
        if years <= at_years:
            return np.zeros(np.shape(east_m))
        along, across = along_across(east_m, north_m, *axis)
        to_come = later_share * float(np.exp((at_years - years) / CONSOLIDATION_YEARS))
        return (1 - to_come) * depth_mm(along) * _bell(across, width_m)

    return motion
