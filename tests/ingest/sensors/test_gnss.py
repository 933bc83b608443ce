import numpy as np
import pytest

from tests.ingest.sensors.samples import listed, places

TENV3 = """site YYMMMDD yyyy.yyyy __MJD week d reflon _e0(m) __east(m)
ABCD 23JAN05 2023.0116 59949 2243 4 105.8 -30 -0.500 2000 0.250 -7 -0.125 0 1 1 1 0 0 0 21 -254.2 9
ABCD 23JAN06 2023.0144 59950 2243 5 105.8 -30 -0.502 2000 0.251 -7 -0.135 0 1 1 1 0 0 0 21 -254.2 9
ABCD 23JAN07 2023.0171 59951 2243 6 105.8 -30 -0.502 2000 0.251 -7 -0.1"""
POS = """PBO Station Position Time Series. Reference Frame : IGS20
Format Version: 2.0.0
4-character ID: WXYZ
*YYYY-MM-DDTHH:MM:SS.SSS YYYY.YYYYYYYYY NLat Elong Height dN dE dU Soln
 2023-01-05T12:00:00.000 2023.012 30.0000000000 264.6000000000 10.00000 0 0 0 final
 2023-01-06T12:00:00.000 2023.015 30.0000000902 264.6000000000  9.99500 0.01 0 -0.005 final
"""


def test_tenv3(read):
    found = read(TENV3)
    assert listed(found) == [
        ("ABCD", "2023-01-05T12:00:00", -7125),
        ("ABCD", "2023-01-06T12:00:00", -7135),
    ]
    assert (np.diff(found.readings.east_mm), np.diff(found.readings.north_mm)) == (-2, 1)
    assert places(found) == {"ABCD": (105.8, 21)}
    assert "line 4 looks unfinished" in found.notes[0]


def test_pos_version_2(read):
    found = read(POS)
    assert found.readings.up_mm.tolist() == [10000, 9995]
    assert np.diff(found.readings.north_mm) == pytest.approx(10, abs=0.02)
    assert places(found) == {"WXYZ": (-95.4, 30)}
