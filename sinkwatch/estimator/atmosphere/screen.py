"""One scene's phase screen, from what its points' models leave unexplained."""

import numpy as np

from sinkwatch.estimator.atmosphere.smoothing import Smoother
from sinkwatch.estimator.atmosphere.unwrapping import Unwrapper
from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.estimator.basics.robust import robust_std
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


def natural_scale_m(position_m: Floats) -> float:
    return max(MIN_SCALE_M, SCALE_PER_SPACING * spacing_m(position_m))


class Screens:
    """Estimates screens at one set of points."""

    def __init__(self, position_m: Floats, scale_m: float, wrapped: bool = True) -> None:
        self._unwrap = Unwrapper(position_m, scale_m) if wrapped else None
        self._smooth = Smoother(position_m, scale_m)

    def __call__(self, phase_rad: Floats, std_rad: Floats) -> Floats:
        """The unwrapped screen at every point. Points whose phase is NaN do not feed it."""
        feeds = np.isfinite(phase_rad)
        if not feeds.any():
            return np.zeros(len(phase_rad))
        phase_rad = np.where(feeds, phase_rad, 0.0)
        # Halfway to inverse variance, so that no single bright point steers the screen.
        weights = feeds * 2 / (1 + (std_rad / np.median(std_rad[feeds])) ** 2)
        screen = self._unwrap(phase_rad, weights) if self._unwrap else np.zeros(len(weights))
        nearest = wrap if self._unwrap else np.asarray
        trust = np.ones(len(weights))
        for _ in range(PASSES):
            screen = self._smooth(screen + nearest(phase_rad - screen), weights * trust)
            sigmas = nearest(phase_rad - screen) / std_rad
            sigmas /= max(1.0, float(robust_std(sigmas[feeds])))
            trust = np.maximum(1 - (sigmas / REJECT_SIGMAS) ** 2, 0) ** 2
        return screen
