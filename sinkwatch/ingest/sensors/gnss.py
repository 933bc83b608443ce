"""Daily GNSS positions: the Nevada Geodetic Laboratory's tenv3, and PBO's pos."""

import math
import re
from collections.abc import Iterator

from pyproj import Proj

from sinkwatch.ground import Sensor
from sinkwatch.ingest.sensors.collect import Collector, UnusableError, sensor_name, shown
from sinkwatch.ingest.sensors.tables.delimited import numbered_lines
from sinkwatch.ingest.times import parse_time

_TENV3_START = re.compile(
    r"\s*(site +YYMMMDD |\w{4} +\d\d[A-Z]{3}\d\d +\d{4}\.\d{4} +\d{5} )", re.I
)
_POS_START = re.compile(r"\s*PBO Station Position Time Series", re.I)
_TENV3_FIELDS, _TENV3_FIELDS_WITH_POSITION = 20, 23
_MJD_OF_1970 = 40587
_DAY_SECONDS = 86400


def is_tenv3(text: str) -> bool:
    return _TENV3_START.match(text) is not None


def is_pos(text: str) -> bool:
    return _POS_START.match(text) is not None


def read_tenv3(text: str, found: Collector) -> None:
    meridians: dict[str, str] = {}
    for where, fields in _records(text, found):
        if fields[0].lower() == "site":
            continue
        try:
            if len(fields) < _TENV3_FIELDS or not re.fullmatch(r"\d{5}", fields[3]):
                raise ValueError("is not a whole tenv3 row")
            name = sensor_name(fields[0])
            east, north, up = (_number(fields[i]) + _number(fields[i + 1]) for i in (7, 9, 11))
            if meridians.setdefault(name, fields[6]) != fields[6]:
                east = north = math.nan
                found.note(f"{name} changes its reference meridian; only up is used from there")
            if len(fields) >= _TENV3_FIELDS_WITH_POSITION:
                found.place(_station(name, fields[21], fields[20]))
            # A day's solution is the mean of that day.
            noon = (int(fields[3]) - _MJD_OF_1970) * _DAY_SECONDS + _DAY_SECONDS // 2
            found.add(name, noon, up * 1e3, east * 1e3, north * 1e3)
        except ValueError as error:
            found.skip(where, error)


def read_pos(text: str, found: Collector) -> None:
    """Takes latitude, longitude and height: the zero of dN, dE and dU moves between releases."""
    station = re.search(r"^\d-character ID *: *(\S+)", text, re.M | re.I)
    records = _records(text, found)
    starts = (fields for _, fields in records if fields[0].upper().startswith("*YYYY"))
    headings = [heading.lower() for heading in next(starts, [])]
    if station is None or not {"nlat", "elong", "height"} <= set(headings):
        raise UnusableError(
            'is a PBO file without its "4-character ID" or the line of headings from *YYYYMMDD '
            "to NLat, Elong and Height"
        )
    lat, lon, height = map(headings.index, ("nlat", "elong", "height"))
    time_fields = 2 if headings[1] == "hhmmss" else 1  # version 2 has one ISO stamp
    grid = None
    for where, fields in records:
        try:
            if len(fields) < len(headings) - 1:  # the solution's label may be left off
                raise ValueError("is not a whole pos row")
            here = _station(sensor_name(station[1]), fields[lon], fields[lat])
            seconds = round(parse_time("T".join(fields[:time_fields])).timestamp())
            # As in tenv3: from the nearest tenth of a degree of longitude, and the equator.
            grid = grid or Proj(proj="tmerc", lon_0=round(here.lon, 1), ellps="WGS84")
            east, north = grid(here.lon, here.lat)
            found.add(here.name, seconds, _number(fields[height]) * 1e3, east * 1e3, north * 1e3)
            found.place(here)
        except ValueError as error:
            found.skip(where, error)


def _records(text: str, found: Collector) -> Iterator[tuple[str, list[str]]]:
    previous = 0
    for number, line, ended in numbered_lines(text):
        # Rows have one width, so a shorter last one is still being written.
        if not ended and len(line.rstrip()) < previous:
            found.cut_off(f"line {number}")
        elif fields := line.split():
            previous = len(line.rstrip())
            yield f"line {number}", fields


def _number(field: str) -> float:
    if not re.fullmatch(r"[-+]?\d{1,12}(\.\d*)?", field):
        raise ValueError(f"{shown(field)} is not a number")
    return float(field)


def _station(name: str, lon: str, lat: str) -> Sensor:
    if abs(_number(lat)) > 90:
        raise ValueError(f"{shown(lat)} is not a latitude")
    return Sensor(name, math.remainder(_number(lon), 360), _number(lat))
