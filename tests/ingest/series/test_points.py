import zipfile

import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import read_area
from sinkwatch.ingest.series import recognise_series
from sinkwatch.ingest.series.points.inbox import PointInbox
from sinkwatch.ingest.series.points.table import read_table
from tests.ingest.series.samples import days, stored, write_table

PLAIN = "id,lon,lat,20230105,20230117,20230129\na,2.1,41.3,0,-1.5,-3\nb,2.2,41.4,0.5,,1\n"
OLD_L2A = (
    "pid,cluster_label,mp_type,latitude,longitude,height,height_wgs84,rmse,incidence_angle,"
    "track_angle,los_east,los_north,los_up,mean_velocity,20230105,20230117\n"
    "3ODTn5TNYv,1,0,41.3,2.1,10,59,2,37.3,191.4,0.594,-0.120,0.795,-1,0.0,-1.2\n"
)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Línea 9\n\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;;\n", "cp1252"),
        (PLAIN.replace(",,", ",NaN,").replace(",", "  "), "utf-8"),
        (
            PLAIN.replace(",,", ",-9999,").replace("a,", '"a",').replace("202301", "2023-01-"),
            "utf-8",
        ),
        (PLAIN.replace("20230105,20230117,20230129", "1/5/2023,1/17/2023,1/29/2023"), "utf-8"),
    ],
)
def test_spellings_of_one_table(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "t.csv", None)
    assert table.times == days(3)
    assert table.names.tolist() == ["a", "b"]
    np.testing.assert_allclose(table.places.lat, [41.3, 41.4])
    np.testing.assert_allclose(table.motion_mm.T, [[0, -1.5, -3], [0.5, np.nan, 1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (PLAIN[:-4], "is truncated: line 3"),
        (PLAIN.replace("-1.5", "oops"), "'oops' for a number on line 2"),
        (PLAIN.replace("41.3", "4581000"), "WGS 84"),
        (PLAIN.replace("20230117", "20230105"), "two columns"),
        ("sensor,lon,lat,time,up_mm\n", "no heading"),
        ("PK\3\4 and no more", "truncated"),
    ],
)
def test_refusals_name_their_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(RefusedFileError, match=cause):
        read_table(tmp_path / "t.csv", None)


def test_egms_zips_make_a_track_for_each_orbit(tmp_path):
    for stem in ("EGMS_L2a_088_0282_IW2_VV", "EGMS_L2a_015_0100_IW1_VV", "EGMS_L3_E45N17_100km_U"):
        with zipfile.ZipFile(tmp_path / f"{stem}.zip", "w") as archive:
            archive.writestr(f"{stem}.csv", OLD_L2A)
            archive.writestr(f"{stem}.xml", "<id>S1A_IW_SLC__1SDV_20230117T060102_2023</id>")
    assert [track.name for track in recognise_series(tmp_path)] == [
        "descending-15",
        "descending-88",
    ]
    series = stored(PointInbox(tmp_path, 88), tmp_path / "store").series
    assert series.times[1].isoformat() == "2023-01-17T06:01:02+00:00"
    assert series.geometry.heading_deg.item() % 360 == pytest.approx(191.4, abs=0.1)
    assert series.geometry.incidence_deg.item() == pytest.approx(37.3, abs=0.1)
    assert series.geometry.height_m.item() == 59


def test_only_the_area_is_kept_and_it_may_not_change(tmp_path):
    (tmp_path / "t.csv").write_text(PLAIN)
    area = read_area((2.15, 41.35, 2.25, 41.45))
    assert stored(PointInbox(tmp_path, None), tmp_path / "s", area).series.geometry.lon == [[2.2]]
    with pytest.raises(UserError, match="area changed"):
        stored(PointInbox(tmp_path, None), tmp_path / "s")
    with pytest.raises(RefusedFileError, match="lies elsewhere"):
        read_table(tmp_path / "t.csv", read_area((3, 42, 4, 43)))


def test_a_later_release_is_joined_and_points_keep_their_rows(tmp_path):
    inbox, times, slope = tmp_path / "inbox", days(12), -np.arange(12.0)
    write_table(inbox / "z.csv", "123", [2.1, 2.2, 2.3], [41] * 3, times[:8], [slope[:8]] * 3)
    stored(PointInbox(inbox, None), tmp_path / "s")
    (inbox / "z.csv").unlink()
    # Another zero; point 1 has moved by a metre, the name 2 has gone to a new point, and 3 is 9.
    later_mm = [slope[4:] + 7, slope[4:], slope[4:] - 2]
    write_table(inbox / "a.csv", "129", [2.10001, 2.5, 2.3], [41] * 3, times[4:], later_mm)
    series = stored(PointInbox(inbox, None), tmp_path / "s").series
    motion_mm = series.motion_mm[:, :, 0].T
    np.testing.assert_allclose(series.geometry.lon[:, 0], [2.10001, 2.2, 2.3, 2.5])
    np.testing.assert_allclose(motion_mm[[0, 2]], [slope + 7, slope - 2])
    assert np.isfinite(motion_mm).sum(1).tolist() == [12, 8, 12, 8]
