"""Finds a wide table's heading, and which of its columns are what."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise

from sinkwatch.ingest.times import FIRST_YEAR, LAST_YEAR, DateOrder, parse_clock
from sinkwatch.limits import MAX_COLUMNS
from sinkwatch.text import HTML_PAGE, looks_like_html

# Reaches past any title block.
MAX_TITLE_LINES = 50
# The preferred spelling first; letters and digits only.
NAMES = {
    "name": ("pid", "id", "code", "pointid", "point", "psid", "name"),
    "lon": ("longitude", "lon", "long", "lng", "x"),
    "lat": ("latitude", "lat", "y"),
    "height_m": ("heightellipse", "heightwgs84", "height", "heightortho", "hgt", "elevation"),
    "incidence_deg": ("incidenceangle", "incidence", "incangle", "inc"),
    "heading_deg": ("trackangle", "heading", "headingangle"),
    "east": ("loseast",),
    "north": ("losnorth",),
    "up": ("losup",),
}
_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_DATED = re.compile(r"(?:[a-z]{1,12}[_ ]?)??(\d.*?\d)z?[ _]?(?:[(\[]?(mm|cm|m)[)\]]?)?")
_DELIMITERS = ("\t", ";", "|", ",", " ")
# MATLAB counts days from the year 0, and Python from the year 1.
_MATLAB_DAYS = 366
_STAMPS_FIRST_DATE = 3  # after longitude, latitude and velocity


class TableError(ValueError):
    """Why a table cannot be used. The caller adds the file's name."""


@dataclass(frozen=True)
class Columns:
    delimiter: str
    count: int
    named: Mapping[str, int]  # by the keys of NAMES
    dated: Sequence[int]  # in time order
    times: Sequence[datetime]
    mm_per_unit: Sequence[float]


def split(line: str, delimiter: str, most: int = -1) -> list[str]:
    """At least the first `most` cells."""
    if '"' in line:
        return next(csv.reader([line.strip("\r\n ")], delimiter=delimiter, skipinitialspace=True))
    return line.split(None if delimiter == " " else delimiter, most)


def read_columns(lines: Iterator[tuple[int, str]]) -> Columns:
    """Consumes the numbered lines up to the first point's."""
    lacking = "has no heading with longitude, latitude and a column for each date, such as 20230105"
    for number, line in islice(lines, MAX_TITLE_LINES):
        if number == 1 and looks_like_html(line):
            raise TableError(HTML_PAGE)
        if "\0" in line:
            raise TableError("is not a text file")
        delimiter = max(_DELIMITERS[:-1], key=line.count)
        delimiter = delimiter if line.count(delimiter) > 1 else " "
        cells = [cell.strip().lower() for cell in split(line.lstrip("#% \ufeff"), delimiter)]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise TableError(f"is no table: line {number} has over {MAX_COLUMNS:,} cells")
        if stamps := _stamps(cells, delimiter):
            return stamps
        named = _named(cells)
        if not named or not (dates := _dates(cells)):
            continue
        if {"lon", "lat"} <= named.keys():
            dated = sorted(dates, key=lambda column: dates[column])
            times, units = zip(*(dates[column] for column in dated), strict=True)
            return _checked(Columns(delimiter, len(cells), named, dated, times, units))
        lacking = "has no columns named longitude and latitude; give positions in WGS 84 degrees"
    raise TableError(lacking)


def _named(cells: Sequence[str]) -> dict[str, int]:
    keys = [re.sub(r"[(\[].*|[_ ](deg|m|dd)$|[\W_]", "", cell) for cell in cells]
    found = {role: [name for name in names if name in keys] for role, names in NAMES.items()}
    return {role: keys.index(names[0]) for role, names in found.items() if names}


def _dates(cells: Sequence[str]) -> dict[int, tuple[datetime, float]]:
    """Day and month are in the order that makes dates of all, and puts them in sequence."""
    orders: tuple[DateOrder, ...] = ("dmy", "mdy")
    readings = [
        {column: date for column, cell in enumerate(cells) if (date := _date(cell, order))}
        for order in orders
    ]
    if readings[0] == readings[1]:
        return readings[0]
    merits = [(len(dates), sorted(dates.values()) == list(dates.values())) for dates in readings]
    if merits[0] == merits[1]:
        raise TableError("has dates that could have the day or the month first; write 2023-01-05")
    return readings[merits.index(max(merits))]


def _date(cell: str, order: DateOrder) -> tuple[datetime, float] | None:
    if not (match := _DATED.fullmatch(cell)):
        return None
    try:
        time = parse_clock(re.sub(r"^(\d{4})_(\d\d)_", r"\1-\2-", match[1]), order)
    except ValueError:
        return None
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        return None
    time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return time, _MM_PER_UNIT[match[2] or "mm"]


def _stamps(cells: Sequence[str], delimiter: str) -> Columns | None:
    """StaMPS's export heads its columns with a reference's place, a gap and MATLAB's days."""
    try:
        days = [float(cell.replace(",", ".")) - _MATLAB_DAYS for cell in cells[_STAMPS_FIRST_DATE:]]
        times = [datetime.min.replace(tzinfo=UTC) + timedelta(day - 1) for day in days]
    except (ValueError, OverflowError):
        return None
    if not times or not all(FIRST_YEAR <= time.year <= LAST_YEAR for time in times):
        return None
    dated = sorted(range(_STAMPS_FIRST_DATE, len(cells)), key=lambda k: days[k - len(cells)])
    named = {"lon": 0, "lat": 1}
    return _checked(Columns(delimiter, len(cells), named, dated, sorted(times), [1.0] * len(days)))


def _checked(columns: Columns) -> Columns:
    for earlier, later in pairwise(columns.times):
        if earlier.date() == later.date():
            raise TableError(f"has two columns for {later:%Y-%m-%d}")
    return columns
