"""Between phase and millimetres."""

import numpy as np

from sinkwatch.values import Complexes, Floats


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
    phase_rad = phase_rad.astype(np.float32)
    result = np.empty(phase_rad.shape, np.complex64)
    result.real, result.imag = np.cos(phase_rad), np.sin(phase_rad)
    result[np.isnan(phase_rad)] = 0
    return result


def log_odds_stable(residual_rad: Floats, std_rad: Floats) -> Floats:
    """Log-likelihood of a residual from a stable scatterer, over that of random phase."""
    outliers = 0.05  # real scatterers have odd passes: a parked lorry, a wet roof
    peak = np.sqrt(2 * np.pi) / std_rad * np.exp(-0.5 * (wrap(residual_rad) / std_rad) ** 2)
    return np.asarray(np.log(outliers + (1 - outliers) * peak))
