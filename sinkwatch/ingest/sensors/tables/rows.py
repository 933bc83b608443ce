"""Reads a table's rows into readings and positions."""

import math
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from sinkwatch.config import ReadOptions
from sinkwatch.ingest.sensors.collect import Collector, UnusableError, sensor_name, shown
from sinkwatch.ingest.sensors.positions import Positions
from sinkwatch.ingest.sensors.tables.dates import Clock, is_date, join_time
from sinkwatch.ingest.sensors.tables.header import Header, find_header
from sinkwatch.ingest.sensors.tables.headings import mm_per_unit
from sinkwatch.ingest.sensors.tables.layout import Layout, Value, find_layout
from sinkwatch.ingest.sensors.tables.numbers import Numbers, is_missing, is_number, split_unit
from sinkwatch.ingest.sensors.tables.sheet import Row, Sheet

# A last line is compared with this many before it to see whether it is whole.
ROWS_COMPARED = 20
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|m(in|ax)(imum)?|count", re.I)


def read_table(sheet: Sheet, options: ReadOptions, found: Collector) -> None:
    header = find_header(sheet, options.columns)
    layout = find_layout(sheet, header, options)
    _Reader(sheet, header, layout, options, found).read()
    if layout.note:
        found.note(layout.note)


class _Reader:
    def __init__(
        self, sheet: Sheet, header: Header, layout: Layout, options: ReadOptions, found: Collector
    ) -> None:
        self._sheet, self._header, self._layout = sheet, header, layout
        self._options, self._found = options, found
        self._clock = Clock(options, zone_required=header.logger)
        self._numbers = Numbers(options.decimal, sheet.delimiter)
        in_degrees = any(header.headings[c].role in ("lon", "lat") for c in layout.position)
        self._positions = Positions(options.crs, in_degrees)
        self._numeric = [*(value.column for value in layout.values), *layout.position]
        self._numeric += [column for column in (layout.east, layout.north) if column is not None]

    def read(self) -> None:
        self._survey()
        for row in self._rows():
            where = self._sheet.where(row)
            try:
                self._read_row(row, where)
            except ValueError as error:
                self._found.skip(where, error)
        self._positions.hand_to(self._found)

    def _survey(self) -> None:
        for value in self._layout.values:
            if value.time and self._header.row:
                self._clock.survey(value.time, self._sheet.where(self._header.row))
        for row in self._rows():
            if self._layout.time:
                self._clock.survey(self._time(row), self._sheet.where(row))
            for column in self._numeric:
                self._numbers.survey(split_unit(row.cell(column))[0], column)

    def _rows(self) -> Iterator[Row]:
        """The data, without remarks, totals, repeated headings and an unfinished last line."""
        header = self._header
        before: deque[Row] = deque(maxlen=ROWS_COMPARED)
        for row in islice(self._sheet.rows(), header.skip, None):
            first = row.filled[0]
            if (header.row and row.filled == header.row.filled) or first.startswith(("# ", "//")):
                continue
            timed = bool(self._layout.time) and not is_missing(self._time(row))
            if _SUMMARY.fullmatch(first.rstrip(":")) and not (timed and is_date(self._time(row))):
                continue
            if not row.ended and _unfinished(row, before, header):
                if len(row.cells) > 1 or " " not in first or first[0].isdigit():
                    self._found.cut_off(self._sheet.where(row))
            elif any(is_number(split_unit(row.cell(c))[0]) for c in self._numeric) or (
                len(row.filled) > 1 and any(is_date(c) or is_number(c) for c in row.filled)
            ):
                before.append(row)
                yield row

    def _time(self, row: Row) -> str:
        day, *time_of_day = (row.cell(column) for column in self._layout.time)
        return join_time(day, *time_of_day) if time_of_day else day

    def _read_row(self, row: Row, where: str) -> None:
        layout, width = self._layout, len(self._header.headings)
        shifted = self._sheet.delimiter == " " and len(row.cells) < width
        if shifted or any(map(is_number, row.cells[width:])):
            raise ValueError(f"has {len(row.cells)} cells under {width} headings")
        if layout.sensor is None:
            name = layout.values[0].sensor or ""
        else:
            name = sensor_name(row.cell(layout.sensor))
        for value in layout.values:
            if is_missing(row.cell(value.column)):
                continue
            sensor = value.sensor or name
            seconds = self._clock.seconds(value.time or self._time(row), sensor, where)
            try:
                self._found.add(sensor, seconds, *self._motion_mm(row, value, where))
            except ValueError as error:
                self._found.skip(where, error)
        if layout.position:
            x, y = (self._numbers.coordinate(row.cell(c), c, where) for c in layout.position)
            self._positions.add(name, x, y, where)

    def _motion_mm(self, row: Row, value: Value, where: str) -> tuple[float, float, float]:
        up_mm = self._length_mm(row, value.column, where)
        if math.isnan(up_mm):
            return up_mm, up_mm, up_mm
        heading = self._header.headings[value.column]
        positive = heading.positive or self._options.positive or self._header.title.positive
        if positive is None:
            raise UnusableError(
                f"{where}: {self._named(row, value.column)} could be up or down; "
                'set positive = "up" or "down" to say which way values grow'
            )
        east_mm, north_mm = (
            math.nan if column is None else self._length_mm(row, column, where)
            for column in (self._layout.east, self._layout.north)
        )
        return up_mm if positive == "up" else -up_mm, east_mm, north_mm

    def _length_mm(self, row: Row, column: int, where: str) -> float:
        cell, unit = split_unit(row.cell(column))
        scale = mm_per_unit(unit) if unit else self._header.headings[column].mm_per_unit
        number = self._numbers.read(cell, column, where)
        if math.isnan(number):
            return number
        if scale is None and self._layout.unit is not None and row.cell(self._layout.unit):
            scale = mm_per_unit(row.cell(self._layout.unit))
            if scale is None:
                self._found.note("rows whose unit is no length are passed over")
                return math.nan
        scale = scale or self._header.title.mm_per_unit or mm_per_unit(self._options.unit or "")
        if scale is None:
            raise UnusableError(
                f'{where}: {self._named(row, column)} has no unit; set unit = "mm" or "m"'
            )
        return number * scale

    def _named(self, row: Row, column: int) -> str:
        heading = self._header.headings[column].text
        place = f"under {shown(heading)}" if heading else f"in column {column + 1}"
        return f"{shown(row.cell(column))} {place}"


def _unfinished(row: Row, before: deque[Row], header: Header) -> bool:
    """Whether a last line without a line break was cut off. Editors also save whole ones so."""
    if header.logger:  # which ends every line, and writes numbers of any length
        return True
    if len(row.cells) < min((len(r.cells) for r in before), default=len(header.headings)):
        return True
    last = len(row.cells) - 1
    tails = [_tail(r.cell(last)) for r in before if any(map(str.isdigit, r.cell(last)))]
    return bool(tails) and row.cells[last] != "" and _tail(row.cells[last]) < min(tails)


def _tail(cell: str) -> int:
    """A length that is steady down a column: of a number's decimals, or of a whole date."""
    if is_number(cell) or cell in "-+":
        return len(re.sub(r"^[^.,]*", "", cell))
    return len(cell) if any(map(str.isdigit, cell)) else len(cell) + 2**16
