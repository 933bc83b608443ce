import numpy as np
import pytest

from sinkwatch.db.browse.layers import Layer
from sinkwatch.display import layers
from sinkwatch.display.address import Address, Box
from sinkwatch.display.frame import Frame, box_around, tiles


def sheet_of(lon, lat, value):
    layer = Layer(np.arange(len(lon)), lon, lat, np.linspace(0, 1, len(lon)), value)
    return layers.sheet_of(layer)


@pytest.mark.parametrize("plan", ["town", "diagonal corridor", "line"])
def test_thinning_keeps_lone_movers_of_either_sign_and_covers_the_ground(plan):
    random = np.random.default_rng(0)
    east, north, value = random.random(50_000), random.random(50_000), random.normal(size=50_000)
    north = {"town": north, "diagonal corridor": east, "line": 0 * east}[plan]
    sinks, rises = np.argsort(east)[[5000, -5000]]
    value[[sinks, rises]] = -30, 20
    value[east < 0.05] += 8  # a bowl must not take all the dots
    sheet = sheet_of(2 + east / 10, 41 + north / 10, value)

    rows = layers.thinned(sheet, np.arange(len(east)), 1000)

    assert 200 < len(rows) <= 1000
    assert rows[-2:].tolist() == [rises, sinks]
    assert np.histogram(east[rows], 10)[0].min() > len(rows) / 20


def test_a_site_across_the_180th_meridian_and_the_quality_filter():
    lon = np.array([179.99, -179.99, -179.9])
    sheet = sheet_of(lon, np.zeros(3), np.zeros(3))

    assert sheet.extent.east - sheet.extent.west == pytest.approx(0.11, abs=0.001)
    for box in (Box(179.98, -1, 180.02, 1), Box(-180.02, -1, -179.98, 1)):
        assert layers.within(sheet.layer, box, None).tolist() == [0, 1]
        assert layers.within(sheet.layer, box, 0.4).tolist() == [1]
    assert Frame(180, 0).metres(lon[:2], [0, 0])[:, 0] == pytest.approx([-1113, 1113], abs=1)


def test_tiles_are_numbered_as_on_any_web_map():
    # The Brandenburg Gate is on tile 70406, 42987 at zoom 17.
    lon, lat = 13.3777, 52.5163
    found = dict(tiles("{z}/{x}/{y}.png", box_around(np.array([[lon, lat]]), 350)))

    box = found["17/70406/42987.png"]
    assert box.west < lon < box.east
    assert box.south < lat < box.north
    assert len(found) <= 36
    assert set(dict(tiles("{z}/{x}", Box(-500, -85, 500, 85)))) == {"1/0", "1/1"}


def test_an_address_survives_its_link_and_drops_nonsense():
    address = Address.parse("?asset=A%26B,+%23&point=3,1,3&area=1,2,3.5,4&since=2024-02-29")

    assert (address.asset, address.point, address.area) == ("A&B, #", (3, 1), (1, 2, 3.5, 4))
    assert Address.parse(address.link()) == address
    nonsense = "alert=-1&point=1,x&at=3,2,1,4&area=1,2&coherence=nan&until=May&track=%00&link=1"
    assert Address.parse(f"{nonsense}&skip={'9' * 30}") == Address()
