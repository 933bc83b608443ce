"""Exit codes and messages."""

import io
import json
import os
import pty
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from sinkwatch import __version__
from sinkwatch.config.credentials import password_fits
from sinkwatch.dashboard.safety import Keyring
from sinkwatch.db.alerts import add_alert
from tests.daemon.sites import SCENES, Site, replace_advance
from tests.daemon.webhook import SECRET, running_webhook
from tests.db.samples import make_alert
from tests.processes import SINKWATCH, sinkwatch


@pytest.fixture
def site(tmp_path, embedded_url):
    return Site(tmp_path / "site", embedded_url)


def test_version(call):
    done = call("--version")
    assert (done.code, done.out) == (0, f"sinkwatch {__version__}\n")


def test_init_then_status_and_export_before_any_run(call, site, tmp_path):
    site.deliver(range(3))
    new = tmp_path / "new site"
    done = call("init", new, "--from", site.folder)
    assert done.code == 0
    assert "Found 3 scenes" in done.out
    assert f"sinkwatch run '{new}'" in done.out
    assert call("init", new).code == 2

    done = call("status", new)
    assert done.code == 0
    assert "0 processed, 3 pending" in done.out
    assert "embedded in" in done.out
    assert call("export", new, "series", "--output", tmp_path / "series.csv").code == 0
    assert (tmp_path / "series.csv").read_text().startswith("point,time,los_mm")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "[bold]x[/red]"], "[bold]x[/red] has no site.toml"),
        (["run", "site", "--once", "--port", "1"], "--once serves no dashboard"),
        (["run", "site", "--port", "70000"], "--port"),
        (["export", "site", "pints", "-o", "a.csv"], "Choose from: points"),
        (["export", "site", "points", "-o", "a.doc"], "extension"),
        (["export", "site", "points", "-o", "no/a.csv"], "Cannot write no/a.csv"),
        (["export", "site", "points"], "--output"),
        (["export", "site", "points", "-o", "a.tif", "--cell-m", "0"], "--cell-m"),
        (["export", "site", "egms", "-o", "a.csv", "--track", "up"], "no results yet"),
        (["access", "add", "site", "Ana"], "--role"),
        (["access", "add", "site", " ", "--role", "viewer"], "The name must"),
        (["access", "remove", "site", "Ana"], "Nobody has that name"),
        (["demo", "--keep", "site"], "is not empty"),
        (["stats"], "No such command"),
    ],
)
def test_a_wrong_call_exits_2(call, site, monkeypatch, arguments, words):
    monkeypatch.chdir(site.folder.parent)
    done = call(*arguments)
    assert (done.code, done.out) == (2, "")
    assert words in done.err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("[alerts]\nmin_size = 3", "min_size_mm"),
        (f'[[notify]]\nurl = "nosuch://{SECRET}@127.0.0.1"', "not a URL that Apprise can use"),
        ('[[notify]]\nurl_env = "SINKWATCH_TEST_UNSET"', "SINKWATCH_TEST_UNSET is not set"),
    ],
)
def test_a_wrong_setting_exits_2(call, site, setting, words):
    site.configure(setting)
    done = call("run", site.folder, "--once")
    assert done.code == 2
    assert words in done.err
    assert SECRET not in done.err


def test_a_database_that_is_away_exits_1(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        site = Site(tmp_path, f"postgresql://me:{SECRET}@127.0.0.1:{closed.getsockname()[1]}/x")
        done = sinkwatch("status", site.folder)
    assert done.returncode == 1
    assert done.stderr.startswith("sinkwatch: The database")
    assert len(done.stderr.splitlines()) == 1
    assert SECRET not in done.stderr


def test_a_port_in_use_exits_1(call, site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = call("run", site.folder, "--port", taken.getsockname()[1])
    assert done.code == 1
    assert "is in use" in done.err


def test_a_failure_exits_1_and_the_scene_stays_pending(call, site, monkeypatch):
    replace_advance(monkeypatch, lambda *_: 1 / 0)
    site.deliver([0])
    done = call("run", site.folder, "--once")
    assert done.code == 1
    assert "ZeroDivisionError" in done.err
    assert "0 processed, 1 pending" in call("status", site.folder).out


def test_status_says_what_is_waited_for(call, site):
    site.deliver(range(7))
    site.deliver([7])[0].with_suffix(".json").unlink()
    (site.inbox / "[red]\x1b[2J.tif").write_bytes(b"")
    (site.inbox / "[red]\x1b[2J.json").write_text('{"time": "2024-01-01T00:00:00Z"}')
    run, status = call("run", site.folder, "--once"), call("status", site.folder)
    assert (run.code, status.code) == (0, 0)
    assert r"refused [red]\x1b[2J.tif" in run.err
    assert "7 of 15 scenes" in status.out
    assert r"main: [red]\x1b[2J.tif: is empty" in status.out
    assert "main: 20230330.tif needs 20230330.json" in status.out


def test_status_of_a_site_with_an_alert(call, site):
    site.deliver(range(SCENES))
    with running_webhook() as webhook:
        webhook.status = 500
        site.notify(webhook.url)
        assert call("run", site.folder, "--once").code == 0
    text, status = call("status", site.folder).out, call("status", site.folder, "--json").out
    assert "1: amber, confirmed step, -" in text
    assert "to ops: attempt 1: the server answered with status 500" in text
    assert SECRET not in text + status

    status = json.loads(status)
    assert status.keys() >= {"site", "database", "refused_files", "incomplete_files"}
    points = site.export("points")
    lost = sum(point["status"] == "lost" for point in points)
    assert status["tracks"] == [
        {
            "name": "main",
            "scenes": SCENES,
            "pending_scenes": 0,
            "excluded_scenes": [],
            "needs_rebuild": False,
            "warnings": [],
            "last_scene": "2023-10-08T17:45:00Z",
            "points": len(points) - lost,
            "lost_points": lost,
            "note": None,
        }
    ]
    (alert,), (exported,) = status["open_alerts"], site.export("alerts")
    assert alert.pop("tracks") == ["main"]
    assert alert == {key: type(v)(exported[key]) if v else v for key, v in alert.items()}
    assert (alert["asset"], alert["sensors"], alert["acknowledged_by"]) == (None, [], None)
    assert [message["recipient"] for message in status["undelivered_messages"]] == ["ops"]


def test_status_of_sensors(call, site):
    site.add_sensors()
    site.configure('[processing]\nreference_sensor = "gps"')
    good = [("GPS", 2.17, 41.39, f"2023-01-0{day}", day) for day in (1, 2)]
    site.send_readings("good.csv", *good, ("GPS", 2.17, 41.39, "soon", 3))
    site.send_readings("lone.csv", ("B", "2023-01-01", 1), header="sensor,time,up_mm")
    site.send_readings("vague.csv", ("C", "2023-01-01", 1), header="sensor,time,settlement")
    assert "Pending: 3 file(s)" in call("status", site.folder).out

    run, text = call("run", site.folder, "--once"), call("status", site.folder).out
    assert run.code == 0
    assert "not yet read" not in run.err
    assert run.err.count('reference_sensor "gps" is not among the sensors') == 1
    for part in (
        "Sensors: 2; the newest reading is of 2023-01-02",
        "Without a position: B",
        'reference_sensor "gps" is not among',
        "Refused files: 1\n  sensors: vague.csv: ",
        "Notes on sensor files: 1\n  good.csv: skipped line 4",
    ):
        assert part in text
    assert [(row["sensor"], row["lon"]) for row in site.export("sensors")] == [
        ("B", ""),
        ("GPS", "2.1700000"),
    ]

    for name in ("good.csv", "vague.csv"):
        (site.folder / "sensors" / name).unlink()
    site.run()
    status = json.loads(call("status", site.folder, "--json").out)
    assert (status["refused_files"], status["file_notes"]) == ([], [])
    assert (status["sensors"]["count"], status["sensors"]["pending_files"]) == (2, 0)


def test_acknowledging_beside_the_daemon(call, site):
    with site.pipeline() as pipeline:
        with pipeline.engine.begin() as connection:
            add_alert(connection, make_alert(track="main"))
        done = call("ack", site.folder, 1, "--name", " Núria\nPuig ", "--note", "=on site,\nat 9")
    assert (done.code, done.out) == (
        0,
        "Alert 1 (amber, provisional) is acknowledged by Núria Puig\n",
    )
    assert "acknowledged by Núria Puig" in call("status", site.folder).out
    (row,) = site.export("alerts")
    assert (row["acknowledged_by"], row["note"]) == ("Núria Puig", "'=on site,\nat 9")
    assert row["acknowledged"].endswith("Z")

    for arguments, words in [
        ((10**30, "--name", "A"), "There is no alert 1000"),
        ((1, "--name", " "), "The name must have"),
        ((1, "--name", "A", "--note", "x" * 5001), "The note may have"),
        ((1,), "--name"),
    ]:
        done = call("ack", site.folder, *arguments)
        assert (done.code, words in done.err) == (2, True)
    assert len(site.rows("SELECT * FROM alert_history")) == 2


def test_giving_and_taking_access(call, site, monkeypatch):
    file, password = site.folder / "credentials.json", "a long pässword"
    keyring = Keyring(file)
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"too short\n{password}\r\n"))
    add_ana = ("access", "add", site.folder, "Ana", "--role", "operator")
    done = call(*add_ana)
    assert (done.code, "too short" in done.err, file.exists()) == (2, False, False)
    assert call(*add_ana).out == "Added Ana (operator)\n"
    assert password_fits(password, keyring.named("ana"))

    add_token = ("access", "add", site.folder, "Grafana", "--role", "viewer", "--token")
    old, new = call(*add_token).out.strip(), call(*add_token).out.strip()
    assert (keyring.with_token(old), keyring.with_token(new).name) == (None, "Grafana")
    assert password not in file.read_text()
    assert new not in file.read_text()
    assert file.stat().st_mode & 0o777 == 0o600
    listed = call("access", "list", site.folder).out
    assert listed.split() == ["operator", "password", "Ana", "viewer", "token", "Grafana"]

    assert call("access", "remove", site.folder, "grafana").out == "Removed Grafana\n"
    assert (keyring.with_token(new), len(keyring)) == (None, 1)


def test_notify_test_says_what_happened_for_each(call, site):
    assert "has no [[notify]]" in call("notify-test", site.folder).err
    with running_webhook() as good, running_webhook() as bad:
        site.notify(good.url, settings='min_level = "red"')
        done = call("notify-test", site.folder)
        assert (done.code, done.out) == (0, "ops: sent\n")
        assert '"ops" gets red alerts anywhere' in good.messages[0]["message"]

        bad.status = 403
        site.notify(bad.url, name="night")
        done = call("notify-test", site.folder)
        assert done.code == 1
        assert done.out == "ops: sent\nnight: FAILED: the server answered with status 403\n"

        site.configure('[[notify]]\nname = "unset"\nurl_env = "SINKWATCH_TEST_UNSET"')
        done = call("notify-test", site.folder)
    assert (done.code, len(good.messages)) == (2, 3)
    assert "SINKWATCH_TEST_UNSET is not set" in done.out
    assert SECRET not in done.out + done.err
    assert not (site.folder / "state").exists()


def test_commands_import_only_what_they_need(site, tmp_path):
    def imported(*arguments):
        done = sinkwatch(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0
        return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    assert imported("--help") & {"typer", "numpy", "sqlalchemy", "pydantic"} == {"typer"}
    for arguments in (["status"], ["export", "points", "-o", tmp_path / "points.csv"]):
        modules = imported(arguments[0], site.folder, *arguments[1:])
        assert modules & {"sqlalchemy", "numba", "dash", "apprise"} == {"sqlalchemy"}


def test_a_terminal_gets_a_progress_bar(site):
    site.deliver(range(3))
    screen, terminal = pty.openpty()
    command = [*SINKWATCH, "run", site.folder, "--once"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert b"Processing" in shown
    assert b"3/3" in shown
