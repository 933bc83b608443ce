"""Reads times as people spell them, but never guesses between day and month."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

# The first radar satellite flew in 1978; a year outside these is a slip.
FIRST_YEAR, LAST_YEAR = 1978, 2100
# Two-digit years from this one on are of the twentieth century.
CENTURY_PIVOT = 50

_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_ZONE = r" ?(?P<utc>Z|UTC|GMT)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
_COMPACT = re.compile(
    r"(?P<date>\d{8})(?:[T_ -]?(?P<hour>\d\d)(?P<rest>\d\d(?:\d\d(?:\.\d+)?)?)" + _ZONE + ")?"
)
_SPELT = re.compile(
    r"(?P<date>.+?)(?:(?:T|_|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[AP]M)?" + _ZONE + ")?"
)
_UNREADABLE = "is not a date and time in UTC or with a numeric offset"


class AmbiguousDateError(ValueError):
    """The date can be read, but in more than one way."""


def parse_time(text: str) -> datetime:
    """The time in UTC, which is also assumed where no zone is given. Else a ValueError says why."""
    return in_radar_era(parse_clock(text))


def in_radar_era(moment: datetime) -> datetime:
    """In UTC, or a ValueError."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"has the year {moment.year}")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def parse_clock(text: str, order: DateOrder | None = None) -> datetime:
    """The time as written: naive unless it names a zone. A two-digit year needs an `order`."""
    text = _WEEKDAY.sub("", " ".join(text.upper().split()))
    match = _COMPACT.fullmatch(text) or _SPELT.fullmatch(text)
    if match is None:
        raise ValueError(_UNREADABLE)
    parts = match.groupdict()
    # Loggers may write midnight as 24:00 of the day that ends.
    day_ends = parts["hour"] == "24" and not parts["rest"].strip(":.,0")
    try:
        time_of_day = _time_of_day(parts | {"hour": "0"} if day_ends else parts)
        return datetime.combine(_date(match["date"], order), time_of_day) + timedelta(day_ends)
    except AmbiguousDateError:
        raise
    except (ValueError, OverflowError) as error:
        raise ValueError(_UNREADABLE) from error


def _date(text: str, order: DateOrder | None) -> date:
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text)
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text).rstrip("."))
    months = [
        number
        for number, month in enumerate(_MONTHS, 1)
        for part in parts
        if len(part) >= 3 and month.startswith(part)
    ]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        raise ValueError(text)
    if len(numbers[0]) == 4:
        year, *others = map(int, numbers)
        return date(year, *months, *others)
    if len(numbers[-1]) not in (2, 4):
        raise ValueError(text)
    year, first = int(numbers[-1]), int(numbers[0])
    if len(numbers[-1]) == 2:
        if order is None:
            raise AmbiguousDateError("has no four-digit year")
        year += 1900 if year >= CENTURY_PIVOT else 2000
    if months:
        return date(year, months[0], first)
    second = int(numbers[1])
    if order:
        return date(year, second, first) if order == "dmy" else date(year, first, second)
    # Dates with dots put the day first wherever they are used.
    if "." in text or first > 12 or first == second:
        return date(year, second, first)
    if second > 12:
        return date(year, first, second)
    raise AmbiguousDateError("could have the day or the month first")


def _time_of_day(parts: dict[str, str | None]) -> time:
    hour = int(parts["hour"] or 0)
    if half := parts.get("half"):
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (half == "PM")
    zone = parts["offset"] or ("+00" if parts["utc"] else "")
    offset = re.sub(r"^([-+])(\d(?::?\d\d)?)$", r"\g<1>0\2", zone)
    return time.fromisoformat(f"{hour:02}{parts['rest'] or ''}{offset}")
