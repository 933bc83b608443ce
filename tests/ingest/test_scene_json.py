import json
from datetime import UTC, datetime

import pytest

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.raster.scene_json import read_acquisition
from sinkwatch.values import Acquisition

TIME = datetime(2023, 1, 25, 17, 45, tzinfo=UTC)
DATED = {"time": "2023-01-25T17:45:00Z"}


@pytest.fixture
def read(tmp_path):
    def read(document, encoding="utf-8"):
        text = document if isinstance(document, str) else json.dumps(document)
        (tmp_path / "a.json").write_text(text, encoding=encoding)
        return read_acquisition(tmp_path / "a.json")

    return read


@pytest.mark.parametrize(
    "time",
    [
        "2023-01-25T17:45:00Z",
        "2023-01-25t17:45:00.000000000z",
        " 2023-01-25 17:45 ",
        "2023-01-25 17:45:00 UTC",
        "2023-01-25T18:45:00+01:00",
        "2023-01-25 12:45:00 -0500",
        "2023-01-25 23:15 UTC+5:30",
        "2023/1/25 17:45",
        "20230125T174500",
        20230125174500,
        "25.01.2023 17:45",
        "25/01/2023 17:45",
        "1/25/2023 5:45 PM",
        "25-JAN-2023 17:45:00.000000",
        "January 25th, 2023, 5:45 pm",
        "Wed, 25 Jan 2023 17:45:00 GMT",
    ],
)
def test_unambiguous_times_are_read_as_utc(read, time):
    assert read({"time": time}) == Acquisition(TIME)
    assert read({"time": time}).time.tzinfo is UTC


@pytest.mark.parametrize("time", ["2023-10-05", 20231005, "5 Oct 2023", "05.10.2023"])
def test_a_date_alone_is_midnight(read, time):
    assert read({"time": time}).time == datetime(2023, 10, 5, tzinfo=UTC)


def test_keys_and_numbers_as_people_write_them(read):
    document = {"Time ": DATED["time"], "bperpM": "−41,2", "Temperature (C)": "8.5", "orbit": 7}
    assert read(document, "utf-16") == Acquisition(TIME, -41.2, 8.5)


@pytest.mark.parametrize("unknown", [None, "", "n/a", float("nan")])
def test_an_unknown_number_is_none_and_zero_is_not(read, unknown):
    assert read(DATED | {"bperp_m": 0, "temperature_c": unknown}) == Acquisition(TIME, 0.0, None)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({}, "undated"),
        ({"time": None}, "undated"),
        ({"date": "2023-01-25"}, 'has "date" but no "time"'),
        ({"time": "05/01/2023"}, "day or the month first"),
        ({"time": "25/01/23"}, "four-digit year"),
        ({"time": "2023-01-25 17:45 CST"}, "numeric offset"),
        ({"time": "2023-02-30"}, "not a date"),
        ({"time": 1674668700}, "not a date"),
        ({"time": "0001-01-01T00:00+05:00"}, "year 1"),
        ([DATED], "one object"),
        ('{"time": "2023-01-25", "TIME": "2023-01-26"}', "twice"),
        (DATED | {"bperp": 41.2}, 'has "bperp" but no "bperp_m"'),
        (DATED | {"bperp_m": "41 m"}, "bperp_m must be a number"),
        (DATED | {"bperp_m": True}, "bperp_m must be a number"),
        (DATED | {"bperp_m": "1,234"}, "thousands"),
        (DATED | {"bperp_m": 41_200}, "in metres"),
        (DATED | {"temperature_c": 281.65}, "kelvin; write 8.5"),
        (DATED | {"temperature_c": -9999}, "use null"),
    ],
)
def test_bad_values_are_refused_with_the_fix(read, document, cause):
    with pytest.raises(RefusedFileError, match=rf"a\.json: .*{cause}"):
        read(document)
