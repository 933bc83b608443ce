"""One scene's phase screen, from what its points' models leave unexplained."""

import numpy as np

from sinkwatch.estimator.atmosphere.smoothing import Smoother, nested_order
from sinkwatch.estimator.atmosphere.unwrapping import Unwrapper
from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.estimator.basics.robust import median, robust_std
from sinkwatch.estimator.track import spacing_m
from sinkwatch.values import Floats

# Several times the width of a tunnel's trough, while the air differs little across it.
MIN_SCALE_M = 150.0
# Where points are sparse, the kernel must still hold far more of them than an event does.
SCALE_PER_SPACING = 3.5
# A point this many standard deviations off the screen is moving or noisy, and has no say in it.
REJECT_SIGMAS = 4.0
# Two reweightings free the screen of a moving patch that holds a third of the kernel's points.
PASSES = 3
# On a site no wider than this the air is almost a plane, and a finer filter would follow an event
# that has too little still ground around it.
SMALL_SITE_M = 700.0
# There an event may hold a quarter of all points, and takes more and stricter passes to shed.
SMALL_SITE_PASSES, SMALL_SITE_REJECT_SIGMAS = 8, 3.0


def natural_scale_m(position_m: Floats) -> float:
    least_m = SMALL_SITE_M if _width_m(position_m) <= SMALL_SITE_M else MIN_SCALE_M
    return max(least_m, SCALE_PER_SPACING * spacing_m(position_m))


def is_small_site(position_m: Floats, scale_m: float) -> bool:
    """Whether one width of the filter spans it."""
    return _width_m(position_m) <= scale_m


def _width_m(position_m: Floats) -> float:
    return float(max(np.ptp(axis) for axis in position_m.T))


class Screens:
    """Estimates screens at one set of points."""

    def __init__(self, position_m: Floats, scale_m: float, wrapped: bool = True) -> None:
        self._order = nested_order(position_m, scale_m)
        position_m = position_m.T.take(self._order, axis=1).T
        self._unwrap = Unwrapper(position_m, scale_m) if wrapped else None
        self._smooth = Smoother(position_m, scale_m)
        self._passes, self._reject_sigmas = PASSES, REJECT_SIGMAS
        if is_small_site(position_m, scale_m):
            self._passes, self._reject_sigmas = SMALL_SITE_PASSES, SMALL_SITE_REJECT_SIGMAS

    def __call__(self, phase_rad: Floats, std_rad: Floats) -> Floats:
        """The unwrapped screen at every point. Points whose phase is NaN do not feed it."""
        screen_rad = np.empty(len(phase_rad))
        screen_rad[self._order] = self._estimate(
            *(values.astype(np.float32).take(self._order) for values in (phase_rad, std_rad))
        )
        return screen_rad

    def _estimate(self, phase_rad: Floats, std_rad: Floats) -> Floats:
        known = np.isfinite(phase_rad)
        feeds = np.flatnonzero(known)
        if not len(feeds):
            return np.zeros_like(phase_rad)
        phase_rad = np.where(known, phase_rad, 0)
        # Halfway to inverse variance, so that no single bright point steers the screen.
        weights = known * (2 / (1 + (std_rad / median(std_rad.take(feeds))) ** 2))
        screen = self._unwrap(phase_rad, weights) if self._unwrap else np.zeros_like(weights)
        nearest = wrap if self._unwrap else np.asarray
        screen = self._smooth(screen + nearest(phase_rad - screen), weights)
        for _ in range(self._passes - 1):
            left_rad = nearest(phase_rad - screen)
            sigmas = left_rad / std_rad
            limit = self._reject_sigmas * max(1.0, float(robust_std(sigmas.take(feeds))))
            trust = np.maximum(1 - (sigmas / limit) ** 2, 0) ** 2
            screen = self._smooth(screen + left_rad, weights * trust)
        return screen
