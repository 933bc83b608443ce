from dataclasses import replace

import numpy as np
import pytest

from sinkwatch import export as export_module
from sinkwatch.db.alerts import add_alert
from sinkwatch.db.results import store_update
from sinkwatch.errors import UserError
from sinkwatch.export import check_request, export
from tests.db.samples import (
    TRACK,
    add_track,
    make_alert,
    make_measurements,
    make_points,
    make_update,
    time_of,
)
from tests.export.reading import exported

COLUMNS = {
    "points": "point,track,row,col,lon,lat,dem_error_m,velocity_mm_yr,velocity_std_mm_yr,"
    "coherence,status",
    "series": "point,time,los_mm,los_std_mm,ambiguous",
    "alerts": "alert,kind,state,level,onset,raised,lon,lat,size_mm,asset,sensors",
    "sensors": "sensor,lon,lat,points,rms_mm,bias_mm,verdict",
}


def test_an_empty_site_gives_headers(engine, tmp_path):
    for what, columns in COLUMNS.items():
        assert exported(engine, what, tmp_path) == []
        assert (tmp_path / f"{what}.csv").read_text().startswith(columns)


def test_points_and_series(engine, tmp_path):
    points = make_points(2, velocity_mm_yr=[-3.14159, -1e-5], dem_error_m=[np.nan, 1])
    values = make_measurements(
        [1, 0], [1, 0], std_mm=[1.23456, np.nan, 1, 1], decided_by=[4, 3, 0, 0]
    )
    with engine.begin() as connection:
        add_track(connection, scenes=2)
        store_update(connection, TRACK, replace(make_update(points, [0, 1]), measurements=values))

    first, second = exported(engine, "points", tmp_path)
    assert ",".join(first.values()).startswith(
        "1,descending,0,0,2.1234567,41.5000000,,-3.142,6.500,10.500,active,"
    )
    assert second["velocity_mm_yr"] == "0.000"
    assert [",".join(row.values()) for row in exported(engine, "series", tmp_path)] == [
        "1,2023-01-05T17:45:00Z,0.000,1.000,false,continuity",
        "1,2023-03-06T17:45:00Z,-1.000,1.000,false,continuity",
        "2,2023-01-05T17:45:00Z,-10.000,,false,sensor",
        "2,2023-03-06T17:45:00Z,-11.000,1.235,true,nothing",
    ]


def test_alerts(engine, tmp_path):
    with engine.begin() as connection:
        add_track(connection, scenes=0)
        add_alert(connection, make_alert(asset='Línia "9", north', sensors=("A-1", "B")))
        add_alert(connection, make_alert(size_mm=np.nan, onset=time_of(0).replace(microsecond=250)))
        add_alert(connection, make_alert(size_std_mm=0.456, alternatives_mm=(-40.234, 15.2)))

    first, second, third = exported(engine, "alerts", tmp_path)
    assert (third["size_std_mm"], third["alternatives_mm"]) == ("0.46", "-40.23 15.20")
    assert list(first.values())[:11] == [
        *("1", "step", "provisional", "amber", "2023-03-06T17:45:00Z", "2023-05-05T17:45:00Z"),
        *("2.2500000", "41.5000000", "-12.50", 'Línia "9", north', "A-1;B"),
    ]
    assert (second["size_mm"], second["asset"], second["sensors"]) == ("", "", "")
    assert second["onset"] == "2023-01-05T17:45:00.00025Z"


def test_names_do_not_run_as_formulas(engine, tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1"]
    with engine.begin() as connection:
        add_track(connection, scenes=1, name="=A1")
        store_update(connection, "=A1", make_update(make_points(1), [0]))
        for name in names:
            add_alert(connection, make_alert(track="=A1", asset=name, sensors=("a", name)))

    alerts = exported(engine, "alerts", tmp_path)
    assert [row["asset"] for row in alerts] == [f"'{name}" for name in names]
    assert [row["sensors"] for row in alerts] == [f"a;'{name}" for name in names]
    assert {row["track"] for row in alerts + exported(engine, "points", tmp_path)} == {"'=A1"}


def test_a_wrong_request_lists_the_choices(tmp_path):
    with pytest.raises(UserError, match="points, series, alerts, sensors"):
        check_request("pionts", tmp_path / "out.csv")
    with pytest.raises(UserError, match=r"Choose from: \.csv"):
        check_request("points", tmp_path / "out.doc")


def test_an_unwritable_output(engine, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for name in ("missing/out.csv", "folder.csv"):
        with pytest.raises(UserError, match="Cannot write"):
            export(engine, "points", tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.csv"]


def test_an_interrupted_export_keeps_the_earlier_file(engine, tmp_path, monkeypatch):
    def interrupted(connection, subject, track, file):
        file.write(b"half")
        raise KeyboardInterrupt

    output = tmp_path / "out.csv"
    output.write_text("earlier")
    monkeypatch.setattr(export_module, "write_csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export(engine, "points", output)

    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "earlier"
