"""Splits text into cells, at whichever delimiter makes sense of it."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from sinkwatch.ingest.sensors.collect import UnusableError
from sinkwatch.ingest.sensors.tables.dates import is_date
from sinkwatch.ingest.sensors.tables.headings import read_heading
from sinkwatch.ingest.sensors.tables.numbers import is_number
from sinkwatch.ingest.sensors.tables.sheet import Row, Sheet, clean
from sinkwatch.limits import MAX_COLUMNS, MAX_LINE_CHARS

# A remark in quotes may span this many lines; a stray quote then costs one row, not the rest.
MAX_LINES_IN_ROW = 10
# Reaches past any title block, and is quick to try with each delimiter.
SAMPLE_ROWS, SAMPLE_COLUMNS = 100, 50

# Commas come last because they are also decimal marks.
_DELIMITERS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# Between spaces, a unit stays with its heading and a time of day with its date.
_SPACED_CELL = re.compile(
    r'"[^"]*"|[Dd]ate\s+[Tt]ime\b|DATE\s+TIME\b'
    r"|\S+(?:\s[(\[]\S+[)\]]|\s+\d\d?:\d\d\S*(?:\s[AP]M\b)?)?"
)


def delimited_sheet(text: str, name: str) -> Sheet:
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
    else:
        sense = {delimiter: _sense(text, delimiter) for delimiter in _DELIMITERS}
        delimiter = max(sense, key=sense.__getitem__)
        # Spaces also split remarks and headings, so they must be far ahead.
        if _sense(text, " ") > 2 * sense[delimiter]:
            delimiter = " "
    return Sheet(name, partial(_rows, text, delimiter), delimiter)


def numbered_lines(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each line, and whether a line break ends it. No second copy of the text is made."""
    for number, match in enumerate(re.finditer(r"(?=(?s:.))(.*)(\n?)", text), 1):
        if match.end() - match.start() > MAX_LINE_CHARS:
            raise UnusableError(
                f"is no table: line {number} has over {MAX_LINE_CHARS:,} characters"
            )
        yield number, match[1], bool(match[2])


def _sense(text: str, delimiter: str) -> int:
    """How many cells are numbers, dates or known headings when split this way."""
    return sum(
        is_number(cell) or is_date(cell) or _is_heading(cell)
        for row in islice(_rows(text, delimiter), SAMPLE_ROWS)
        if len(row.cells) > 1
        for cell in row.cells[:SAMPLE_COLUMNS]
    )


def _is_heading(cell: str) -> bool:
    heading = read_heading(cell)
    return bool(heading.role or heading.mm_per_unit)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = numbered_lines(text)
    ahead: list[tuple[int, str, bool]] = []
    while first := ahead.pop(0) if ahead else next(lines, None):
        number, line, ended = first
        if delimiter == " ":
            cells = _SPACED_CELL.findall(line)
        elif '"' not in line:
            cells = line.split(delimiter)
        else:
            ahead += islice(lines, MAX_LINES_IN_ROW - 1 - len(ahead))
            cells, more = _quoted(line, (following for _, following, _ in ahead), delimiter)
            ended = ahead[more - 1][2] if more else ended
            del ahead[:more]
        if len(cells) > MAX_COLUMNS:
            raise UnusableError(f"is no table: line {number} has over {MAX_COLUMNS:,} cells")
        cells = [clean(cell) for cell in cells]
        if any(cells):
            yield Row(number, cells, ended)


def _quoted(line: str, following: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    """The cells, and how many of the following lines they took."""
    for more, strict in ((following, True), (iter(()), False)):
        lines = (f"{text}\n" for text in chain([line], more))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        try:
            return next(reader), reader.line_num - 1
        except csv.Error:
            continue
    return line.split(delimiter), 0
