"""Streams a wide table, plain or zipped, and keeps only the rows in the area."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, extent_of, no_overlap
from sinkwatch.ingest.files.faults import file_start
from sinkwatch.ingest.files.zips import ZIP_START, open_zip
from sinkwatch.ingest.formats.base import is_temporary
from sinkwatch.ingest.sensors.tables.numbers import is_missing
from sinkwatch.ingest.series.points.columns import Columns, TableError, read_columns, split
from sinkwatch.ingest.series.viewing import Places, angles_of
from sinkwatch.limits import MAX_LINE_CHARS, MAX_POINT_VALUES, MAX_POINTS
from sinkwatch.machine import unreadable
from sinkwatch.values import Floats

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
# Some 8,000 points of EGMS at a time.
BATCH_CHARS = 10_000_000
# Anything longer is a remark, and every name takes as much memory as the longest.
MAX_NAME_CHARS = 100
# What processors write for no value.
NO_VALUES = (-999, -9999, 9999, -99999, -32768)
# EGMS's XML lists some hundred scenes.
XML_START_BYTES = 2**23

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Table:
    names: NDArray[np.str_]  # empty where the file has none
    places: Places
    times: Sequence[datetime]
    motion_mm: Floats  # (dates, points)


def read_table(path: Path, area: Area | None, most_rows: int | None = None) -> Table:
    """Raises RefusedFileError. With `most_rows`, only the file's start is read."""
    names: list[str] = []
    blocks, corners = [], []
    with _opened(path) as (lines, passes):
        columns = read_columns(lines)
        roles = [role for role in columns.named if role != "name"]
        wanted = [*(columns.named[role] for role in roles), *columns.dated]
        rows = islice((row for row in lines if row[1].strip(" \t\n,;\x1a")), most_rows)
        while batch := list(_batch(rows)):
            _check_length(*batch[-1], columns)
            lon, lat = _positions(batch, columns)
            corners += [(lon.min(), lat.min()), (lon.max(), lat.max())]
            if area is not None:
                batch = [batch[i] for i in np.flatnonzero(area.covers(lon, lat))]
            if batch:
                names += _names(batch, columns)
                numbers = _numbers(batch, columns, wanted)
                blocks.append((numbers[:, : len(roles)], numbers[:, len(roles) :].astype("f4")))
            if len(names) > MAX_POINTS or len(names) * len(columns.dated) > MAX_POINT_VALUES:
                raise TableError(
                    f"has over {MAX_POINTS:,} points or {MAX_POINT_VALUES:,} values; "
                    "set a smaller [site] area"
                )
        if area is not None and corners and not blocks:
            extent = extent_of(*np.transpose(corners))
            raise TableError(f"lies elsewhere: {no_overlap(area, extent, 'this file')}")
        if not blocks:
            raise TableError("has a heading but no points")
    known = dict(zip(roles, np.vstack([block[0] for block in blocks]).T, strict=True))
    motion_mm = np.vstack([block[1] for block in blocks]) * np.array(columns.mm_per_unit, "f4")
    times = [passes.get(f"{time:%Y%m%d}", time) for time in columns.times]
    return Table(np.array(names), _places(known), times, motion_mm.T)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Lines, dict[str, datetime]]]:
    """The table's numbered lines, and the times of day that come with it."""
    try:
        with ExitStack() as stack:
            start, xml = file_start(path), b""
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if start.startswith(ZIP_START):
                archive = stack.enter_context(open_zip(path))
                file = stack.enter_context(archive.open(_only_table(archive)))
                start = _start(file)
                for member in _members(archive, (".xml",))[:1]:
                    xml = stack.enter_context(archive.open(member)).read(XML_START_BYTES)
            elif path.with_suffix(".xml").is_file():
                xml = stack.enter_context(path.with_suffix(".xml").open("rb")).read(XML_START_BYTES)
            # Numbers read the same in every code page, and names need only stay distinct.
            text = io.TextIOWrapper(file, _encoding(start), errors="backslashreplace")
            yield _lines(text), _passes(xml)
    except TableError as error:
        raise RefusedFileError(path, str(error)) from error
    except csv.Error as error:
        raise RefusedFileError(path, f"is no table: {error}") from error
    except OSError as error:
        raise RefusedFileError(path, unreadable(path, error)) from error


def _lines(text: IO[str]) -> Lines:
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARS:
            raise TableError(f"is no table: line {number} has over {MAX_LINE_CHARS:,} characters")
        yield number, line


def _batch(rows: Lines) -> Lines:
    chars = 0
    for row in rows:
        yield row
        if (chars := chars + len(row[1])) >= BATCH_CHARS:
            return


def _start(file: IO[bytes]) -> bytes:
    start = file.read(4)
    file.seek(0)
    return start


def _encoding(start: bytes) -> str:
    wide = {
        rb"(\xff\xfe|[^\0]\0)\0\0": "utf-32-le",
        rb"\0\0": "utf-32-be",
        rb"\xff\xfe|[^\0]\0": "utf-16-le",
        rb"\xfe\xff|\0": "utf-16-be",
    }
    return next((name for pattern, name in wide.items() if re.match(pattern, start)), "utf-8")


def _members(archive: zipfile.ZipFile, suffixes: tuple[str, ...]) -> list[str]:
    names = (name for name in archive.namelist() if not is_temporary(Path(name).name))
    return [name for name in names if name.lower().endswith(suffixes)]


def _only_table(archive: zipfile.ZipFile) -> str:
    tables = _members(archive, (".csv",)) or _members(archive, TABLE_SUFFIXES)
    if len(tables) != 1:
        raise TableError(f"holds {len(tables)} tables where one is expected; unpack it")
    return tables[0]


def _passes(xml: bytes) -> dict[str, datetime]:
    """EGMS dates its columns by the day, but names the scenes, and their names tell the time."""
    starts = sorted(re.findall(r"_1S[SD][HV]_(\d{8}T\d{6})_", xml.decode(errors="replace")))
    try:
        return {s[:8]: datetime.fromisoformat(s).replace(tzinfo=UTC) for s in reversed(starts)}
    except ValueError:
        return {}


def _check_length(number: int, line: str, columns: Columns) -> None:
    cells = [cell.strip(" \n\x1a") for cell in split(line, columns.delimiter)]
    if len(cells) < columns.count or any(cells[columns.count :]):
        cause = "is truncated" if len(cells) < columns.count and line[-1] != "\n" else "is uneven"
        raise TableError(f"{cause}: line {number} has {len(cells)} of {columns.count} cells")


def _positions(batch: Sequence[tuple[int, str]], columns: Columns) -> tuple[Floats, Floats]:
    """Without splitting the rest of each line, which is most of the work."""
    x, y = columns.named["lon"], columns.named["lat"]
    positions = np.empty((len(batch), 2))
    for i, (number, line) in enumerate(batch):
        cells = split(line, columns.delimiter, max(x, y) + 1)
        if len(cells) <= max(x, y):
            _check_length(number, line, columns)
        positions[i] = _number(cells[x], number), _number(cells[y], number)
    lon, lat = positions.T
    if len(wrong := np.flatnonzero(~((np.abs(lon) <= 360) & (np.abs(lat) <= 90)))):
        first = wrong[0]
        raise TableError(
            f"has longitude {lon[first]:g} and latitude {lat[first]:g} on line {batch[first][0]}; "
            "give positions in WGS 84 degrees"
        )
    return _around_zero(lon), lat


def _around_zero(lon: Floats) -> Floats:
    return np.where(lon > 180, lon - 360, lon)


def _names(batch: Sequence[tuple[int, str]], columns: Columns) -> list[str]:
    if (column := columns.named.get("name")) is None:
        return [""] * len(batch)
    cells = (split(line, columns.delimiter, column + 1)[column : column + 1] for _, line in batch)
    names = ["".join(cell).strip() for cell in cells]
    for (number, _), name in zip(batch, names, strict=True):
        if len(name) > MAX_NAME_CHARS:
            raise TableError(f"has a name of over {MAX_NAME_CHARS} characters on line {number}")
    return names


def _numbers(batch: Sequence[tuple[int, str]], columns: Columns, wanted: list[int]) -> Floats:
    delimiter = columns.delimiter
    for number, line in batch:
        if line.count(delimiter) != columns.count - 1:
            _check_length(number, line, columns)
    try:
        lines = [line for _, line in batch]
        numbers = np.loadtxt(
            lines, delimiter=delimiter, usecols=wanted, comments=None, quotechar='"', ndmin=2
        )
    except ValueError:  # gaps or decimal commas, or a fault to be named
        rows = ((number, split(line, delimiter)) for number, line in batch)
        numbers = np.array([[_number(cells[k], number) for k in wanted] for number, cells in rows])
    numbers[np.isin(numbers, NO_VALUES) | np.isinf(numbers)] = np.nan
    return numbers


def _number(cell: str, line_number: int) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        if is_missing(cell.strip()):
            return np.nan
        raise TableError(f"has {cell.strip()[:40]!r} for a number on line {line_number}") from None


def _places(known: dict[str, Floats]) -> Places:
    unknown = np.full(len(known["lon"]), np.nan)
    angles = known.get("incidence_deg", unknown), known.get("heading_deg", unknown)
    if {"east", "north", "up"} <= known.keys():
        angles = angles_of(known["east"], known["north"], known["up"])
    return Places(_around_zero(known["lon"]), known["lat"], known.get("height_m", unknown), *angles)
