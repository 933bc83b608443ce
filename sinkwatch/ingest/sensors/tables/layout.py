"""Decides which column holds what, or refuses and names the setting that would."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from sinkwatch.config import ReadOptions
from sinkwatch.config.sensors import ColumnChoice, matches
from sinkwatch.ingest.sensors.collect import MAX_EXAMPLES, UnusableError, sensor_name, shown
from sinkwatch.ingest.sensors.tables.dates import is_date, is_day_number, is_time_of_day
from sinkwatch.ingest.sensors.tables.header import Header, NoTableError
from sinkwatch.ingest.sensors.tables.headings import Role
from sinkwatch.ingest.sensors.tables.numbers import is_missing, is_number, split_unit
from sinkwatch.ingest.sensors.tables.sheet import Sheet


@dataclass(frozen=True)
class Value:
    """A column of readings. What its heading does not give, each row does."""

    column: int
    sensor: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class Layout:
    sensor: int | None = None
    time: tuple[int, ...] = ()  # one column, or the date and the time of day
    values: tuple[Value, ...] = ()
    position: tuple[int, ...] = ()  # x and y
    east: int | None = None
    north: int | None = None
    unit: int | None = None
    note: str | None = None  # what the user should know of this choice


def find_layout(sheet: Sheet, header: Header, options: ReadOptions) -> Layout:
    table, chosen = _Table(sheet, header, options), options.columns
    dated = [column for column, heading in enumerate(header.headings) if is_date(heading.text)]
    if dated and chosen.time is None and chosen.value != ():
        return _dates_across(table, dated)
    sensor = table.one("sensor", chosen.sensor, "sensor")
    if sensor is None:
        return _sensors_across(table)
    # Where dates lost their format. Above rows of times, such numbers would be sensors' names.
    counted = [
        column for column in table.headed(None) if is_day_number(table.headings[column].text)
    ]
    if counted and chosen.time is None and not table.headed("time"):
        return _dates_across(table, counted)
    return _long(table, sensor)


class _Table:
    def __init__(self, sheet: Sheet, header: Header, options: ReadOptions) -> None:
        self.sheet, self.header, self.chosen = sheet, header, options.columns
        self.headings = header.headings
        self.where = f"{sheet.where(header.row)}: " if header.row else ""
        # What the settings name is no longer free to be anything else.
        self._taken = {
            column
            for key, choice in self.chosen
            for column in self._matching(choice or ())
            if key != "value" or not any("*" in str(item) for item in choice)
        }

    def headed(self, *roles: Role | None) -> list[int]:
        found = (column for column, heading in enumerate(self.headings) if heading.role in roles)
        return [column for column in found if column not in self._taken]

    def holds(self, column: int, test: Callable[[str], bool]) -> bool:
        cells = [cell for cell in self.header.cells(column) if not is_missing(cell)]
        return 2 * sum(map(test, cells)) > len(cells)

    def named(self, key: str, choice: ColumnChoice) -> list[int]:
        for item in choice:
            if not self._matching((item,)):
                raise NoTableError(
                    f"has no column {shown(str(item))}, which columns.{key} names; "
                    f"its columns are {self.listed(range(len(self.headings)))}"
                )
        return self._matching(choice)

    def one(self, key: str, choice: ColumnChoice | None, *roles: Role) -> int | None:
        found = self.headed(*roles) if choice is None else self.named(key, choice)
        if choice is None and key == "sensor" and len(found) > 1:
            # A bare "id" beside "sensor" counts the rows.
            found = [c for c in found if self.headings[c].name.lower() != "id"] or found
        if len(found) > 1:
            raise self.undecided(key, found)
        return found[0] if found else None

    def undecided(self, key: str, columns: Iterable[int]) -> UnusableError:
        return UnusableError(
            f"{self.where}it is unclear which of {self.listed(columns)} is the {key}; "
            f"set columns.{key}"
        )

    def lacks(self, key: str) -> str:
        listed = self.listed(range(len(self.headings)))
        return f"has no column known to be the {key} among {listed}; set columns.{key}"

    def listed(self, columns: Iterable[int]) -> str:
        names = [shown(text) if (text := self.headings[c].text) else f"#{c + 1}" for c in columns]
        return ", ".join(names[: 4 * MAX_EXAMPLES]) + ", …" * (len(names) > 4 * MAX_EXAMPLES)

    def _matching(self, choice: ColumnChoice) -> list[int]:
        found = (
            column
            for item in choice
            for column, heading in enumerate(self.headings)
            if item == column + 1
            or (
                isinstance(item, str)
                and any(matches(t, item) for t in (heading.text, heading.name))
            )
        )
        return list(dict.fromkeys(found))


def _long(table: _Table, sensor: int) -> Layout:
    """One row for each reading, or for each sensor's position."""
    position, chosen = _position(table), table.chosen
    values = table.headed("height", "motion")
    if chosen.value is not None:
        values = table.named("value", chosen.value)
    elif len(values) > 1:
        values = [c for c in values if table.headings[c].name.lower() == "up"] or values
    names = table.header.cells(sensor)
    # A list of positions may well give each one's height, and the day it was installed.
    just_positions = (
        position
        and len(set(names)) > len(names) / 2
        and not chosen.value
        and all(table.headings[column].role == "height" for column in values)
    )
    time = _time(table, sensor, by_content=not just_positions)
    if position and (() in (chosen.value, chosen.time) or (just_positions and not time)):
        return Layout(sensor, position=position)
    error = UnusableError if position or time else NoTableError
    if not time or not values:
        cause = table.lacks("value" if time else "time")
        raise error(cause + " (false if the table only gives positions)" * bool(position))
    if len(values) > 1:
        raise table.undecided("value", values)
    return _with_extras(table, Layout(sensor, time, (Value(values[0]),), position))


def _sensors_across(table: _Table) -> Layout:
    """One row for each time, with a column for each sensor, or for the file's only one."""
    time, chosen = _time(table, None, by_content=True), table.chosen
    if not time:
        raise NoTableError(table.lacks("sensor" if table.headed("x", "lon") else "time"))
    quantities = table.headed("height", "motion")
    unknown = [c for c in table.headed(None) if c not in time and table.headings[c].text]
    if chosen.value is not None:
        columns = [c for c in table.named("value", chosen.value) if c not in time]
    elif unknown and (quantities or table.headed("x", "y", "lon", "lat")):
        raise UnusableError(f"{table.lacks('sensor')}, or columns.value if each has a column")
    else:
        # A sensor that is not read yet has an empty column.
        texts = {c for c in unknown if _only_text(table.header.cells(c))}
        if texts and not table.header.logger and len(unknown) - len(texts) <= 1:
            raise UnusableError(f"{table.lacks('sensor')}, or columns.value if each has a column")
        columns = quantities or [column for column in unknown if column not in texts]
        if table.header.logger:
            columns = [c for c in columns if table.headings[c].mm_per_unit] or columns
        if len(quantities) > 1:
            raise table.undecided("value", quantities)
    if not columns:
        raise NoTableError(table.lacks("value"))
    heading = table.headings[columns[0]]
    alone = len(columns) == 1 and (heading.role in ("height", "motion") or not heading.text)
    try:
        if alone:
            value = Value(columns[0], sensor_name(table.sheet.name))
            note = f"no column names the sensor, so it is called {shown(table.sheet.name)}"
            return _with_extras(table, Layout(None, time, (value,), _position(table), note=note))
        names = [sensor_name(table.headings[column].name) for column in columns]
    except ValueError as error:
        raise UnusableError(f"{table.where}{error}; set columns.sensor or columns.value") from None
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise UnusableError(f"{table.where}{shown(twice)} has two columns; set columns.value")
    layout = Layout(None, time, tuple(map(Value, columns, names)))
    left = sorted(set(unknown) - set(columns)) if chosen.value is None else []
    if left:
        note = f"not read as sensors: {table.listed(left)}; columns.value chooses which are"
        return replace(layout, note=note)
    return layout


def _only_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and not any(is_number(split_unit(cell)[0]) for cell in filled)


def _dates_across(table: _Table, dated: list[int]) -> Layout:
    """One row for each sensor, with a column for each date."""
    sensor = table.one("sensor", table.chosen.sensor, "sensor")
    if sensor is None:
        free = [c for c in set(table.headed(None)).difference(dated) if table.header.cells(c)]
        if len(free) != 1:
            raise NoTableError(table.lacks("sensor"))
        sensor = free[0]
    values = tuple(Value(column, time=table.headings[column].text) for column in dated)
    unit = next(iter(table.headed("unit")), None)
    return Layout(sensor, values=values, position=_position(table), unit=unit)


def _time(table: _Table, sensor: int | None, by_content: bool) -> tuple[int, ...]:
    if table.chosen.time is not None:
        found = table.named("time", table.chosen.time)
        if len(found) > 2:
            raise table.undecided("time", found)
        return tuple(found)
    found = table.headed("time")
    if not found and by_content:
        found = [
            column
            for column in table.headed(None, "other")
            if column != sensor and table.holds(column, lambda c: is_date(c) or is_time_of_day(c))
        ]
    if len(found) < 2:
        return tuple(found)
    days = [column for column in found if table.holds(column, is_date)]
    days = days or [c for c in found if table.headings[c].name.lower() == "date"]
    rest = [column for column in found if column not in days]
    if len(days) == len(rest) == 1:
        return days[0], rest[0]
    raise table.undecided("time", found)


def _position(table: _Table) -> tuple[int, ...]:
    chosen = table.chosen
    if () in (chosen.x, chosen.y):
        return ()
    in_degrees = bool(table.headed("lon") or table.headed("lat"))
    x = table.one("x", chosen.x, "lon" if in_degrees else "x")
    y = table.one("y", chosen.y, "lat" if in_degrees else "y")
    if x is not None and y is not None:
        return x, y
    if x is None and y is None:
        return ()
    raise UnusableError(table.lacks("x" if x is None else "y") + " (false for no positions)")


def _with_extras(table: _Table, layout: Layout) -> Layout:
    east, north, unit = (next(iter(table.headed(r)), None) for r in ("east", "north", "unit"))
    return replace(layout, east=east, north=north, unit=unit)
