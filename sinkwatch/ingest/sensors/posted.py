"""Readings that a program posts as JSON."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from sinkwatch.errors import UserError
from sinkwatch.ground import Sensor, SensorFile
from sinkwatch.ingest.sensors.collect import Collector, UnusableError, sensor_name, shown
from sinkwatch.ingest.times import parse_time

_KEYS = ("sensor", "time", "up_mm", "east_mm", "north_mm", "lon", "lat")
_EXAMPLE = '{"sensor": "S1", "time": "2023-01-05T17:45:00Z", "up_mm": -1.5}'


def parse_posted(document: object) -> SensorFile:
    """One reading, a list of them, or {"readings": [...]}.

    The sender can be answered, so one bad reading refuses all, with a UserError that names it.
    """
    if isinstance(document, Mapping):
        document = document["readings"] if list(document) == ["readings"] else [document]
    if not isinstance(document, list):
        raise UserError(f"post a list of readings, each such as {_EXAMPLE}")
    found = Collector()
    try:
        for number, item in enumerate(document, 1):
            try:
                _add(item, found)
            except ValueError as error:
                raise UserError(f"reading {number}: {error}") from None
        return found.result()
    except UnusableError as error:
        raise UserError(f"the post {error}") from None


def _add(item: object, found: Collector) -> None:
    if not isinstance(item, Mapping):
        raise ValueError(f"must be an object such as {_EXAMPLE}")
    values = {str(key).strip().lower(): value for key, value in item.items()}
    for key in values:
        if key not in _KEYS:
            close = get_close_matches(key, _KEYS, n=1)
            fix = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(_KEYS)}"
            raise ValueError(f"{shown(key)} is unknown; {fix}")
    if type(values.get("sensor")) not in (str, int):
        raise ValueError("needs sensor, a name")
    name = sensor_name(str(values["sensor"]))
    lon, lat = _number(values, "lon"), _number(values, "lat")
    placed = not (math.isnan(lon) and math.isnan(lat))
    if placed:
        if not (abs(lon) <= 180 and abs(lat) <= 90) or lon == lat == 0:
            raise ValueError("needs both lon and lat, in WGS 84 degrees")
        found.place(Sensor(name, lon, lat))
    if placed and values.keys() == {"sensor", "lon", "lat"}:
        return
    if not isinstance(values.get("time"), str) or "up_mm" not in values:
        raise ValueError(f"needs time and up_mm, as in {_EXAMPLE}")
    try:
        seconds = round(parse_time(values["time"]).timestamp())
    except ValueError as error:
        raise ValueError(f"time {shown(values['time'])} {error}; use ISO 8601") from None
    found.add(name, seconds, *(_number(values, key) for key in ("up_mm", "east_mm", "north_mm")))


def _number(values: dict[str, Any], key: str) -> float:
    value = values.get(key)
    if value is None:
        return math.nan
    try:
        if not isinstance(value, bool) and not math.isinf(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} must be a number or null")
