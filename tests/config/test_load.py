import re
import subprocess
import sys
import traceback
from pathlib import Path

import pytest
from pydantic import ValidationError

from sinkwatch.config import DATABASE_URL_VARIABLE, ReadOptions, load_site, problems
from sinkwatch.errors import UserError

TRACK = """[[tracks]]
name = "main"
format = "raster"
inbox = "inbox"
geometry = "geometry.tif"
wavelength_m = 0.05546576
"""
BASE = f'[site]\nname = "Línia 9"\n\n{TRACK}'
EVERYTHING = f"""{BASE}multilooked = true
coregister = false
[processing]
min_scenes = 5
reference = "shapes\\\\stable.geojson"
atmosphere_scale_m = 800
[alerts]
min_size_mm = 2
red_size_mm = 9
[[notify]]
url = "json://user:hunter2@127.0.0.1/hook"
[[notify]]
name = "night"
url_env = "NIGHT_URL"
[daemon]
poll_seconds = 0.5
settle_seconds = 0
[dashboard]
host = "::1"
port = 9000
url = "https://example.org/line9/"
[database]
url = "postgresql://user:hunter2@127.0.0.1/line9"
[sensors]
inbox = "sensors"
[[assets]]
name = "Line 1"
kind = "Tunnel"
file = "shapes/stable.geojson"
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "shapes").mkdir()
    (tmp_path / "shapes" / "stable.geojson").touch()

    def load(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_text(text, encoding=encoding)
        return load_site(tmp_path)

    return load


def with_area(area):
    return BASE.replace("\n\n", f"\narea = {area}\n")


def test_defaults_and_paths(load, tmp_path, monkeypatch):
    site = load(BASE.replace("ínia 9", "i\u0301nia\u00a09"), "utf-16")
    assert (site.name, site.area, site.state_folder) == ("Línia 9", None, tmp_path / "state")
    assert site.tracks[0].inbox == tmp_path / "inbox"
    assert (site.processing.min_scenes, site.database.url, site.notify) == (15, None, ())
    assert (site.alerts.min_size_mm, site.alerts.red_size_mm) == (3, 15)
    assert (site.daemon.poll_seconds, site.daemon.settle_seconds) == (30, 10)
    assert (site.dashboard.host, site.dashboard.port) == ("127.0.0.1", 8050)
    monkeypatch.chdir(tmp_path)
    assert load_site("site.toml") == load_site(".") == site
    with pytest.raises(ValidationError, match="frozen"):
        site.daemon.poll_seconds = 1


def test_every_key(load, tmp_path):
    site = load(EVERYTHING)
    assert site.processing.reference == site.assets[0].file == tmp_path / "shapes/stable.geojson"
    assert [recipient.name for recipient in site.notify] == ["notify-1", "night"]
    assert site.dashboard.url == "https://example.org/line9"
    assert load(with_area("[2, 41, 2.5, 42]")).area == (2, 41, 2.5, 42)
    assert "hunter2" not in f"{site} {site!r} {site.notify[0].resolve_url()}"


def test_secrets_come_from_the_environment(load, monkeypatch):
    monkeypatch.setenv(DATABASE_URL_VARIABLE, "postgres://127.0.0.1/other")
    site = load(EVERYTHING)
    assert site.database.url.get_secret_value() == "postgres://127.0.0.1/other"
    with pytest.raises(UserError, match="NIGHT_URL is not set"):
        site.notify[1].resolve_url()
    monkeypatch.setenv("NIGHT_URL", "json://127.0.0.1/night\n")
    assert site.notify[1].resolve_url().get_secret_value() == "json://127.0.0.1/night"
    monkeypatch.setenv(DATABASE_URL_VARIABLE, "mysql://user:hunter2@127.0.0.1/x")
    with pytest.raises(UserError, match=DATABASE_URL_VARIABLE) as error:
        load(BASE)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE.replace("wavelength_m", "wavelenght_m"), "did you mean wavelength_m?"),
        (BASE.replace("inbox =", "Inbox ="), "[[tracks]] #1 Inbox: is unknown; did you mean inbox"),
        (BASE + "[daemon]\npoll = 3", "did you mean poll_seconds?"),
        (BASE + "min_scenes = 9", "move it under [processing]"),
        (BASE + "min_scene = 9", "did you mean min_scenes, under [processing]?"),
        ("port = 1\n" + BASE, "port: is in the wrong place; move it under [dashboard]"),
        (BASE + "colour = 1", "the keys here are name, format"),
        (BASE.replace("[[tracks]]", "[[track]]"), "did you mean [[tracks]]?"),
        (BASE.replace("[[tracks]]", "[tracks]"), "write [[tracks]], with double brackets"),
        ((BASE + TRACK).replace("[[tracks]]", "[tracks]"), "line 10: write [[tracks]]"),
        (BASE + "[[daemon]]", "write [daemon], with single brackets"),
        (BASE.replace(TRACK, ""), "add a [[tracks]] table"),
        (BASE.replace('inbox = "inbox"', ""), "#1 inbox: is missing"),
        (BASE.replace("0.05546576", "5.6"), "centimetres, write 0.056"),
        (BASE.replace("0.05546576", "31"), "millimetres, write 0.031"),
        (BASE.replace("0.05546576", "5.405"), "GHz, write 0.05546"),
        (BASE.replace("0.05546576", "0,055"), "decimal point"),
        (BASE.replace("0.05546576", "nan"), "finite"),
        (BASE.replace("0.05546576", "true"), "must be a number"),
        (BASE.replace('"inbox"', r'"C:\Users\me"'), "line 7, inbox: not valid TOML: a backslash"),
        (BASE.replace('"inbox"', r'"data\new"'), "forward slashes"),
        (BASE.replace('"raster"', "raster"), "put text in double quotes"),
        (BASE.replace('"raster"', '"safe"'), "format: must be 'raster'"),
        (BASE + TRACK.replace('"inbox"', '"b"'), "#2 name: is the same as in #1"),
        (BASE + TRACK.replace('"main"', '"b"'), "#2 inbox: is the same as in #1"),
        (BASE + "coregister = true\nmultilooked = true", "cannot be resampled"),
        (BASE + "geometry_date = 2023-01-05", "only for coregister = true"),
        (BASE + 'dem = "dem.tif"', 'has dem, for which format = "raster" has no use'),
        (BASE.replace('"raster"', '"opera"'), "has geometry and wavelength_m, for which"),
        (BASE.replace("wavelength_m", "#"), 'needs wavelength_m for format = "raster"'),
        (BASE + "multilooked = True", "lower case"),
        (BASE + "[processing]\nmin_scenes = 4", "at least 5"),
        (BASE + "[processing]\natmosphere_scale_m = 0", "more than 0"),
        (BASE + "[alerts]\nmin_size_mm = 20", "red_size_mm: is 15, but must be at least"),
        (BASE + "[[notify]]", "exactly one of url and url_env"),
        (BASE + '[[notify]]\nurl = "json://x"\nurl_env = "X"', "exactly one of url and url_env"),
        (BASE + '[dashboard]\ntiles = "https://h/{z}/{x}.png"', "must hold {z}, {x} and {y}"),
        (BASE + '[dashboard]\ntiles = "https://{s}.h/{z}/{x}/{y}"', "must name one server"),
        (BASE + '[dashboard]\ntiles = "https://h;b/{z}/{x}/{y}"', "must start with http"),
        (BASE + '[dashboard]\nhost = "localhost:80"', "port is its own key"),
        (with_area("[2, 41, 3]"), "[site] area: must be [west, south, east, north]"),
        (with_area("[3, 41, 2, 42]"), "west < east"),
        (with_area("[30, -96, 31, -95]"), "latitude beyond 90"),
        (with_area("[430e3, 458e4, 431e3, 459e4]"), "projected"),
        (with_area('"2, 41, 3, 42"'), "without quotes"),
        (with_area('"gone.geojson"'), "there is no file"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_one_slip_is_one_problem_with_its_fix(load, tmp_path, text, message):
    with pytest.raises(UserError) as error:
        load(text)
    assert str(error.value).startswith(f"{tmp_path / 'site.toml'}: ")
    assert message in str(error.value)


def test_all_problems_are_reported_at_once(load):
    text = BASE.replace("0.05546576", "5.5") + TRACK.replace('"inbox"', '"b"') + "[deamon]"
    with pytest.raises(UserError, match=r"(?s)3 problems.*wavelength_m.*\[daemon\].*#2 name"):
        load(text)


@pytest.mark.parametrize(
    "mistake",
    [
        '[database]\nurl = "mysql://u:{}@h/d"',
        '[database]\nuri = "postgresql://u:{}@h/d"',
        "[database]\nurl = postgresql://u:{}@h/d",
        '[database]\nurl = "postgresql://u:{}\\q@h/d"',
        '[[database]]\nurl = "postgresql://u:{}@h/d"',
        '[notify]\nurl = "json://u:{}@h"',
        '[[notify]]\nurl = ["json://u:{}@h"]',
        '[[notify]]\nurl_env = "json://u:{}@h"',
        '[[notify]]\nname = "a"\nurl = "json://h"\n"json://u:{}@h" = true',
    ],
)
def test_no_message_or_traceback_shows_a_secret(load, mistake):
    text = BASE + mistake.format("hunter2")
    with pytest.raises(UserError) as error:
        load(text)
    assert "hunter2" not in "".join(traceback.format_exception(error.value))


def test_a_missing_config_says_what_to_do(tmp_path):
    with pytest.raises(UserError, match="sinkwatch init"):
        load_site(tmp_path / "nowhere")
    (tmp_path / "site.toml.txt").touch()
    with pytest.raises(UserError, match=r"rename site\.toml\.txt"):
        load_site(tmp_path)


def test_importing_config_is_light():
    code = "import sys, sinkwatch.config; print({'numpy', 'rasterio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"(?s)## `\[+([\w.]+)\]+`(.*?)(?=\n##+ |$)", page))
    sections["sensors.columns"] = re.search(r"(?s)### Columns(.*?)\n## ", page)[1]
    documented = {table: set(re.findall(r"\n\| `(\w+)`", text)) for table, text in sections.items()}
    documented["sensors.files"] |= set(ReadOptions.model_fields)
    documented["sensors.files.columns"] = documented["sensors.columns"]
    assert documented == {table: set(keys) for table, keys in problems._KEYS.items()}
