"""Any readings come back the same, however they are written down or cut off."""

import csv
import io
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from sinkwatch.config import ReadOptions
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import parse_posted, read_sensor_file
from tests.ingest.sensors.samples import listed

names = st.from_regex(r"[A-DÇЖ測][0-9]{1,2}([ _/,;-][A-Dé])?", fullmatch=True)
times = st.datetimes(*map(datetime.fromisoformat, ("1990-01-01", "2049-01-01"))).map(
    lambda time: time.replace(second=0, microsecond=0)
)
readings = st.dictionaries(
    st.tuples(names, times),
    st.integers(-90_000, 90_000).map(lambda hundredths: hundredths / 100),
    min_size=1,
    max_size=8,
)
# Each with the order that the site must state for it.
CLOCKS = {
    "%Y-%m-%dT%H:%M:%SZ": None,
    "%Y/%m/%d %H:%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d %b %Y %H:%M": None,
    "%d/%m/%y %H:%M": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
}
UNITS = {"mm": (1, 2), "cm": (10, 3), "m": (1000, 5)}  # millimetres, and decimals


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("readings") / "table"

    def read(content, **options):
        path.write_bytes(content)
        return listed(read_sensor_file(path, ReadOptions(**options)))

    return read


def expected(readings):
    return sorted((name, time.isoformat(), up_mm) for (name, time), up_mm in readings.items())


def as_text(rows, delimiter=",", end="\n"):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(rows)
    return text.getvalue()


def laid_out(layout, readings, unit, clock, number):
    sensors, moments = (sorted(set(column)) for column in zip(*readings, strict=True))

    def cell(name, time):
        return number(readings[name, time]) if (name, time) in readings else None

    if layout == "long":
        rows = ([name, clock(time), cell(name, time)] for name, time in readings)
        return [["Point", "Date", f"Heave ({unit})"], *rows]
    if layout == "sensors across":
        rows = ([clock(time), *(cell(name, time) for name in sensors)] for time in moments)
        return [[f"Heave ({unit})"], ["Date", *sensors], *rows]
    rows = ([name, *(cell(name, time) for time in moments)] for name in sensors)
    return [[f"Heave ({unit})"], ["Point", *map(clock, moments)], *rows]


layouts = st.sampled_from(["long", "sensors across", "dates across"])


@given(readings, layouts, st.data())
def test_any_spelling_of_a_table(read, readings, layout, data):
    clock, unit, mark, delimiter, end, encoding = (
        data.draw(st.sampled_from(list(choices)))
        for choices in (CLOCKS, UNITS, ".,", ",;\t|", ["\n", "\r\n"], ["utf-8-sig", "utf-16"])
    )
    scale, decimals = UNITS[unit]
    rows = laid_out(
        *(layout, readings, unit),
        lambda time: time.strftime(clock),
        lambda up_mm: f"{up_mm / scale:.{decimals}f}".replace(".", mark),
    )
    content = as_text(rows, delimiter, end).encode(encoding)
    assert read(content, date_order=CLOCKS[clock], decimal=mark) == expected(readings)
    with suppress(RefusedFileError):  # without the settings it may ask, but must not guess wrong
        assert read(content) == expected(readings)


@settings(max_examples=20)
@given(readings, layouts)
def test_any_workbook(read, readings, layout):
    book = Workbook()
    for row in laid_out(layout, readings, "mm", lambda time: time, float):
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue()) == expected(readings)


@given(readings, st.data())
def test_a_file_cut_anywhere_after_its_first_row_gives_no_wrong_reading(read, readings, data):
    lines = as_text(laid_out("long", readings, "mm", datetime.isoformat, "{:.2f}".format))
    whole, start = lines.encode(), "".join(lines.splitlines(keepends=True)[:2]).encode()
    cut = whole[: data.draw(st.integers(len(start), len(whole)))]
    found = read(cut)
    assert set(found) <= set(expected(readings))
    assert len(found) >= cut.count(b"\n") - 1


@given(readings)
def test_any_post(readings):
    keys = ("sensor", "time", "up_mm")
    post = [dict(zip(keys, reading, strict=True)) for reading in reversed(expected(readings))]
    assert listed(parse_posted(post)) == expected(readings)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=9)
keys = st.sampled_from(["sensor", "time", "up_mm", "east_mm", "lon", "lat", "readings", "x"])


@given(st.dictionaries(keys, scalars | st.lists(scalars, max_size=2), max_size=3))
def test_a_post_with_any_values_is_taken_or_explained(odd):
    with suppress(UserError):
        found = parse_posted({"sensor": "A", "time": "2023-01-05", "up_mm": 1} | odd)
        assert all(abs(up_mm) <= 1e7 for _, _, up_mm in listed(found))
        assert all(abs(sensor.lon) <= 180 and abs(sensor.lat) <= 90 for sensor in found.sensors)
