"""A small simulated site, and the daemon run on it in this process."""

import json
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from sinkwatch.config import load_site
from sinkwatch.daemon.compute import jobs
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.service import open_daemon, run_once
from sinkwatch.db import alerts, outbox, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.simulation import World, between
from sinkwatch.simulation.motions import drop
from sinkwatch.simulation.scenarios import SMALL_STEP
from tests.db.samples import rows
from tests.export.reading import exported

SCENES = len(SMALL_STEP.times)
STEP = 19  # the first scene that shows it
SAME_MM = 0.05


@cache
def world(size_mm=-10):
    return World(replace(SMALL_STEP, events=[drop((-40, 60), 100, size_mm, between(STEP))]))


def place(east_m, north_m):
    return tuple(map(float, world().lon_lat(east_m, north_m)))


class Site:
    def __init__(self, folder, database_url=None, city=None):
        self.folder, self.database_url = folder, database_url
        self.inbox = folder / "inbox"
        self.checkpoints = folder / "state/tracks/main/checkpoints"
        self.city = city or world()
        self.city.write_site(folder)
        if database_url:
            self.configure(f"[database]\nurl = {json.dumps(database_url)}")

    def configure(self, text):
        with (self.folder / "site.toml").open("a") as file:
            file.write(f"\n{text}\n")

    def notify(self, url, name="ops", settings=""):
        self.configure(f'[[notify]]\nname = "{name}"\nurl = "{url}"\n{settings}')

    def deliver(self, scenes, source=None):
        return [(source or self.city).deliver(self.folder, scene) for scene in scenes]

    def run(self, scenes=(), control=None):
        self.deliver(scenes)
        run_once(load_site(self.folder), control or Control())

    @contextmanager
    def pipeline(self, settle=False):
        with open_daemon(load_site(self.folder), Control(), settle=settle) as daemon:
            yield daemon.pipeline("http://127.0.0.1:8050")

    def add_sensors(self, settings=""):
        (self.folder / "sensors").mkdir()
        self.configure(f'[sensors]\ninbox = "sensors"\n{settings}')

    def send_readings(self, name, *rows, header="sensor,lon,lat,time,up_mm"):
        lines = [header, *(",".join(map(str, row)) for row in rows), ""]
        (self.folder / "sensors" / name).write_text("\n".join(lines))

    def add_asset(self, name, kind, *lines_m):
        """Each line is of places in metres east and north of the town's centre."""
        lines = [[place(*at) for at in line] for line in lines_m]
        shape = {"type": "MultiLineString", "coordinates": lines}
        (self.folder / f"{name}.geojson").write_text(json.dumps(shape))
        self.configure(f'[[assets]]\nname = "{name}"\nkind = "{kind}"\nfile = "{name}.geojson"')

    def rows(self, query):
        return self.read(rows, query)

    def checkpoint_steps(self):
        return sorted(int(path.name[:6]) for path in self.checkpoints.iterdir())

    def empty_inbox(self):
        for path in self.inbox.iterdir():
            path.unlink()

    def read(self, query, *arguments):
        with (
            open_database(self.folder / "state", self.database_url) as database,
            database.engine.connect() as connection,
        ):
            return query(connection, *arguments)

    def alerts(self):
        return self.read(alerts.read_alerts)

    def unsent(self):
        return self.read(outbox.unsent)

    def refused(self):
        return {file.path: file.cause for file in self.read(tracks.refused_files)}

    def scenes(self):
        return self.read(tracks.read_scenes, "main")

    def processed(self):
        track = self.read(tracks.read_tracks).get("main")
        return track.scenes_processed if track else 0

    def export(self, what):
        with open_database(self.folder / "state", self.database_url) as database:
            return exported(database.engine, what, self.folder)

    def series(self):
        """By pixel and time: a replay may number the points otherwise."""
        pixels = {point["point"]: (point["row"], point["col"]) for point in self.export("points")}
        return {(*pixels[r["point"]], r["time"]): float(r["los_mm"]) for r in self.export("series")}


def assert_same_series(found, expected):
    assert len(expected) > 1000
    assert found.keys() == expected.keys()
    assert max(abs(found[key] - expected[key]) for key in expected) <= SAME_MM


def stop_after(scenes):
    """A control that asks for a stop, as a signal would, once so many scenes are processed."""

    def meter(items, task):
        for done, item in enumerate(items):
            control.stopping |= task == "Processing" and done == scenes
            yield item

    control = Control(meter)
    return control


def replace_advance(monkeypatch, advance):
    """It is called for every scene, also for those that are too early for a solution."""
    monkeypatch.setattr(jobs, "advance", advance)
    monkeypatch.setattr("sinkwatch.daemon.compute.tracks.tries_to_start", lambda *_: True)
