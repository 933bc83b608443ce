"""Reads numbers as people write them, with the decimal mark that the table itself shows."""

import math
import re
from collections import defaultdict
from functools import lru_cache

from sinkwatch.ingest.sensors.collect import UnusableError, shown
from sinkwatch.ingest.sensors.tables.sheet import StoredNumber

_MISSING_WORDS = frozenset(
    (
        *("", "-", "--", "---", "–", "—", ".", "?", "*", "/", "x", "\\n", "nan", "na", "n/a"),
        *("n.a.", "n.a", "n/d", "nd", "n.d.", "null", "none", "nil", "missing", "no data"),
        *("inf", "-inf", "+inf", "#n/a", "#nv", "#value!", "#ref!", "#div/0!", "#num!"),
    )
)
# What loggers and databases write for no reading.
_MISSING_NUMBERS = frozenset(
    (-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -999999, -(2**31))
) | {9999, 99999}
# No number is written longer, and the patterns stay quick.
MAX_NUMBER_CHARS = 40

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_ANGLE = re.compile(
    r"([-NSEW]?)\s*(\d+(?:[.,]\d+)?)\s*[°º]?\s*(?:(\d+(?:[.,]\d+)?)\s*['′’]\s*)?"
    r"(?:(\d+(?:[.,]\d+)?)\s*(?:[\"″”]|'')\s*)?([NSEW]?)"
)
_OTHER = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING_WORDS


def is_number(cell: str) -> bool:
    return _digits(cell) is not None


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as "1.5 mm" as its number and its unit; any other, with no unit."""
    own = re.fullmatch(r"(.*\d)\s?([mc]?m)", cell, re.I) if cell.endswith(("m", "M")) else None
    return (own[1], own[2]) if own else (cell, "")


@lru_cache(maxsize=2**12)  # coordinates repeat on every row
def _digits(cell: str) -> str | None:
    """The number with a plain sign, and no marks but points and commas; None if it is none."""
    if len(cell) > MAX_NUMBER_CHARS:
        return None
    if _NUMBER.fullmatch(cell):
        return cell
    text = _SPACED_THOUSANDS.sub("", re.sub(r"^[-−–]\s?", "-", cell))
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # as accountants write a minus
    return text if _NUMBER.fullmatch(text) or _GROUPED.fullmatch(text) else None


@lru_cache(maxsize=2**12)
def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that this number proves, if any."""
    marks = [character for character in digits if character in _OTHER]
    if not marks or _EITHER.fullmatch(digits):
        return None
    return _OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


class Numbers:
    """Is shown every cell first, since only its neighbours tell what 1,234 means."""

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self._decimal = decimal
        self._delimiter = delimiter
        self._marks: defaultdict[int, set[str]] = defaultdict(set)  # by column
        self._all_marks: set[str] = set()
        self._grouped: set[int] = set()

    def survey(self, cell: str, column: int) -> None:
        digits = None if isinstance(cell, StoredNumber) else _digits(cell)
        if digits and (mark := _decimal_mark(digits)):
            self._marks[column].add(mark)
            self._all_marks.add(mark)
            if _OTHER[mark] in digits:
                self._grouped.add(column)

    def read(self, cell: str, column: int, where: str) -> float:
        """NaN for a missing value. A ValueError spoils one cell, an UnusableError the file."""
        if is_missing(cell):
            return math.nan
        digits = _digits(cell)
        if digits is None:
            raise ValueError(f"{shown(cell)} is not a number")
        if isinstance(cell, StoredNumber):
            mark = "."
        elif _EITHER.fullmatch(digits):
            mark = self._mark_for(digits, column, where)
        else:
            mark = _decimal_mark(digits) or "."
        number = float(digits.replace(_OTHER[mark], "").replace(",", "."))
        return math.nan if number in _MISSING_NUMBERS else number

    def coordinate(self, cell: str, column: int, where: str) -> float:
        """Also takes degrees, minutes and seconds, and a hemisphere's letter."""
        odd = not is_number(cell) and len(cell) <= MAX_NUMBER_CHARS
        if not odd or not (angle := _ANGLE.fullmatch(cell.upper())):
            return self.read(cell, column, where)
        parts = (float((part or "0").replace(",", ".")) for part in angle.groups()[1:4])
        degrees = sum(part / 60**power for power, part in enumerate(parts))
        return -degrees if {angle[1], angle[5]} & {"-", "S", "W"} else degrees

    def _mark_for(self, digits: str, column: int, where: str) -> str:
        if self._decimal:
            return self._decimal
        own = digits[-4]
        marks = self._marks.get(column) or self._all_marks
        if marks == {_OTHER[own]} and column in self._grouped:
            return _OTHER[own]
        # Heights have three decimals far more often than readings have thousands.
        if marks == {own} or (not marks and (own == "." or self._delimiter not in (",", None))):
            return own
        raise UnusableError(
            f"{where}: in {shown(digits)} the mark could be for decimals or thousands; "
            'set decimal = "." or ","'
        )
