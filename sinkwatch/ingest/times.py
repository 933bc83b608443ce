"""Reads times as people spell them, but never guesses between day and month."""

import re
from datetime import UTC, date, datetime, time

# The first radar satellite flew in 1978; a year outside these is a slip.
FIRST_YEAR, LAST_YEAR = 1978, 2100

_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_ZONE = r" ?(?:Z|UTC|GMT)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
_COMPACT = re.compile(
    r"(?P<date>\d{8})(?:[T_ -]?(?P<hour>\d\d)(?P<rest>\d\d(?:\d\d(?:\.\d+)?)?)" + _ZONE + ")?"
)
_SPELT = re.compile(
    r"(?P<date>.+?)(?:(?:T|_|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[AP]M)?" + _ZONE + ")?"
)
_UNREADABLE = "is not a date and time in UTC or with a numeric offset"


class _AmbiguousError(ValueError):
    pass


def parse_time(text: str) -> datetime:
    """The time in UTC, which is also assumed where no zone is given. Else a ValueError says why."""
    text = _WEEKDAY.sub("", " ".join(text.upper().split()))
    match = _COMPACT.fullmatch(text) or _SPELT.fullmatch(text)
    if match is None:
        raise ValueError(_UNREADABLE)
    try:
        moment = datetime.combine(_date(match["date"]), _time_of_day(match.groupdict()))
    except _AmbiguousError:
        raise
    except (ValueError, OverflowError) as error:
        raise ValueError(_UNREADABLE) from error
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"has the year {moment.year}")
    return moment.astimezone(UTC)


def _date(text: str) -> date:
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
    if len(numbers[-1]) != 4:
        raise _AmbiguousError("has no four-digit year")
    year, first = int(numbers[-1]), int(numbers[0])
    if months:
        return date(year, months[0], first)
    second = int(numbers[1])
    # Dates with dots put the day first wherever they are used.
    if "." in text or first > 12 or first == second:
        return date(year, second, first)
    if second > 12:
        return date(year, first, second)
    raise _AmbiguousError("could have the day or the month first")


def _time_of_day(parts: dict[str, str | None]) -> time:
    hour = int(parts["hour"] or 0)
    if half := parts.get("half"):
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (half == "PM")
    offset = re.sub(r"^([-+])(\d(?::?\d\d)?)$", r"\g<1>0\2", parts["offset"] or "+00")
    return time.fromisoformat(f"{hour:02}{parts['rest'] or ''}{offset}")
