"""The regional part of a velocity field: v = a + b·x + c·y, and + d·x·y if it is bilinear."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sinkwatch.statistics.robust import MAD_TO_STD
from sinkwatch.values import Floats, Mask

SurfaceKind = Literal["plane", "bilinear"]

MIN_POINTS = 10
# More points than this, evenly picked, would not move a fit of four numbers.
FITTED_POINTS = 50_000
# Values further than this many standard deviations from the surface are local motion.
LOCAL_STD = 2.5
# A strip narrower than this share of its length says nothing of the tilt across it.
MIN_WIDTH_SHARE = 0.02
_ROUNDS = 10


@dataclass(frozen=True)
class Surface:
    """x and y are kilometres east and north of `centre_m`."""

    centre_m: Floats
    level_mm_yr: float
    east_mm_yr_km: float
    north_mm_yr_km: float
    twist_mm_yr_km2: float = 0.0

    @property
    def tilt_mm_yr_km(self) -> float:
        """The steepest, at the centre."""
        return float(np.hypot(self.east_mm_yr_km, self.north_mm_yr_km))

    @property
    def sinking_toward_deg(self) -> float:
        """Where it falls most steeply, clockwise from north."""
        return float(np.degrees(np.arctan2(-self.east_mm_yr_km, -self.north_mm_yr_km)) % 360)

    def at(self, place_m: Floats) -> Floats:
        x, y = (place_m - self.centre_m).T / 1000
        plane = self.level_mm_yr + self.east_mm_yr_km * x + self.north_mm_yr_km * y
        return np.asarray(plane + self.twist_mm_yr_km2 * x * y)


def fit_surface(place_m: Floats, velocity_mm_yr: Floats, kind: SurfaceKind) -> Surface | None:
    """It follows the majority, so a local bowl stays in what is left. None of too few points."""
    if len(place_m) < MIN_POINTS:
        return None
    stride = len(place_m) // FITTED_POINTS + 1
    place_m, values = place_m[::stride], velocity_mm_yr[::stride].astype(float)
    centre_m = place_m.mean(0)
    size_m = max(float(np.sqrt(place_m.var(0).sum())), 1.0)
    x, y = (place_m - centre_m).T / size_m
    terms = np.column_stack([np.ones(len(x)), x, y, x * y])[:, : 4 if kind == "bilinear" else 3]
    fit = _fit_majority(terms, values)
    per_km = (1000 / size_m) ** np.array([0, 1, 1, 2])[: len(fit)]
    return Surface(centre_m, *(fit * per_km).tolist())


def _fit_majority(terms: Floats, values: Floats) -> Floats:
    """Least trimmed squares finds the half that fits best; then all that is near it has a say."""

    def fit_to(chosen: Mask) -> Floats:
        return np.asarray(np.linalg.lstsq(terms[chosen], values[chosen], MIN_WIDTH_SHARE)[0])

    def misfit(fit: Floats) -> Floats:
        return np.asarray(np.abs(values - terms @ fit))

    # A bowl at the edge misleads the one start, and a steep surface the other.
    fits = [fit_to(np.isfinite(values)), np.median(values) * np.eye(terms.shape[1])[0]]
    for _ in range(_ROUNDS):
        fits = [fit_to(off <= np.median(off)) for off in map(misfit, fits)]
    fit = min(fits, key=lambda fit: float(np.median(misfit(fit))))
    limit = LOCAL_STD * MAD_TO_STD * np.median(misfit(fit))
    for _ in range(_ROUNDS):
        near = misfit(fit) <= limit + 1e-9
        fit = fit_to(near)
        limit = LOCAL_STD * MAD_TO_STD * np.median(misfit(fit)[near])
    return fit
