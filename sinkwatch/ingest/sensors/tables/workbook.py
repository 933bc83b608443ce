"""Reads the sheets of an xlsx workbook as rows of text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from xml.parsers import expat

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from sinkwatch.ingest.files.markup import DOCTYPE
from sinkwatch.ingest.files.zips import open_zip
from sinkwatch.ingest.sensors.collect import UnusableError
from sinkwatch.ingest.sensors.tables.sheet import Row, Sheet, StoredNumber, clean
from sinkwatch.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_TEXT_BYTES

_PART = re.compile(r"(xl/|_rels/).*\.(xml|rels)|\[Content_Types\]\.xml", re.IGNORECASE)
_DAMAGED = "is a truncated or damaged workbook; save or copy it again"


def workbook_sheets(path: Path, wanted: Callable[[str, bool], bool]) -> Iterator[Sheet]:
    """The filled sheets that are `wanted`, given their name and whether they are visible."""
    with _damage_refused():
        with open_zip(path) as archive:
            book = CalamineWorkbook.from_filelike(_checked_copy(archive))
        for about in book.sheets_metadata:
            visible = about.visible == SheetVisibleEnum.Visible
            if about.typ == SheetTypeEnum.WorkSheet and wanted(about.name, visible):
                sheet = book.get_sheet_by_name(about.name)
                if sheet.start is not None:
                    yield Sheet(about.name, partial(_rows, sheet))


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (CalamineError, OverflowError, ValueError, LookupError, expat.ExpatError) as error:
        raise UnusableError(_DAMAGED) from error
    except BaseException as error:
        # A panic in the reader's Rust is no Exception, and has no class that can be imported.
        if type(error).__name__ == "PanicException":
            raise UnusableError(_DAMAGED) from error
        raise


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    with _damage_refused():
        yield from _filled_rows(sheet)


def _filled_rows(sheet: CalamineSheet) -> Iterator[Row]:
    # A name or date merged down over several rows belongs to each of them.
    merged = {top_left: bottom for top_left, (bottom, _) in sheet.merged_cell_ranges or ()}
    running: dict[int, tuple[int, str]] = {}
    width = (sheet.end or (0, 0))[1] + 1
    for index, values in enumerate(sheet.iter_rows()):
        cells = [""] * (width - len(values)) + [_text(value) for value in values]
        if not any(cells):
            continue
        for column, cell in enumerate(cells if merged else ()):
            if (index, column) in merged:
                running[column] = merged[index, column], cell
            elif column in running and index <= running[column][0]:
                cells[column] = running[column][1]
        yield Row(index + 1, cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        return StoredNumber(f"{value:.15g}")
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, which may fall just short of the second.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return clean(str(value))


class _Extent:
    """Follows a workbook's XML to find what its sheets would take in memory."""

    def __init__(self) -> None:
        self.cells = self.longest_text = self.shared_texts = 0
        self._row = self._column = self._rows = self._columns = self._text = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "sheetData":
            self._row = self._rows = self._columns = 0
        elif tag == "sst":  # room for so many texts is made at once
            self.cells = max(self.cells, int(attributes.get("uniqueCount", 0)))
        elif tag == "si":
            self._text = 0
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "c":
            self._column += 1
            self.shared_texts += attributes.get("t") == "s"
            if place := re.fullmatch(r"([A-Z]{1,9})(\d+)", attributes.get("r", "").upper()):
                letters = enumerate(reversed(place[1]))
                self._column = sum((ord(letter) - ord("@")) * 26**i for i, letter in letters)
                self._row = int(place[2])
        elif tag in ("v", "is"):
            self._rows, self._columns = max(self._rows, self._row), max(self._columns, self._column)
            self.cells = max(self.cells, self._rows * self._columns)

    def text(self, characters: str) -> None:
        self._text += len(characters)
        self.longest_text = max(self.longest_text, self._text)


def _checked_copy(archive: zipfile.ZipFile) -> io.BytesIO:
    """The reader would end the whole process if it ran out of memory, so it gets only these."""
    if "xl/workbook.xml" not in archive.namelist():
        raise UnusableError("is an archive, not an .xlsx workbook; unpack it or save it as .xlsx")
    parts = {p.filename: p for p in archive.infolist() if _PART.fullmatch(p.filename)}
    if sum(part.file_size for part in parts.values()) > MAX_WORKBOOK_BYTES:
        raise UnusableError(f"unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MiB; split it")
    extent, copy = _Extent(), io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as checked:
        for name, part in parts.items():
            parser = expat.ParserCreate()
            parser.StartDoctypeDeclHandler = _refuse_doctype
            parser.StartElementHandler = extent.start
            if name.lower().endswith("sharedstrings.xml"):
                parser.CharacterDataHandler = extent.text
            with archive.open(part) as packed:
                # With a size, or all that is there would be unpacked before it is cut to that.
                content = packed.read(part.file_size)
            parser.Parse(content, True)
            checked.writestr(name, content)
    text_bytes = extent.longest_text * extent.shared_texts
    if extent.cells > MAX_SHEET_CELLS or text_bytes > MAX_WORKBOOK_TEXT_BYTES:
        raise UnusableError(
            f"has a sheet that spans over {MAX_SHEET_CELLS:,} cells or repeats very long texts; "
            "delete stray cells far from the table, or split it"
        )
    copy.seek(0)
    return copy


def _refuse_doctype(*_: object) -> None:
    raise UnusableError(DOCTYPE)
