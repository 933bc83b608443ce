"""A simulated track on disk, in the `raster` format."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning

from sinkwatch.values import Acquisition, Complexes, Geometry

INBOX = "inbox"

_CONFIG = """\
[site]
name = {name}

[[tracks]]
name = "main"
format = "raster"
inbox = "{inbox}"
geometry = "geometry.tif"
wavelength_m = {wavelength_m}
"""


def write_site(folder: Path, name: str, geometry: Geometry) -> None:
    (folder / INBOX).mkdir(parents=True, exist_ok=True)
    layers = {
        "lon": geometry.lon,
        "lat": geometry.lat,
        "height": geometry.height_m,
        "incidence": geometry.incidence_deg,
        "heading": geometry.heading_deg,
        "slant_range": geometry.slant_range_m,
    }
    _write_raster(folder / "geometry.tif", np.stack(list(layers.values())), tuple(layers))
    config = _CONFIG.format(
        name=json.dumps(name, ensure_ascii=False), inbox=INBOX, wavelength_m=geometry.wavelength_m
    )
    (folder / "site.toml").write_text(config, encoding="utf-8")


def write_scene(folder: Path, acquisition: Acquisition, image: Complexes) -> Path:
    path = folder / INBOX / f"{acquisition.time:%Y%m%d}.tif"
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
