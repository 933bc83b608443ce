"""The demo, as a real process."""

import csv
import os
import signal
import socket
from contextlib import ExitStack, suppress

import numpy as np
import psycopg

from sinkwatch.db.embedded.process import is_alive
from sinkwatch.simulation import World
from sinkwatch.simulation.scenarios import DEMO
from tests.processes import fetch, map_points, running, sinkwatch

DEFAULT_PORT = 8050


def test_the_drive_is_played_to_its_end_and_raises_an_alert(tmp_path, embedded_url):
    site, environment = tmp_path / "kept", os.environ | {"SINKWATCH_DATABASE_URL": embedded_url}
    with ExitStack() as stack:
        with suppress(OSError):  # then something else has taken it
            stack.enter_context(socket.create_server(("127.0.0.1", DEFAULT_PORT)))
        arguments = ("demo", "--keep", site, "--pass-seconds", 0)
        demo = stack.enter_context(running(tmp_path / "log", *arguments, env=environment))
        address = demo.address()
        assert not address.endswith(f":{DEFAULT_PORT}")
        demo.wait_for_output("drive is over")
        assert map_points(address) > 1000
        assert fetch(f"{address}/healthz") == "ok\n"
        assert "Site: Simulated" in sinkwatch("status", site).stdout
        assert demo.stop(signal.SIGINT) == 0
    assert "SIMULATED" in demo.output()
    assert "ERROR" not in demo.output()
    assert not is_alive(site / "state/postgres")
    with psycopg.connect(embedded_url) as connection:
        assert connection.execute("SELECT to_regnamespace('sinkwatch')").fetchone() == (None,)

    sinkwatch("export", site, "alerts", "--output", tmp_path / "alerts.csv")
    with (tmp_path / "alerts.csv").open() as file:
        alerts = [alert for alert in csv.DictReader(file) if alert["state"] == "confirmed"]
    worst = min(alerts, key=lambda alert: float(alert["size_mm"] or 0))
    world = World(DEMO)
    east_m, north_m = world.east_north(float(worst["lon"]), float(worst["lat"]))
    truth = world.truth
    near = np.hypot(truth.east_m - east_m, truth.north_m - north_m) < 30
    assert truth.events_mm[0, near, -1].min() < -8
    assert float(worst["size_mm"]) < -8
