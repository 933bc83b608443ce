import numpy as np
import pytest

from sinkwatch.errors import RefusedFileError
from tests.ingest.sensors.samples import listed, places


@pytest.fixture
def folder(real_data):
    return real_data / "ground-sensors"


def test_ngl_station_rises_at_its_known_rate(read, folder):
    found = read(folder / "HUSB.tenv3")
    years = found.readings.time.astype(float) / (365.25 * 86400)
    assert (len(years), found.notes, places(found)) == (6804, (), {"HUSB": (-121.84936, 44.11953)})
    assert np.polyfit(years, found.readings.up_mm, 1)[0] == pytest.approx(6.3, abs=0.1)


def test_pbo_station_agrees_with_its_own_offsets(read, folder):
    found = read(folder / "QUEM.pos")
    readings = found.readings
    assert (len(readings), found.notes, places(found)) == (
        3748,
        (),
        {"QUEM": (-78.49735, -0.23705)},
    )
    offsets_m = np.loadtxt(folder / "QUEM.pos", skiprows=37, usecols=(15, 16, 17))
    motion_mm = np.column_stack([readings.north_mm, readings.east_mm, readings.up_mm])
    np.testing.assert_allclose(motion_mm - motion_mm[0], offsets_m * 1e3, atol=0.2)


def test_amsterdam_bolts_join_their_positions_by_name(read, folder):
    columns = {"sensor": "BOUT_NR", "x": "*xcoord", "y": "*ycoord"}
    bolts = read(folder / "amsterdam/MEETBOUT.csv", crs="EPSG:28992", columns=columns)
    lon, lat = np.array(list(places(bolts).values())).T
    assert len(bolts.readings) == 0
    assert len(lon) > 12_800
    assert (np.median(lon), np.median(lat)) == pytest.approx((4.89, 52.36), abs=0.02)
    columns = {"sensor": 6, "time": 2, "value": 4}
    heights = read(folder / "amsterdam/MBT_METING.dat", unit="m", positive="up", columns=columns)
    assert (len(heights.readings), len(set(heights.readings.sensor))) == (300, 270)
    assert ("13181209", "1993-04-23T00:00:00", -2624.2) in listed(heights)
    assert set(heights.readings.sensor) <= places(bolts).keys()


def test_prisms_without_headings(read, folder):
    with pytest.raises(RefusedFileError, match="columns' numbers"):
        read(folder / "prisms_monitoring.csv")
    columns = {"sensor": 1, "time": 5, "value": 4}
    found = read(folder / "prisms_monitoring.csv", unit="m", positive="up", columns=columns)
    assert (len(found.readings), found.notes) == (15 * 46, ())
    assert listed(found)[0] == ("0", "2013-06-04T08:35:13", 15480.9)


def test_campbell_logger(read, folder):
    found = read(folder / "toa5_kpc_u_SlimTableMem.txt", timezone="UTC", positive="down")
    assert set(found.readings.sensor) == {"SnowHeight", "SurfaceHeight"}
    assert listed(found)[0] == ("SnowHeight", "2019-05-26T12:00:00", -930)
