"""How the radar looked at the ground, from the settings, the files or, failing both, a guess."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.values import Floats, Geometry, Mask

# The middle of Sentinel-1's swath. Over all of it, vertical motion is then right to 12 %.
USUAL_INCIDENCE_DEG = 39.0
# The tracks that see a place from one side differ by a few degrees, but near the poles.
SAME_HEADING_DEG = 30.0

NO_INCIDENCE = (
    f"The files state no incidence angle, so {USUAL_INCIDENCE_DEG:.0f}° is assumed where motion is "
    "turned into settlement; set incidence_deg in [[tracks]]."
)
NO_HEADING = (
    "The files state no heading, so the track cannot be combined with others; "
    "set heading_deg in [[tracks]]."
)


@dataclass(frozen=True)
class Stated:
    """What the user's settings say. They overrule the files."""

    wavelength_m: float | None = None
    incidence_deg: float | None = None
    heading_deg: float | None = None


@dataclass(frozen=True)
class Places:
    """What the files say of each point or pixel; NaN where they say nothing."""

    lon: Floats
    lat: Floats
    height_m: Floats
    incidence_deg: Floats
    heading_deg: Floats


def angles_of(east: Floats, north: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Incidence and heading from a line of sight, whichever way along it the vector points."""
    east, north, up = east * np.sign(up), north * np.sign(up), np.abs(up)
    incidence = np.arctan2(np.hypot(east, north), up)
    return np.degrees(incidence), np.degrees(np.arctan2(north, -east))


def mean_heading_deg(heading_deg: Floats) -> float:
    """NaN if none is known."""
    known = np.radians(heading_deg[np.isfinite(heading_deg)])
    return float(np.degrees(np.angle(np.exp(1j * known).sum()))) if known.size else np.nan


def other_side(heading_deg: float, stored_deg: float) -> str | None:
    """Why a file with this heading cannot join the stored ones, if it cannot."""
    if not abs((heading_deg - stored_deg + 180) % 360 - 180) > SAME_HEADING_DEG:
        return None
    return (
        f"was seen on a heading of {heading_deg:.0f}°, and this track on {stored_deg:.0f}°; "
        "give it a track and an inbox of its own"
    )


def direction_of(heading_deg: float) -> str | None:
    if np.isnan(heading_deg):
        return None
    return "ascending" if np.cos(np.radians(heading_deg)) > 0 else "descending"


def guesses(incidence_deg: Floats | float, heading_deg: Floats | float) -> tuple[str, ...]:
    """Sentences on what is not known."""
    angles = {NO_INCIDENCE: incidence_deg, NO_HEADING: heading_deg}
    return tuple(sentence for sentence, angle in angles.items() if np.isnan(angle).any())


def make_geometry(
    places: Places, inside: Mask, stated: Stated, wavelength_m: float, multilooked: bool
) -> tuple[Geometry, tuple[str, ...]]:
    """With the warnings about it. Without baselines, the slant range is of no account."""
    incidence_deg, heading_deg = (
        found if given is None else np.full(inside.shape, given)
        for found, given in (
            (places.incidence_deg, stated.incidence_deg),
            (places.heading_deg, stated.heading_deg),
        )
    )
    geometry = Geometry(
        first_row=0,
        first_col=0,
        lon=places.lon,
        lat=places.lat,
        height_m=places.height_m,
        incidence_deg=np.nan_to_num(incidence_deg, nan=USUAL_INCIDENCE_DEG),
        heading_deg=heading_deg,
        slant_range_m=np.zeros(inside.shape),
        inside=inside,
        wavelength_m=wavelength_m,
        multilooked=multilooked,
    )
    return geometry, guesses(incidence_deg[inside], heading_deg[inside])
