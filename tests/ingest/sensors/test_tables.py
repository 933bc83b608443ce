import numpy as np
import pytest
from pyproj import Transformer

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.sensors import collect
from tests.ingest.sensors.samples import PLAIN, READINGS, listed, places

PLACES = {"B2": (2.18, 41.38), "Plaça 1": (2.17, 41.39)}
LONG = "sensor,time,up_mm\n"
TOA5 = """"TOA5","Shaft","CR1000","1","Std.32","CPU:a.CR1","1","Hourly"
"TIMESTAMP","RECORD","BattV","Cell(1)","Cell(2)","T_Avg"
"TS","RN","Volts","mm","mm","Deg C"
"","","Smp","Avg","Avg","Avg"
"2023-01-05 01:00:00",1,12.5,1.5,"NAN",8
"2023-01-05 02:00:00.5",2,12.5,-7999,2,8
"2023-01-05 03:00:00",3,12.5,1.75,2"""


def test_the_plain_form_needs_no_settings_and_heeds_none(read):
    for options in ({}, {"unit": "m", "positive": "down", "crs": "25831", "timezone": "+02:00"}):
        found = read(PLAIN, **options)
        assert (listed(found), places(found), found.notes) == (READINGS, PLACES, ())
    assert found.readings.time.dtype == "datetime64[s]"
    assert np.isnan(found.readings.east_mm).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PLAIN.replace(",", "\t").rstrip(),
        "sep=|\n" + PLAIN.replace(",", " | "),
        "Line 9, levelling\nDate:,2023-02-01\n\n,,,,\n" + PLAIN + "\nMean,,,,-3.9\nChecked by AB",
        PLAIN + PLAIN,
        PLAIN.replace("sensor,lon,lat,time,up_mm", "Point ID,LONGITUDE,Lat (°),Date,Heave [mm]"),
        PLAIN.replace("up_mm\n", "Height\n,deg,deg,,mm\n"),
        PLAIN.replace("time", "Date,Time").replace("T00:00:00Z", ",12:00 AM"),
        PLAIN.replace("2023-01-05T00:00:00Z", "1/5/2023").replace("2023-01-25T", "1/25/2023 "),
        PLAIN.replace("2023-01-05T00:00:00Z", "5-Jan-23").replace("2023-01-25T00:00:00Z", "44951"),
        PLAIN.replace(",-", ",-0").replace("2.17,41.39", "2°10'12''E,41.39N"),
        PLAIN + "B2,2.18,41.38,2023-02-01,#N/A\nB2,2.18,41.38,2023-02-02,-9999\n",
    ],
    ids=range(12),
)
def test_files_as_people_save_them(read, text, encoding):
    found = read(text, encoding)
    assert (listed(found), places(found), found.notes) == (READINGS, PLACES, ())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,Plaça 1_up_mm,B2 heave (mm),T (°C)\n20230105,-1.5,.25,3\n20230125,-12.5,-2,4\n", {}),
        (
            "Settlement (m)\n;Plaça 1;B2;Note\n5.1.2023;0,0015;-0,00025;wet\n25.1.23;,0125;,002\n",
            {"positive": "down"},
        ),
        ("Heights\nPoint,05/01/2023,25/01/2023\nPlaça 1,-1.5,-12.5\nB2,0.25,-2\n", None),
        ('id  05/01/2023  25/01/2023\n"Plaça 1"  -1.5  -12.5\nB2  0.25  -2\n', None),
        ("Point,44931,44951\nPlaça 1,-1.5,-12.5\nB2,0.25,-2\n", None),
        ("Date,Plaça 1（mm）,B2\n2023-01-05,－１．５,0.25 mm\n2023-01-25,-12.5,-0.002 m\n", None),
    ],
    ids=range(6),
)
def test_sensors_or_dates_across(read, text, options):
    found = read(text, **({"unit": "mm", "positive": "up"} if options is None else options))
    assert (listed(found), found.sensors, found.notes) == (READINGS, (), ())


def test_heights_keep_their_zero_and_a_lone_sensor_takes_the_files_name(read):
    found = read("date,elevation (m),dE (mm),north_mm\n2023-01-05,12.345,1,2\n")
    assert listed(found) == [("BM7", "2023-01-05T00:00:00", 12345)]
    assert found.notes == ('no column names the sensor, so it is called "BM7"',)
    assert (found.readings.east_mm[0], found.readings.north_mm[0]) == (1, 2)


def test_a_table_of_positions_in_any_crs(read):
    to_utm = Transformer.from_crs(4326, 25831, always_xy=True).transform
    rows = (
        f"{n};{to_utm(*p)[0]:,.2f};{to_utm(*p)[1]:,.2f};9;2020-01-01" for n, p in PLACES.items()
    )
    text = "\n".join(["Name;Easting;Northing;Z;Installed", *rows, ""])
    found = read(text, crs="EPSG:25831")
    assert (places(found), len(found.readings)) == (PLACES, 0)
    with pytest.raises(RefusedFileError, match=r"line 2: the position 431\d+.*set crs"):
        read(text)
    with pytest.raises(RefusedFileError, match="fits when swapped"):
        read(text, crs="EPSG:25831", columns={"x": "northing", "y": 2})


def test_a_column_of_words_is_no_sensor_and_is_reported(read):
    text = "Date,A (mm),B (mm),By\n2023-01-05,1,blocked,JS\n20230106,2,lost,JS\n20230107,3,4,JS\n"
    found = read(text, positive="up")
    assert found.readings.sensor.tolist() == ["A", "A", "A", "B"]
    assert found.notes[-1].startswith('not read as sensors: "By"')


def test_toa5(read):
    found = read(TOA5, timezone="+01:00", positive="down")
    assert listed(found) == [
        ("Cell(1)", "2023-01-05T00:00:00", -1.5),
        ("Cell(2)", "2023-01-05T01:00:00", -2),
    ]
    assert "line 7 looks unfinished" in found.notes[0]


def test_the_hour_that_summer_time_repeats(read):
    text = LONG + "A,2023-10-29 02:30,1\nA,2023-10-29 02:30,2\nA,2023-10-29 24:00,3\n"
    times = [time[11:16] for _, time, _ in listed(read(text, timezone="Europe/Madrid"))]
    assert times == ["00:30", "01:30", "23:00"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_growing_file_never_gives_a_wrong_reading(read, encoding):
    text = PLAIN.replace("0.25", "0.5") + "Plaça 1,2.17,41.39,2023-01-26T00:00:00Z,-13.5\n"
    data, whole = text.encode(encoding), listed(read(text))
    for end in range(len("".join(text.splitlines(True)[:2]).encode(encoding)), len(data)):
        assert set(listed(read(data[:end]))) <= set(whole), data[:end]


def test_bad_rows_and_corrections_are_reported(read):
    found = read(
        PLAIN + 'B2,2.18,41.38,soon,1\nB2,2.18,41.38,2023-02-01,"oops\n'
        "B2,2.18,41.38,2023-02-02,1,5\nB2,2.18,41.38,2023-01-25,-3\n"
    )
    assert listed(found) == [READINGS[0], ("B2", "2023-01-25T00:00:00", -3), *READINGS[2:]]
    assert found.notes[:3] == (
        'skipped line 6: "soon" is not a date and time',
        'skipped line 7: "oops" is not a number',
        "skipped line 8: has 6 cells under 5 headings",
    )
    assert "replaced further down" in found.notes[3]


@pytest.mark.parametrize(
    ("text", "message", "options", "up_mm"),
    [
        (LONG + "A,05/01/2023,1\n", 'line 2: "05/01/2023".*date_order', {"date_order": "dmy"}, 1),
        (LONG + "A,13/01/23,1\n", "four-digit year; set date_order", {"date_order": "dmy"}, 1),
        (LONG + 'A,2023-01-05,"1,234"\n', 'line 2: in "1,234".*decimal', {"decimal": ","}, 1.234),
        ("id,date,height\nA,2023-01-05,2\n", 'line 2: "2" under.*set unit', {"unit": "m"}, 2000),
        ("id,date,settlement_mm\nA,2023-01-05,2\n", "set positive", {"positive": "down"}, -2),
        ("id,date,z_m,heave_mm\nA,2023-01-05,2,3\n", "columns.value", {"columns": {"value": 4}}, 3),
        ("Mp,date,up_mm\n7,2023-01-05,2\n", "columns.sensor", {"columns": {"sensor": "mp"}}, 2),
        ("id,x,y,date,up_mm\nA,5,9,2023-01-05,2\n", "set crs", {"columns": {"x": False}}, 2),
        (TOA5, "line 5.*set timezone", {"timezone": "UTC", "positive": "up"}, 1.5),
    ],
    ids=range(9),
)
def test_what_cannot_be_known_names_the_setting_that_decides(read, text, message, options, up_mm):
    with pytest.raises(RefusedFileError, match=message):
        read(text)
    assert read(text, **options).readings.up_mm[0] == up_mm


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "is empty"),
        ("<html><body>Sign in", "HTML page"),
        ("Dear all,\nsee you on site.\n", "no row of headings"),
        (b"\xd0\xcf\x11\xe0\0", "save it as plain .xlsx"),
        (b"PK\3\4 and no more", "damaged or no zip"),
        ("," * 2**20, "is no table"),
        (LONG + "A,13/01/2023,1\nA,01/14/2023,1\n", "line 2.*line 3.*one order"),
        (LONG + "A,2023-01-05,1\nA,a,1\nA,b,1\n", "mostly unreadable, first at line 3"),
        (LONG + "".join(f"A,2023-01-05,{n}\n" for n in range(9)), "several values"),
    ],
    ids=range(9),
)
def test_refusals(read, content, cause):
    with pytest.raises(RefusedFileError, match=cause):
        read(content)


def test_too_many_readings_are_refused(read, monkeypatch):
    monkeypatch.setattr(collect, "MAX_READINGS", 3)
    with pytest.raises(RefusedFileError, match="split it"):
        read(PLAIN)
