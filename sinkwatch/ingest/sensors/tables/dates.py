"""Reads a table's times, with the order of day and month that the table itself shows."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from sinkwatch.config import ReadOptions
from sinkwatch.ingest.sensors.collect import UnusableError, shown
from sinkwatch.ingest.times import LAST_YEAR, AmbiguousDateError, DateOrder, parse_clock

# Levelling goes back far beyond radar. Spreadsheets show an empty date as the year 1900.
FIRST_YEAR = 1901
# 1954 to 2050; today's modified Julian dates lie above, and are not mistaken for these.
EXCEL_DAYS = (20_000, 55_000)
# 2001 to 2096.
UNIX_SECONDS = (10**9, 4 * 10**9)
# No date is written longer, and the patterns stay quick.
MAX_DATE_CHARS = 60

_EXCEL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_NUMERIC = re.compile(r"(?:[A-Za-z]+,? )?(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")


def is_date(cell: str) -> bool:
    """Whether it is spelt as a date. A count of days or seconds is a date only in a time column."""
    if not 6 <= len(cell) <= MAX_DATE_CHARS:
        return False
    for order in _ORDERS:
        try:
            return FIRST_YEAR <= parse_clock(cell, order).year <= LAST_YEAR
        except ValueError:
            continue
    return False


def is_day_number(cell: str) -> bool:
    return _counted(cell) is not None


def is_time_of_day(cell: str) -> bool:
    return re.fullmatch(r"\d\d?:\d\d[\d:.,]* ?([AP]M|Z|UTC|[-+][\d:]+)?", cell.upper()) is not None


def join_time(day: str, time_of_day: str) -> str:
    """One text from a date column and a time column, however a spreadsheet stored either."""
    if not time_of_day:
        return day
    if counted := _counted(day):
        day = counted.date().isoformat()
    if re.fullmatch(r"0([.,]\d+)?", time_of_day):
        fraction = float(time_of_day.replace(",", "."))
        time_of_day = str(timedelta(seconds=min(round(fraction * 86400), 86399)))
    day = re.sub(r"[T ]0?0:00(:00)?$", "", day)
    return f"{day} {re.sub(r'^1(899|900|904)-..-..[T ]', '', time_of_day)}"


def _counted(text: str) -> datetime | None:
    if not re.fullmatch(r"\d{5,13}([.,]\d+)?", text):
        return None
    number = float(text.replace(",", "."))
    if EXCEL_DAYS[0] <= number <= EXCEL_DAYS[1]:
        return (_EXCEL_ZERO + timedelta(seconds=round(number * 86400))).replace(tzinfo=None)
    for seconds in (number, number / 1000):
        if UNIX_SECONDS[0] <= seconds <= UNIX_SECONDS[1]:
            return datetime.fromtimestamp(seconds, UTC)
    return None


class Clock:
    """Is shown every time first, since one 25/01/2023 tells what 05/01/2023 means."""

    def __init__(self, options: ReadOptions, zone_required: bool) -> None:
        self._zone = options.timezone or (None if zone_required else UTC)
        self._setting = options.date_order
        self._proofs: dict[DateOrder, str] = {}
        self._repeated: set[tuple[str, int]] = set()
        self._moment = lru_cache(maxsize=2**16)(self._parse)

    def survey(self, text: str, where: str) -> None:
        match = _NUMERIC.match(text)
        if match is None or (len(match[4]) == 2 and not self._setting):
            return
        first, second = int(match[1]), int(match[3])
        order: DateOrder = "dmy" if first > 12 else "mdy"
        if max(first, second) <= 12 or order in self._proofs or not is_date(text):
            return
        self._proofs[order] = f"{where}: {shown(text)} is in the order {order}"
        if self._setting not in (None, order):
            raise UnusableError(f'{self._proofs[order]}, but date_order is "{self._setting}"')
        if len(self._proofs) > 1:
            proofs = ", but at ".join(self._proofs.values())
            raise UnusableError(f"{proofs}; write all dates in one order")

    def seconds(self, text: str, sensor: str, where: str) -> int:
        """Since 1970 in UTC. A ValueError spoils one row, an UnusableError the file."""
        try:
            moment = self._moment(text)
        except AmbiguousDateError as error:
            raise UnusableError(
                f'{where}: {shown(text)} {error}; set date_order = "dmy" or "mdy"'
            ) from None
        if moment.tzinfo is None:
            raise UnusableError(
                f"{where}: {shown(text)} is on the logger's own clock; set timezone, "
                'such as "UTC" or "+01:00"'
            )
        first, again = int(moment.timestamp()), int(moment.replace(fold=1).timestamp())
        if again > first:  # when summer time ends, the clock shows one hour twice
            if (sensor, first) in self._repeated:
                return again
            self._repeated.add((sensor, first))
        return first

    def _parse(self, text: str) -> datetime:
        order = self._setting or next(iter(self._proofs), None)
        # Neither 05.01.23 nor 5-Jan-23 is in doubt anywhere.
        if order is None and re.match(r"\d\d?\.\d\d?\.|\d\d?.[A-Za-z]{3}|[A-Za-z]{3,}.\d", text):
            order = "dmy"
        try:
            moment = _counted(text) or parse_clock(text[:MAX_DATE_CHARS], order)
        except AmbiguousDateError:
            if is_date(text):
                raise
            moment = None
        except ValueError:
            moment = None
        if moment is None or not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise ValueError(f"{shown(text)} is not a date and time" if text else "has no time")
        return moment if moment.tzinfo else moment.replace(tzinfo=self._zone)
