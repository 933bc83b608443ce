"""Reads the NAME.json that dates a scene."""

import math
import re
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.times import parse_time
from sinkwatch.text import Repeated, read_json
from sinkwatch.values import Acquisition

# Beyond the critical baseline of every radar satellite.
MAX_BPERP_M = 30_000.0
# Just outside the coldest and hottest air ever measured.
MIN_TEMPERATURE_C, MAX_TEMPERATURE_C = -90.0, 60.0
ZERO_CELSIUS_K = 273.15
# Typed wavelengths are rounded, as 0.056 is for 0.05547.
SAME_BAND = 0.02
# A letter or two off. Other keys are the producer's own and are passed over.
MIN_LIKENESS = 0.85

_EXAMPLE = '{"time": "2023-01-05T17:45:00Z"}'
_UNKNOWN = ("", "-", "nan", "null", "none", "n/a", "na")
# Passing over these would silently lose the DEM error or the thermal term.
_NEAR_MISSES = {
    "time": r"date|date_?time|timestamp|acquisition_?(time|date)",
    "bperp_m": r"(b_?perp|(perp(endicular)?_?)?baseline)(_[a-z]{1,2})?",
    "temperature_c": r"temp(erature)?(_[a-z]+)?",
}


def read_acquisition(path: Path, wavelength_m: float | None = None) -> Acquisition:
    """`wavelength_m` is the track's, which the file need not state."""
    try:
        document = read_json(path)
        if not isinstance(document, dict):
            raise ValueError(f"must hold one object, such as {_EXAMPLE}")
        values = {_plain(key): value for key, value in document.items()}
        _check_keys(values)
        own_m = _number(values, "wavelength_m")
        if wavelength_m and own_m is not None and abs(own_m / wavelength_m - 1) > SAME_BAND:
            raise ValueError(f"has a wavelength_m of {own_m:g}, but the track has {wavelength_m:g}")
        return Acquisition(_time(values), _bperp_m(values), _temperature_c(values))
    except ValueError as error:
        raise RefusedFileError(path, str(error)) from error


def _plain(key: str) -> str:
    name = "_".join(re.findall(r"[a-z0-9]+", key))
    # Keys come in lower case, so this is also how camelCase arrives.
    return next((known for known in _NEAR_MISSES if known.replace("_", "") == name), name)


def _check_keys(values: dict[str, Any]) -> None:
    others = [key for key in values if key not in _NEAR_MISSES]
    for key, pattern in _NEAR_MISSES.items():
        if isinstance(values.get(key), Repeated):
            raise ValueError(f'gives "{key}" twice, with different values; keep one')
        near = [other for other in others if re.fullmatch(pattern, other)]
        near += get_close_matches(key, others, cutoff=MIN_LIKENESS)
        if near and key not in values:
            raise ValueError(f'has "{near[0]}" but no "{key}"; rename it, minding the unit')


def _time(values: dict[str, Any]) -> datetime:
    value = values.get("time")
    if value is None or str(value).strip().lower() in _UNKNOWN:
        raise ValueError(f"is undated: it needs a time, as in {_EXAMPLE}")
    try:
        return parse_time(str(value))
    except ValueError as error:
        raise ValueError(f"time {value!r:.60} {error}; write it as in {_EXAMPLE}") from error


def _number(values: dict[str, Any], key: str) -> float | None:
    value = values.get(key)
    text = str(value).strip().lower().replace("−", "-")
    if text in _UNKNOWN:
        return None
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{key} {value!r} may have a decimal or a thousands comma; use a point")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{key} must be a number without a unit, or null, not {value!r:.60}")
    return number


def _bperp_m(values: dict[str, Any]) -> float | None:
    bperp_m = _number(values, "bperp_m")
    if bperp_m is not None and abs(bperp_m) > MAX_BPERP_M:
        raise ValueError(f"bperp_m {bperp_m:g} is too long for a baseline; it must be in metres")
    return bperp_m


def _temperature_c(values: dict[str, Any]) -> float | None:
    degrees = _number(values, "temperature_c")
    if degrees is None or MIN_TEMPERATURE_C <= degrees <= MAX_TEMPERATURE_C:
        return degrees
    if MIN_TEMPERATURE_C <= degrees - ZERO_CELSIUS_K <= MAX_TEMPERATURE_C:
        raise ValueError(
            f"temperature_c {degrees:g} looks like kelvin; write {degrees - ZERO_CELSIUS_K:.1f}"
        )
    raise ValueError(f"temperature_c {degrees:g} is no air temperature in °C; use null if unknown")
