"""Reads one sensor file, of whichever kind its content shows it to be."""

from pathlib import Path

from sinkwatch.config import ReadOptions
from sinkwatch.config.sensors import matches
from sinkwatch.errors import RefusedFileError
from sinkwatch.ground import SensorFile
from sinkwatch.ingest.files.faults import file_start
from sinkwatch.ingest.files.zips import ZIP_START
from sinkwatch.ingest.formats.base import printable
from sinkwatch.ingest.sensors import gnss
from sinkwatch.ingest.sensors.collect import Collector, UnusableError
from sinkwatch.ingest.sensors.tables.delimited import delimited_sheet
from sinkwatch.ingest.sensors.tables.header import NoTableError
from sinkwatch.ingest.sensors.tables.rows import read_table
from sinkwatch.ingest.sensors.tables.workbook import workbook_sheets
from sinkwatch.limits import MAX_SENSOR_LINES
from sinkwatch.text import HTML_PAGE, TextError, looks_like_html, read_text

_FOREIGN_STARTS = {
    b"\xd0\xcf\x11\xe0": "is an .xls workbook or has a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is a compressed archive; unpack it",
    b'"TOB': "is a binary Campbell table; convert it to TOA5",
}


def read_sensor_file(path: Path, options: ReadOptions | None = None) -> SensorFile:
    """The positions and readings in a file, or a RefusedFileError that says how to fix it."""
    options = options or ReadOptions()
    found = Collector()
    try:
        start = file_start(path)
        for mark, cause in _FOREIGN_STARTS.items():
            if start.startswith(mark):
                raise UnusableError(cause)
        if start.startswith(ZIP_START):
            _read_workbook(path, options, found)
        else:
            _read_lines(path, options, found)
        return found.result()
    except (TextError, UnusableError) as error:
        raise RefusedFileError(path, str(error)) from error


def _read_lines(path: Path, options: ReadOptions, found: Collector) -> None:
    text = read_text(path, growing=True)
    if not text or text.isspace():
        raise UnusableError("is empty")
    if looks_like_html(text):
        raise UnusableError(HTML_PAGE)
    if text.count("\n") > MAX_SENSOR_LINES:
        raise UnusableError(f"has more than {MAX_SENSOR_LINES:,} lines; split it")
    if gnss.is_tenv3(text):
        gnss.read_tenv3(text, found)
    elif gnss.is_pos(text):
        gnss.read_pos(text, found)
    else:
        read_table(delimited_sheet(text, printable(path.stem)), options, found)


def _read_workbook(path: Path, options: ReadOptions, found: Collector) -> None:
    def wanted(name: str, visible: bool) -> bool:
        return any(matches(name, p) for p in options.sheets) if options.sheets else visible

    passed_over = []
    tables = 0
    for sheet in workbook_sheets(path, wanted):
        try:
            read_table(sheet, options, found)
            tables += 1
        except NoTableError as error:
            passed_over.append(f'sheet "{sheet.name}" {error}')
    if not tables:
        nothing = "has no filled sheet that sheets names" if options.sheets else "is empty"
        raise UnusableError(passed_over[0] if passed_over else nothing)
    for cause in passed_over:
        found.note(f"passed over: {cause}")
