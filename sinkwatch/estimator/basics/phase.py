"""Between phase and millimetres."""

import numpy as np
from numba import njit

from sinkwatch.estimator.basics.compiled import kernel
from sinkwatch.values import Complexes, Floats

# Chebyshev fits over half a turn each way, in the square of the turns; both are right to 1e-6.
_COS = np.array([-21.0654294, 58.7869408, -85.2708436, 64.9285878, -19.7389782, 0.9999992], "f4")
_SIN = np.array([-12.4688186, 41.3413654, -76.6141403, 81.5999136, -41.3415883, 6.28318491], "f4")


def rad_per_mm(wavelength_m: float) -> float:
    """The signal travels both ways, so one cycle is half a wavelength of motion."""
    return 4e-3 * np.pi / wavelength_m


def wrap(values: Floats, cycle: float = 2 * np.pi) -> Floats:
    """The nearest to zero of `values` plus whole cycles."""
    return np.asarray(values - cycle * np.rint(values / cycle))


def phase_of(pixels: Complexes) -> Floats:
    """Radians; NaN where there is no data."""
    return np.where(pixels == 0, np.float32(np.nan), np.angle(pixels))


def phasors(phase_rad: Floats) -> Complexes:
    """Unit complex numbers; 0 where the phase is unknown."""
    result = np.empty(phase_rad.shape, np.complex64)
    _fill_phasors(np.ascontiguousarray(phase_rad, np.float32).ravel(), result.ravel().view("f4"))
    return result


def unit_phasors(signal: Complexes) -> Complexes:
    """The same phase at a size of 1; 0 stays 0."""
    return np.asarray(signal * (1 / np.maximum(np.abs(signal), np.finfo(np.float32).tiny)))


def less_model(phase_rad: Floats, model: Floats, terms_rad: Floats) -> Floats:
    """What `model`, (n, terms), leaves of `phase_rad`, (n, scenes), in one new float32 array."""
    left_rad = model.astype(np.float32) @ terms_rad.T.astype(np.float32)
    return np.asarray(np.subtract(phase_rad, left_rad, out=left_rad))


@njit(fastmath={"contract"}, error_model="numpy")
def cos_sin(phase_rad: np.float32) -> tuple[np.float32, np.float32]:
    """For kernels: unlike the library's, it vectorises. Both are 0 for NaN."""
    turns = phase_rad * np.float32(0.5 / np.pi)
    turns -= np.rint(turns)
    square, cos, sin = turns * turns, _COS[0], _SIN[0]
    for power in range(1, len(_COS)):
        cos, sin = cos * square + _COS[power], sin * square + _SIN[power]
    return (np.float32(0), np.float32(0)) if np.isnan(turns) else (cos, sin * turns)


@kernel
def _fill_phasors(phase_rad: Floats, pairs: Floats) -> None:
    for i in range(len(phase_rad)):
        pairs[2 * i], pairs[2 * i + 1] = cos_sin(phase_rad[i])


def log_odds_stable(residual_rad: Floats, std_rad: Floats) -> Floats:
    """Log-likelihood of a residual from a stable scatterer, over that of random phase."""
    outliers = 0.05  # real scatterers have odd passes: a parked lorry, a wet roof
    peak = (2 * np.pi) ** 0.5 / std_rad * np.exp(-0.5 * (wrap(residual_rad) / std_rad) ** 2)
    return np.asarray(np.log(outliers + (1 - outliers) * peak))
