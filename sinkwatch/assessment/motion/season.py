"""Thermal and yearly motion, told apart from settlement that is neither steady nor smooth."""

import numpy as np

from sinkwatch.assessment.motion.series import MAD_TO_STD, median
from sinkwatch.values import YEAR_DAYS, Floats

# Late July: the north's warmest time and the south's coldest.
_MIDSUMMER_DAY = 205
# How far ground wanders off its trend in a year without an event.
WANDER_MM2_YR = 2.0
# Long enough for wandering to stand out from noise.
_WANDER_DAYS = 120.0
# Wide enough for any steady subsidence; it only keeps a very short series solvable.
_TREND_STD_MM_YR = 30.0
# A surprise this large is a step or spike, and says nothing about the season.
_BREAK_STD = 3.0
# Each round finds the breaks with the model of the round before.
_ROUNDS = 3


def yearly_terms(days: Floats) -> Floats:
    """(days, 2): a cosine that peaks in the northern summer, and its sine."""
    angle = 2 * np.pi * (days - _MIDSUMMER_DAY) / YEAR_DAYS
    return np.column_stack([np.cos(angle), np.sin(angle)])


def fit_season(
    days: Floats, values_mm: Floats, std_mm: Floats, terms: Floats, prior: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Coefficients of `terms` for each row of `values_mm`, and their covariance.

    `prior` is their mean and standard deviation, each (rows, terms). What is not season is a trend
    plus a random walk, which is let loose wherever the series breaks.
    """
    rows = len(values_mm)
    design = np.column_stack([terms, (days - days[0]) / YEAR_DAYS])
    mean = np.column_stack([prior[0], np.zeros(rows)])
    weight = np.column_stack([prior[1], np.full(rows, _TREND_STD_MM_YR)]) ** -2.0
    model, wander = mean, np.full(rows, WANDER_MM2_YR)
    usual_mm = median(std_mm)
    for done in range(_ROUNDS):
        if done:
            wander = _wander_mm2_yr(days, values_mm - model @ design.T, usual_mm)
        gram = _whitened_gram(days, (values_mm, std_mm), design, model, wander)
        covariance = np.linalg.inv(gram[:, :-1, :-1] + weight[:, None] * np.eye(design.shape[1]))
        model = np.einsum("rij,rj->ri", covariance, gram[:, :-1, -1] + weight * mean)
    return model[:, :-1], covariance[:, :-1, :-1]


def _wander_mm2_yr(days: Floats, left_mm: Floats, usual_std_mm: Floats) -> Floats:
    """Ground that speeds up or slows down wanders more, or its bend would pass for a season."""
    back = np.searchsorted(days, days - _WANDER_DAYS, "right") - 1
    later = np.flatnonzero(back >= 0)
    change_mm = MAD_TO_STD * median(np.abs(left_mm.take(later, 1) - left_mm.take(back[later], 1)))
    return np.fmax((change_mm**2 - 2 * usual_std_mm**2) * YEAR_DAYS / _WANDER_DAYS, WANDER_MM2_YR)


def _whitened_gram(
    days: Floats, measured: tuple[Floats, Floats], design: Floats, model: Floats, wander: Floats
) -> Floats:
    """Normal equations of [design, value], each column passed through the walk's Kalman filter."""
    from sinkwatch.assessment.motion.loops import add_whitened_gram

    gap_years = np.diff(days, prepend=days[0]) / YEAR_DAYS
    gram = np.zeros((len(model), design.shape[1] + 1, design.shape[1] + 1))
    values_mm, std_mm, design, model = (
        np.require(a, float, ["C", "W"]) for a in (*measured, design, model)
    )
    add_whitened_gram(gap_years, values_mm, std_mm, design, model, wander, _BREAK_STD, gram)
    return gram
