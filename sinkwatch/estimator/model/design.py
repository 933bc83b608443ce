"""The terms of a point's steady model, one row for each scene."""

from collections.abc import Sequence

import numpy as np

from sinkwatch.values import TERMS, YEAR_S, Acquisition, Floats

OFFSET, YEARS, BPERP, WARMING, COS, SIN = range(len(TERMS))
VALUE = len(TERMS)  # where the measured value follows the terms in a Gram matrix

# Only an origin for the thermal term, so that an unknown temperature is an ordinary one.
ORDINARY_C = 15.0
# With more gaps than this allows, the annual term describes expansion better.
MIN_SHARE_WITH_TEMPERATURE = 0.8
# Fewer readings than this do not pin down a yearly temperature curve.
MIN_READINGS_FOR_CURVE = 8


def scene_terms(acquisitions: Sequence[Acquisition], scene: int) -> Floats:
    """One row. It looks at no scene after the last of `acquisitions`."""
    now = acquisitions[scene]
    row = np.zeros(len(TERMS))
    row[OFFSET] = 1
    row[YEARS] = (now.time - acquisitions[0].time).total_seconds() / YEAR_S
    row[BPERP] = now.bperp_m or 0.0
    row[WARMING] = _temperature_c(acquisitions, now) - ORDINARY_C
    row[[COS, SIN]] = _season(now)
    return row


def all_terms(acquisitions: Sequence[Acquisition]) -> Floats:
    return np.array([scene_terms(acquisitions, k) for k in range(len(acquisitions))])


def has_temperatures(acquisitions: Sequence[Acquisition]) -> bool:
    """Whether the season is modelled by temperature rather than by an annual cycle."""
    known = [a.temperature_c for a in acquisitions if a.temperature_c is not None]
    return len(known) >= MIN_SHARE_WITH_TEMPERATURE * len(acquisitions) and len(set(known)) > 1


def _season(acquisition: Acquisition) -> tuple[float, float]:
    angle = 2 * np.pi * acquisition.time.timestamp() / YEAR_S
    return np.cos(angle), np.sin(angle)


def _temperature_c(acquisitions: Sequence[Acquisition], now: Acquisition) -> float:
    if now.temperature_c is not None:
        return now.temperature_c
    known = [a for a in acquisitions if a.temperature_c is not None]
    if len(known) < MIN_READINGS_FOR_CURVE:
        return known[-1].temperature_c or 0.0 if known else ORDINARY_C
    readings_c = np.array([a.temperature_c for a in known], float)
    design = np.array([(1, *_season(a)) for a in known])
    curve = np.linalg.lstsq(design, readings_c)[0]
    return float(np.clip(curve @ (1, *_season(now)), readings_c.min(), readings_c.max()))
