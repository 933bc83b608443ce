"""A simulated site on disk: tracks in the `raster` format, sensor readings and tunnel axes."""

import csv
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning

from sinkwatch.simulation.scenario import MAIN_TRACK, Scenario
from sinkwatch.simulation.survey import Round
from sinkwatch.values import Acquisition, Complexes, Floats, Geometry

INBOX = "inbox"
SENSOR_INBOX = "sensors"

_TRACK = """
[[tracks]]
name = "{name}"
format = "raster"
inbox = "{inbox}"
geometry = "{geometry}"
wavelength_m = {wavelength_m}
"""

_TUNNEL = """
[[assets]]
name = "Line {number}"
kind = "tunnel"
file = "{file}"
"""


def write_site(
    folder: Path, scenario: Scenario, geometry: Geometry, axes: Sequence[Floats]
) -> None:
    config = f"[site]\nname = {json.dumps(scenario.name, ensure_ascii=False)}\n"
    config += _write_track(folder, scenario.track, geometry)
    if scenario.sensors:
        (folder / SENSOR_INBOX).mkdir(exist_ok=True)
        config += f'\n[sensors]\ninbox = "{SENSOR_INBOX}"\n'
    for number, (tunnel, axis) in enumerate(zip(scenario.tunnels, axes, strict=True), 1):
        file = f"line-{number}.geojson"
        line = {"type": "LineString", "coordinates": axis.tolist()}
        feature = {"type": "Feature", "properties": {}, "geometry": line}
        (folder / file).write_text(json.dumps(feature))
        config += _TUNNEL.format(number=number, file=file)
        if tunnel.diameter_m is not None:
            config += f"diameter_m = {tunnel.diameter_m}\n"
    (folder / "site.toml").write_text(config, encoding="utf-8")


def add_track(folder: Path, track: str, geometry: Geometry) -> None:
    with (folder / "site.toml").open("a", encoding="utf-8") as file:
        file.write(_write_track(folder, track, geometry))


def _write_track(folder: Path, track: str, geometry: Geometry) -> str:
    """Its inbox and geometry. Returns its part of `site.toml`."""
    inbox, file = _own(INBOX, track), f"{_own('geometry', track)}.tif"
    (folder / inbox).mkdir(parents=True, exist_ok=True)
    layers = {
        "lon": geometry.lon,
        "lat": geometry.lat,
        "height": geometry.height_m,
        "incidence": geometry.incidence_deg,
        "heading": geometry.heading_deg,
        "slant_range": geometry.slant_range_m,
    }
    _write_raster(folder / file, np.stack(list(layers.values())), tuple(layers))
    return _TRACK.format(name=track, inbox=inbox, geometry=file, wavelength_m=geometry.wavelength_m)


def _own(name: str, track: str) -> str:
    return name if track == MAIN_TRACK else f"{name}-{track}"


def write_readings(
    folder: Path,
    until: datetime,
    sensors: Sequence[tuple[str, float, float]],
    rounds: Iterable[Round],
) -> None:
    """`sensors` are names with longitude and latitude."""
    path = folder / SENSOR_INBOX / f"{until:%Y%m%d}.csv"
    with (
        _renamed_when_whole(path) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["sensor", "lon", "lat", "time", "up_mm"])
        for one in rounds:
            time = f"{one.time:%Y-%m-%dT%H:%M:%SZ}"
            for (name, lon, lat), up_mm in zip(sensors, one.up_mm, strict=True):
                table.writerow([name, f"{lon:.7f}", f"{lat:.7f}", time, f"{up_mm:.2f}"])


def write_scene(
    folder: Path, acquisition: Acquisition, image: Complexes, track: str = MAIN_TRACK
) -> Path:
    path = folder / _own(INBOX, track) / f"{acquisition.time:%Y%m%d}.tif"
    about = {
        "time": f"{acquisition.time:%Y-%m-%dT%H:%M:%SZ}",
        "bperp_m": acquisition.bperp_m,
        "temperature_c": acquisition.temperature_c,
    }
    # The description goes first, so that the image is never seen without it.
    with _renamed_when_whole(path.with_suffix(".json")) as partial:
        partial.write_text(json.dumps({k: v for k, v in about.items() if v is not None}))
    _write_raster(path, image[None])
    return path


def _write_raster(path: Path, bands: NDArray[Any], names: Sequence[str] = ()) -> None:
    count, rows, cols = bands.shape
    with _renamed_when_whole(path) as partial, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)  # radar grids have no map
        with rasterio.open(partial, "w", "GTiff", cols, rows, count, dtype=bands.dtype) as raster:
            raster.write(bands)
            if names:
                raster.descriptions = names


@contextmanager
def _renamed_when_whole(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".{path.name}.part")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
