"""A simulated tunnel drive, replayed through the real daemon."""

import json
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from sqlalchemy import Engine

from sinkwatch.config import CONFIG_NAME, DATABASE_URL_VARIABLE, load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.schedule import scheduled
from sinkwatch.daemon.service import open_daemon
from sinkwatch.dashboard import serve
from sinkwatch.db.tracks import read_tracks
from sinkwatch.environment import forget_secret
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.simulation import World
from sinkwatch.simulation.scenarios import DEMO

# Enough for a filled map, and some calm passes short of the drive's start.
ARCHIVE_SCENES = 20
# Simulated files appear whole, so there is no need to let them settle.
_TIMING = "\n[daemon]\npoll_seconds = 0.25\nsettle_seconds = 0\n"
_CHECK_SECONDS = 0.25
# The middles of footprints, in metres east and north: over the tunnel, beside it, and far from it.
_BUILDINGS = {"Market hall": (-360, -110), "School": (200, 30), "Library": (-400, 100)}
_FOOTPRINT_M = np.array([(-40, -30), (40, -30), (40, 30), (-40, 30), (-40, -30)])
_ASSETS = """
[[assets]]
name = "Building"
kind = "building"
file = "buildings.geojson"
settlement_mm = [8, 12]
velocity_mm_yr = false
"""


def run_demo(
    control: Control,
    say: Callable[[str], None],
    *,
    port: int | None,
    keep: Path | None,
    pass_seconds: float,
) -> None:
    """Runs until it is stopped."""
    forget_secret(DATABASE_URL_VARIABLE)  # simulated results must never reach a real site
    with _site_folder(keep) as folder, ExitStack() as stack:
        say("This demo is SIMULATED: the city, the radar scenes and the tunnel are all made up.")
        world = World(DEMO)
        world.write_site(folder)
        _write_buildings(world, folder / "buildings.geojson")
        with (folder / CONFIG_NAME).open("a") as file:
            file.write(_ASSETS + _TIMING)
        for scene in control.each(range(ARCHIVE_SCENES), "Simulating"):
            world.deliver(folder, scene)

        site = load_site(folder)
        daemon = stack.enter_context(open_daemon(site, control, settle=True))
        host, first_choice = site.dashboard.host, site.dashboard.port if port is None else port
        dashboard = partial(
            serve, daemon.engine, host, post_readings=daemon.post_box, pulse=daemon.pulse
        )
        try:
            address = stack.enter_context(dashboard(first_choice))
        except UnavailableError:
            if port is not None:
                raise
            address = stack.enter_context(dashboard(0))
        say(f"Dashboard: {address}")
        say("The map fills once the numerical code is compiled. Ctrl-C stops the demo.")
        stack.enter_context(scheduled(daemon, address, real_time=False))

        for scene in range(ARCHIVE_SCENES, len(DEMO.times)):
            _wait_until_processed(daemon.engine, scene, control)
            control.wait(pass_seconds)
            if control.stopping:
                return
            world.deliver(folder, scene)
        _wait_until_processed(daemon.engine, len(DEMO.times), control)
        if not control.stopping:
            say(f"The simulated drive is over. The dashboard stays at {address} until Ctrl-C.")
        control.wait(math.inf)


def _write_buildings(world: World, file: Path) -> None:
    features = []
    for name, middle_m in _BUILDINGS.items():
        ring = np.column_stack(world.lon_lat(*(_FOOTPRINT_M + middle_m).T))
        shape = {"type": "Polygon", "coordinates": [ring.tolist()]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@contextmanager
def _site_folder(keep: Path | None) -> Iterator[Path]:
    if keep is None:
        with tempfile.TemporaryDirectory(prefix="sinkwatch-demo-") as folder:
            yield Path(folder)
        return
    keep = keep.expanduser()
    try:
        keep.mkdir(parents=True, exist_ok=True)
        if any(keep.iterdir()):
            raise UserError(f"{keep} is not empty. Give --keep a new folder.")
    except OSError as error:
        raise UserError(f"{keep} cannot be made: {error.strerror}.") from None
    yield keep


def _wait_until_processed(engine: Engine, scenes: int, control: Control) -> None:
    while not control.stopping:
        with engine.connect() as connection:
            if all(track.scenes_processed >= scenes for track in read_tracks(connection).values()):
                return
        control.wait(_CHECK_SECONDS)
