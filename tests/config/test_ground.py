from datetime import UTC, datetime, timedelta

import pytest

from sinkwatch.config import ReadOptions, load_site
from sinkwatch.errors import UserError
from sinkwatch.ground import Limits

BASE = """[site]
name = "Line 9"
[[tracks]]
name = "main"
format = "raster"
inbox = "inbox"
geometry = "geometry.tif"
wavelength_m = 0.05546576
"""
SENSORS = '[sensors]\ninbox = "sensors"\n'
RULE = SENSORS + '[[sensors.files]]\nmatch = "*.dat"\n'
TUNNEL = '[[assets]]\nname = "Line 1"\nkind = "tunnel"\nfile = "shape.geojson"\n'
NOTIFY = '[[notify]]\nurl = "json://127.0.0.1"\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "shape.geojson").touch()

    def load(text):
        (tmp_path / "site.toml").write_text(BASE + text)
        return load_site(tmp_path)

    return load


def test_assets_have_levels_and_the_site_has_none_until_set(load):
    site = load(SENSORS + TUNNEL)
    assert site.assets[0].limits == Limits((10, 25), (20, 40), (2, 5))
    assert (site.alerts.limits, site.alerts.data_gap_days) == (Limits(), None)
    assert (site.sensors.radius_m, site.sensors.options_for("a.csv")) == (50, ReadOptions())
    site = load(TUNNEL + "tilt_mm_m = false\nsettlement_mm = [5, 8]\n[alerts]\ntilt_mm_m = true")
    assert site.assets[0].limits == Limits((5, 8), (20, 40), None)
    assert site.alerts.limits == Limits(tilt_mm_m=(2, 5))


def test_later_rules_override_key_by_key(load):
    sensors = load(
        SENSORS + 'unit = "MM"\ncrs = 25831\ncolumns.sensor = "Bolt"\n'
        '[[sensors.files]]\nmatch = "*.dat"\nunit = "m"\ncolumns = { value = 4, x = false }\n'
        '[[sensors.files]]\nmatch = ["old/*"]\nunit = "mm"\npositive = "down"\n'
    ).sensors
    new, old = sensors.options_for("new/A.DAT"), sensors.options_for("old/a.dat")
    assert (new.unit, new.positive, new.crs) == ("m", None, "EPSG:25831")
    assert (old.unit, old.positive) == ("mm", "down")
    assert (old.columns.sensor, old.columns.value, old.columns.x) == (("Bolt",), (4,), ())
    assert sensors.options_for("a.csv").columns.value is None


@pytest.mark.parametrize(
    ("zone", "hours"), [("utc", 0), ("UTC-3", -3), ("+05:30", 5.5), ("america/new york", -4)]
)
def test_time_zones(load, zone, hours):
    found = load(SENSORS + f'timezone = "{zone}"').sensors.timezone
    assert datetime(2023, 7, 1, tzinfo=UTC).astimezone(found).utcoffset() == timedelta(hours=hours)


def test_a_recipient_covers_its_assets_and_their_footprints(load):
    everyone, some = load(TUNNEL + NOTIFY + NOTIFY + 'assets = "Line 1"\nmin_level = "Red"').notify
    assert (everyone.min_level, some.min_level) == ("amber", "red")
    names = ("Line 1", "Line 1: portal", "Line 10", None)
    assert [some.covers(name) for name in names] == [True, True, False, False]
    assert all(everyone.covers(name) for name in names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TUNNEL + 'baseline = "01/03/2024"', "baseline: must be a date as year-month-day"),
        ("[alerts]\nbaseline = 2024", "baseline: must be a date"),
        (SENSORS + "radius = 3", "did you mean radius_m?"),
        (SENSORS + 'crs = "EPSG:0"', "crs: must be a code"),
        (SENSORS + "crs = 5709", "not a vertical"),
        (SENSORS + 'timezone = "CET"', "follows summer time"),
        (SENSORS + 'columns = "a"', "write [sensors.columns]"),
        (SENSORS + '[[sensors.file]]\nmatch = "*"', "did you mean files?"),
        (SENSORS + '[sensors.files]\nmatch = "*"', "write [[sensors.files]], with double"),
        (SENSORS + '[[sensors.files]]\nunit = "m"', "add match = ... under [[sensors.files]]"),
        (RULE + 'units = "m"', "[[sensors.files]] #1 units: is unknown; did you mean unit?"),
        (RULE + "radius_m = 3", "move it under [sensors]"),
        (RULE + "columns.valeu = 3", "did you mean value?"),
        (RULE + "columns.x = 0", "a column's number from 1"),
        (TUNNEL + "settlement_mm = 10", "must be [amber, red]"),
        (TUNNEL + "settlement_mm = [-10, -25]", "without a sign"),
        (TUNNEL + "tilt_mm_m = [5, 2]", "amber < red"),
        (TUNNEL + 'name_field = "id"', "a tunnel is one asset"),
        (TUNNEL.replace("tunnel", "building") + "diameter_m = 9", "only for kind"),
        (TUNNEL + NOTIFY + 'assets = ["Line 2"]', "their names are Line 1"),
        (TUNNEL + NOTIFY + "assets = []", "is empty"),
        ('[processing]\nreference_sensor = "A"', "needs a [sensors] table"),
        (SENSORS + '[processing]\nreference_sensor = "A"\nreference = [1, 2, 3, 4]', "keep one"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_one_slip_is_one_problem_with_its_fix(load, text, message):
    with pytest.raises(UserError, match=r"site\.toml: ") as error:
        load(text)
    assert message in str(error.value)
