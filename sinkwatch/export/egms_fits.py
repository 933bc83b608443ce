"""The figures that the European Ground Motion Service derives from each point's series.

They are plain least-squares fits, defined in its Product Description. They know nothing of steps
or of each value's error, so they are not sinkwatch's own estimates.
"""

from dataclasses import dataclass

import numpy as np

from sinkwatch.values import Floats, Mask

YEAR_DAYS = 365  # as EGMS counts


@dataclass(frozen=True)
class _Fit:
    coefficients: Floats  # (points, terms), the highest power first; NaN where too few values
    cofactors: Floats  # their variances, for residuals of 1
    residuals: Floats  # (points, dates)

    def rms(self, lost_degrees: int = 0) -> Floats:
        count = np.isfinite(self.residuals).sum(1) - lost_degrees
        rms: Floats = np.sqrt(np.nansum(self.residuals**2, 1) / np.where(count > 0, count, np.nan))
        return rms


def describe(days: Floats, los_mm: Floats, wavelength_m: float) -> dict[str, Floats]:
    """By EGMS's column names. `los_mm` is (points, dates), with NaN in its gaps."""
    years, known = days / YEAR_DAYS, np.isfinite(los_mm)
    last = np.where(known, years, -np.inf).max(1, initial=-np.inf)
    # Within less than a year, a season cannot be told from a trend.
    seasonal = last - np.where(known, years, np.inf).min(1, initial=np.inf) >= 1
    linear, quadratic, cubic = (_fit(years, los_mm, degree, seasonal) for degree in (1, 2, 3))

    about_line_mm = los_mm - linear.coefficients[:, :1] * years
    phase_rad = about_line_mm * 4 * np.pi / (wavelength_m * 1000)
    coherence = np.hypot(np.nansum(np.cos(phase_rad), 1), np.nansum(np.sin(phase_rad), 1))
    count = np.isfinite(phase_rad).sum(1)
    amplitude_mm = np.hypot(*cubic.coefficients[:, -2:].T)
    # The spread of a Rayleigh distribution.
    amplitude_std_mm = np.sqrt((4 - np.pi) / 2 * cubic.cofactors[:, -2:].mean(1)) * cubic.rms()
    return {
        "rmse": cubic.rms(),
        "temporal_coherence": coherence / np.where(count > 0, count, np.nan),
        "mean_velocity": linear.coefficients[:, 0],
        "mean_velocity_std": np.sqrt(linear.cofactors[:, 0]) * linear.rms(1),
        "acceleration": 2 * quadratic.coefficients[:, 0],
        "acceleration_std": 2 * np.sqrt(quadratic.cofactors[:, 0]) * quadratic.rms(1),
        "seasonality": np.where(seasonal, amplitude_mm, np.nan),
        "seasonality_std": np.where(seasonal, amplitude_std_mm, np.nan),
    }


def _fit(years: Floats, los_mm: Floats, degree: int, seasonal: Mask) -> _Fit:
    """A polynomial for each point, with an annual wave for those that are `seasonal`."""
    centred = years - (years[0] + years[-1]) / 2 if len(years) else years
    wave = [np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)]
    design = np.column_stack([np.vander(centred, degree + 1), *wave])
    terms = design.shape[1]
    used = np.ones((len(los_mm), terms))
    used[:, -2:] = seasonal[:, None]

    known = np.isfinite(los_mm)
    products = (design[:, :, None] * design[:, None, :]).reshape(len(years), terms**2)
    normal = (known @ products).reshape(-1, terms, terms) * used[:, :, None] * used[:, None, :]
    inverse = np.linalg.pinv(normal, hermitian=True)
    coefficients = np.einsum("pij,pj->pi", inverse, np.where(known, los_mm, 0) @ design * used)
    coefficients[known.sum(1) <= used.sum(1)] = np.nan
    cofactors = np.abs(np.einsum("pii->pi", inverse))
    return _Fit(coefficients, cofactors, los_mm - coefficients @ design.T)
