"""Each series as a line and a season, and what those leave over."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.statistics.distribution import correlation, rms, row_means
from sinkwatch.values import Floats, Ints

MIN_VALUES = 6
# A series that covers less of the passes may not tell its trend from the season.
MIN_SHARE_OF_PASSES = 0.5
# Over a shorter time a yearly wave would take up part of the trend.
MIN_ANNUAL_YEARS = 1.5
MIN_SHARE_WITH_TEMPERATURE = 0.8
COHERENCE_CLASSES = 10


@dataclass(frozen=True)
class Trends:
    """One entry a series; NaN where it has too few values."""

    velocity_mm_yr: Floats
    linearity: Floats  # Pearson's r with time, without the season: −1 is steady sinking
    residual_mm: Floats  # (series, passes)
    spread_mm: Floats  # the residuals' standard deviation, allowing for the terms fitted


@dataclass(frozen=True)
class CoherenceClass:
    lowest: float
    highest: float
    points: int
    spread_mm: float  # the median of its points'
    expected_mm: float  # of noise that has its median coherence


def fit_trends(years: Floats, mm: Floats, temperature_c: Floats) -> Trends:
    """By least squares. `years` and `temperature_c` have one entry a pass."""
    if len(years) < MIN_VALUES:
        nothing = np.full(len(mm), np.nan)
        return Trends(nothing, nothing, mm * np.nan, nothing)
    known, season = np.isfinite(mm), _season(years, temperature_c)
    terms = np.column_stack([np.ones(len(years)), years - years.mean(), season])
    gram = np.tensordot(known, terms[:, :, None] * terms[:, None, :], 1)
    fit = np.einsum("pij,pj->pi", np.linalg.pinv(gram, hermitian=True), np.nan_to_num(mm) @ terms)
    count = known.sum(1)
    fit[count < max(MIN_VALUES, MIN_SHARE_OF_PASSES * len(years))] = np.nan
    residual_mm = mm - fit @ terms.T
    variance = row_means(residual_mm**2) * count / np.maximum(count - terms.shape[1], 1)
    linearity = correlation(mm - fit[:, 2:] @ season.T + 0 * fit[:, :1], years)
    return Trends(fit[:, 1], linearity, residual_mm, np.sqrt(variance))


def by_coherence(coherence: Floats, spread_mm: Floats, wavelength_m: float) -> list[CoherenceClass]:
    """The classes that have points, the noisiest first."""
    known = np.isfinite(coherence + spread_mm)
    coherence, spread_mm = coherence[known], spread_mm[known]
    number = np.clip((coherence * COHERENCE_CLASSES).astype(int), 0, COHERENCE_CLASSES - 1)
    return [
        CoherenceClass(
            own / COHERENCE_CLASSES,
            (own + 1) / COHERENCE_CLASSES,
            int(np.count_nonzero(number == own)),
            float(np.median(spread_mm[number == own])),
            float(noise_mm(np.median(coherence[number == own], keepdims=True), wavelength_m)[0]),
        )
        for own in np.unique(number).tolist()
    ]


def noise_mm(coherence: Floats, wavelength_m: float) -> Floats:
    """Normal phase noise of σ radians has the coherence exp(−σ²/2), and a radian is λ/4π."""
    return np.asarray(
        np.sqrt(-2 * np.log(np.clip(coherence, 1e-3, 1))) * 1000 * wavelength_m / (4 * np.pi)
    )


def spread_within(residual_mm: Floats, passes: Ints) -> tuple[float, float]:
    """The RMS over some passes: of all series, and that which the worst 1 % of them exceed."""
    own_mm = np.sqrt(row_means(residual_mm[:, passes] ** 2))
    own_mm = own_mm[np.isfinite(own_mm)]
    return rms(residual_mm[:, passes]), float(np.percentile(own_mm, 99)) if len(own_mm) else np.nan


def _season(years: Floats, temperature_c: Floats) -> Floats:
    """(passes, terms): temperature where it is known, or else a yearly wave, or nothing."""
    known = np.isfinite(temperature_c)
    if known.mean() >= MIN_SHARE_WITH_TEMPERATURE:
        filled_c = np.interp(years, years[known], temperature_c[known])
        return np.asarray(filled_c - filled_c.mean())[:, None]
    wave = np.column_stack([np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)])
    return wave if np.ptp(years) >= MIN_ANNUAL_YEARS else wave[:, :0]
