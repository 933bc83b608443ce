"""How a satellite sees Earth-fixed points (..., 3), alone or against a reference pass."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.ingest.orbits.earth import above_ellipsoid, dot, unit
from sinkwatch.ingest.orbits.orbit import Orbit
from sinkwatch.ingest.orbits.zero_doppler import to_radar
from sinkwatch.values import Floats


@dataclass(frozen=True)
class Viewing:
    incidence_deg: Floats  # from the ellipsoid's normal
    # Of a right-looking radar with this line of sight, as `Geometry` wants it: 0 to 360.
    # A left-looking radar flies the opposite way.
    heading_deg: Floats
    slant_range_m: Floats


def viewing(orbit: Orbit, points: Floats) -> Viewing:
    time_s, range_m = to_radar(orbit, points)
    sight = unit(orbit.position(time_s) - points)
    up = above_ellipsoid(points)[0]
    east = unit(np.cross([0.0, 0.0, 1.0], up))
    heading = np.arctan2(dot(sight, np.cross(up, east)), -dot(sight, east))
    return Viewing(np.degrees(np.arccos(dot(sight, up))), np.degrees(heading) % 360, range_m)


def perpendicular_baseline(reference: Orbit, secondary: Orbit, points: Floats) -> Floats:
    """Positive where the secondary sees the ground more steeply, whichever side it looks to.

    A point `dh` above the DEM then adds `4π/λ · Bperp·dh / (R·sin θ)` to the secondary's phase.
    """
    first, second = (orbit.position(to_radar(orbit, points)[0]) for orbit in (reference, secondary))
    sight, up = unit(first - points), above_ellipsoid(points)[0]
    return dot(second - first, unit(up - dot(sight, up)[..., None] * sight))


def geometric_phase(
    reference: Orbit, secondary: Orbit, points: Floats, wavelength_m: float
) -> Floats:
    """The flat-earth and terrain phase of `secondary × conj(reference)`, in radians, unwrapped.

    Multiply the secondary by `exp(−j·phase)` to remove it.
    """
    further_m = to_radar(secondary, points)[1] - to_radar(reference, points)[1]
    return np.asarray(-4 * np.pi / wavelength_m * further_m)
