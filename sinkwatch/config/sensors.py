"""The [sensors] table: where readings arrive, and what their files leave unsaid."""

import re
from datetime import timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, PlainValidator

from sinkwatch.config import fields
from sinkwatch.config.fields import Table

# Headings, which may hold the wildcard *, or positions counted from 1. Empty: there is none.
ColumnChoice = tuple[str | int, ...]
# No clock is set further from UTC.
MAX_OFFSET_HOURS = 14


def _columns(value: Any) -> ColumnChoice:
    if value is False:
        return ()
    choice = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not choice or not all(
        (type(item) is int and item > 0) or (isinstance(item, str) and item.strip())
        for item in choice
    ):
        raise ValueError("must be a heading in quotes, a column's number from 1, or false for none")
    return choice


def _one_column(value: Any) -> ColumnChoice:
    if len(choice := _columns(value)) > 1:
        raise ValueError("must name one column")
    return choice


def _patterns(value: Any) -> tuple[str, ...]:
    patterns = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not patterns or not all(isinstance(item, str) and item.strip() for item in patterns):
        raise ValueError("must be a name or pattern in quotes, or a list of them")
    return tuple(pattern.strip() for pattern in patterns)


def _crs(text: str) -> str:
    # Imported here because it is slow to load and most sites name no CRS.
    import pyproj

    text = f"EPSG:{text}" if text.isdecimal() else text
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise ValueError('must be a code such as "EPSG:25831", a PROJ string or WKT') from None
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError("must be a projected or geographic CRS, not a vertical or local one")
    return text


def _zone(value: Any) -> tzinfo:
    if isinstance(value, tzinfo):
        return value
    text = "".join(str(value).upper().replace("−", "-").split())
    if text in ("UTC", "GMT", "Z"):
        return timezone(timedelta(0))
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?", text)
    if offset and int(offset[2]) <= MAX_OFFSET_HOURS:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    # An abbreviation such as CET leaves open whether the clock follows summer time.
    for name in available_timezones():
        if "/" in name and name.upper().replace("_", "") == text.replace("_", ""):
            return ZoneInfo(name)
    raise ValueError(
        'must be "UTC", a fixed offset such as "+01:00", or a place such as "Europe/Madrid" '
        "if the clock follows summer time"
    )


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern, in any letter case. Only * and ? are wildcards."""
    name, pattern = (fields.plain_name(text).casefold() for text in (name, pattern))
    return fnmatchcase(name, pattern.replace("[", "[[]"))


_OneColumn = Annotated[ColumnChoice, PlainValidator(_one_column)]
_Columns = Annotated[ColumnChoice, PlainValidator(_columns)]
_Patterns = Annotated[tuple[str, ...], PlainValidator(_patterns)]


class Columns(Table):
    """None leaves a column to be found by its heading."""

    sensor: _OneColumn | None = None
    time: _Columns | None = None
    value: _Columns | None = None
    x: _OneColumn | None = None
    y: _OneColumn | None = None


class ReadOptions(Table):
    """Each applies only where a file does not say so itself."""

    crs: Annotated[fields.Name, AfterValidator(_crs)] | None = None
    unit: Annotated[Literal["mm", "m"], fields.AnyCase] | None = None
    positive: Annotated[Literal["up", "down"], fields.AnyCase] | None = None
    date_order: Annotated[Literal["dmy", "mdy"], fields.AnyCase] | None = None
    timezone: Annotated[tzinfo, PlainValidator(_zone)] | None = None
    decimal: Literal[".", ","] | None = None
    sheets: _Patterns | None = None
    columns: Columns = Columns()


class FileRule(ReadOptions):
    match: _Patterns

    def covers(self, name: str) -> bool:
        patterns = (pattern.replace("\\", "/").removeprefix("./") for pattern in self.match)
        return any(
            matches(name if "/" in pattern else name.rpartition("/")[2], pattern)
            for pattern in patterns
        )


class Sensors(ReadOptions):
    inbox: fields.SitePath
    radius_m: fields.Number = Field(default=50.0, gt=0)
    retired: _Patterns = ()
    files: tuple[FileRule, ...] = ()

    def is_retired(self, sensor: str) -> bool:
        return any(matches(sensor, pattern) for pattern in self.retired)

    def options_for(self, name: str) -> ReadOptions:
        """The options for a file, named by its path from the inbox. Later rules win, key by key.

        Their `repr` is the same from run to run, so it tells when a file must be read again.
        """
        options: dict[str, Any] = {}
        columns: dict[str, Any] = {}
        for table in (self, *(rule for rule in self.files if rule.covers(name))):
            options |= {key: value for key, value in table if value is not None}
            columns |= {key: value for key, value in table.columns if value is not None}
        options["columns"] = Columns().model_copy(update=columns)
        shared = options.keys() & ReadOptions.model_fields.keys()
        return ReadOptions().model_copy(update={key: options[key] for key in shared})
