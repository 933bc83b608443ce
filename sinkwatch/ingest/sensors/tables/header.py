"""Finds a table's row of headings, below whatever titles it has."""

from dataclasses import dataclass, replace
from itertools import islice

from sinkwatch.config import Columns
from sinkwatch.config.sensors import matches
from sinkwatch.ingest.sensors.collect import UnusableError
from sinkwatch.ingest.sensors.tables.dates import is_date, is_day_number
from sinkwatch.ingest.sensors.tables.headings import (
    Heading,
    is_other_unit,
    mm_per_unit,
    read_heading,
)
from sinkwatch.ingest.sensors.tables.numbers import is_number
from sinkwatch.ingest.sensors.tables.sheet import Row, Sheet

# Longer than any title block.
MAX_TITLE_ROWS = 60
# Enough rows to tell what a column holds.
SAMPLE_ROWS = 40
_TOA5_HEADER_ROWS = 4
_BLANK = Heading("", "")


class NoTableError(UnusableError):
    """A sheet is no table of sensors. In a workbook, the other sheets may be."""


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    row: Row | None  # None where the table has no headings
    skip: int  # rows above the data
    sample: list[Row]  # the first rows of data
    title: Heading = _BLANK  # what the rows above say of the readings
    logger: bool = False

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.sample if row.cell(column)]


def find_header(sheet: Sheet, columns: Columns) -> Header:
    rows = list(islice(sheet.rows(), MAX_TITLE_ROWS + SAMPLE_ROWS))
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if row.filled[0].upper() == "TOA5":
            return _logger_header(rows[index:], index)
    named = [item for _, choice in columns for item in choice or () if isinstance(item, str)]
    scores = [_score(rows, index, named) for index in range(min(len(rows), MAX_TITLE_ROWS))]
    if not any(scores):
        if not any(isinstance(item, int) for _, choice in columns for item in choice or ()):
            raise NoTableError(
                "has no row of headings such as sensor,lon,lat,time,up_mm; add one, or give the "
                "columns' numbers, as in columns = { sensor = 1, time = 2, value = 3 }"
            )
        width = max((len(row.cells) for row in rows), default=0)
        return Header([_BLANK] * width, None, 0, rows[:SAMPLE_ROWS])
    index = scores.index(max(scores, key=lambda score: score or (0, 0)))
    row, skip = rows[index], index + 1
    headings = [read_heading(cell) for cell in row.cells]
    if skip < len(rows) and _is_units(rows[skip]):
        headings = [_with_unit(h, rows[skip].cell(column)) for column, h in enumerate(headings)]
        skip += 1
    return Header(headings, row, skip, rows[skip : skip + SAMPLE_ROWS], _title(rows[:index]))


def _logger_header(rows: list[Row], start: int) -> Header:
    """Campbell's TOA5: the logger, then the fields' names, their units and their processing."""
    if len(rows) < _TOA5_HEADER_ROWS - 1:
        raise UnusableError("is a TOA5 table that stops within its four lines of header")
    headings = []
    for column, cell in enumerate(rows[1].cells):
        heading, unit = _with_unit(read_heading(cell), rows[2].cell(column)), rows[2].cell(column)
        if heading.role != "time":
            other = heading.role == "other" or (unit and not mm_per_unit(unit))
            heading = replace(heading, name=cell, role="other" if other else None, positive=None)
        headings.append(heading)
    # The processing line is blank, and so no row, where nothing is processed.
    fourth = rows[_TOA5_HEADER_ROWS - 1].filled if len(rows) >= _TOA5_HEADER_ROWS else []
    skip = _TOA5_HEADER_ROWS - any(map(is_date, fourth))
    return Header(headings, rows[1], start + skip, rows[skip : skip + SAMPLE_ROWS], logger=True)


def _score(rows: list[Row], index: int, named: list[str]) -> tuple[int, int] | None:
    """How well a row would do as the headings: those it has that are known, and all it has."""
    row = rows[index]
    if len(row.filled) < 2 or _is_units(row):
        return None
    following = (r for r in rows[index + 1 :] if len(r.filled) > 1 and not _is_units(r))
    below = next(following, None)
    roles = {read_heading(cell).role for cell in row.filled} - {None, "other"}
    known = len(roles) + sum(any(matches(c, name) for c in row.filled) for name in named)
    dates = [column for column, cell in enumerate(row.cells) if is_date(cell)]
    numbers = any(is_number(cell) and not is_date(cell) for cell in row.filled)
    if dates:  # one column for each date, or else a row of data
        under = [below.cell(column) for column in dates] if below else []
        across = not numbers and any(map(is_number, under)) and not any(map(is_date, under))
        return (known + 1, len(row.filled)) if across else None
    under = below.filled if below else []
    # Headings may be sensors' numbers, but then above rows with times.
    numbers = any(is_number(c) and not is_date(c) and not is_day_number(c) for c in row.filled)
    plausible = "time" in roles or known > 1 or (known and not numbers)
    above_data = any(map(is_date, under)) or (plausible and any(map(is_number, under)))
    sure = known > 2 or (plausible and below is None)
    return (known, len(row.filled)) if above_data or sure else None


def _is_units(row: Row) -> bool:
    cells = row.filled
    lengths = sum(mm_per_unit(cell) is not None for cell in cells)
    units = lengths + sum(map(is_other_unit, cells))
    return (
        lengths > 0
        and 2 * units >= len(cells) - 2
        and not any(
            is_number(cell) or is_date(cell) or read_heading(cell).role in ("sensor", "time")
            for cell in cells
        )
    )


def _with_unit(heading: Heading, unit: str) -> Heading:
    if heading.mm_per_unit or not (mm_per_unit(unit) or is_other_unit(unit)):
        return heading
    joined = read_heading(f"{heading.text} ({unit.strip('()[] ')})")
    return replace(joined, text=heading.text, name=heading.name)


def _title(rows: list[Row]) -> Heading:
    """A title counts only if it is itself a heading for readings, such as "Settlement (mm)"."""
    titles = {read_heading(cell) for row in rows for cell in row.filled}
    found = [t for t in titles if t.role in ("height", "motion") and t.mm_per_unit]
    return found[0] if len(found) == 1 else _BLANK
