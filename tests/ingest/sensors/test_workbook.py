from datetime import date, datetime, time

import pytest
from openpyxl import Workbook

from sinkwatch.errors import RefusedFileError
from tests.ingest.sensors.samples import READINGS, listed, places


@pytest.fixture
def book():
    book = Workbook()
    book.active.append(["Levelling, January"])
    return book


@pytest.fixture
def saved(book, tmp_path):
    def save():
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def fill(book, name, rows):
    """The table starts at B3."""
    sheet = book.create_sheet(name)
    for row in ([], [], *rows):
        sheet.append([None, *row])
    return sheet


def test_sheets_are_joined_and_others_passed_over(read, book, saved):
    fill(book, "Where", [["Point", "Lon", "Lat"], [101, 2.175, 41.39], ["B2", "2,18", "41,38"]])
    across = [["Point", date(2023, 1, 5), datetime.fromisoformat("2023-01-25")], ["B2", 0.25, -2]]
    fill(book, "North", [["Heave (mm)"], *across])
    long = [["Plaça 1", date(2023, 1, 5), time(0), -1.5], [None, 44951, 0, "-12,5"]]
    fill(book, "South", [["Point", "Date", "Time", "Up (mm)"], *long]).merge_cells("B4:B5")
    fill(book, "Old", [["Heave (mm)"], across[0], ["B2", 7, 7]]).sheet_state = "hidden"
    found = read(saved())
    assert listed(found) == READINGS
    assert places(found) == {"101": (2.175, 41.39), "B2": (2.18, 41.38)}
    assert [note[:26] for note in found.notes] == ['passed over: sheet "Sheet"']
    assert read(saved(), sheets="old").readings.up_mm.tolist() == [7, 7]


def test_a_doubt_names_the_sheet_and_its_row(read, book, saved):
    fill(book, "Data", [["Point", "Date", "Settlement (mm)"], ["A", date(2023, 1, 5), 1]])
    with pytest.raises(RefusedFileError, match=r'sheet "Data", row 4.*set positive'):
        read(saved())


def test_a_stray_far_cell_is_refused_before_the_sheet_is_unpacked(read, book, saved):
    book.active["ZZ20000"] = 1
    with pytest.raises(RefusedFileError, match="stray cells"):
        read(saved())
