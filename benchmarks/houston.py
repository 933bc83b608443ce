"""Wang and Chen's Sentinel-1 stack north-west of Houston; docs/accuracy.md gives its origin.

It has no coordinates or baselines, so the grid is placed nominally. Its sign is undocumented: only
motion that is added to it has a known one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pyproj import Proj

from sinkwatch.ingest.store.equalise import equalise, match_histogram
from sinkwatch.simulation.radars import SENTINEL1
from sinkwatch.values import Acquisition, Complexes, Geometry, Mask

SHAPE, PIXEL_M, WAVELENGTH_M = (160, 200), 100.0, SENTINEL1.wavelength_m
# The published rasters are larger; this is the part that is used.
PUBLISHED_SHAPE, WINDOW = (600, 600), np.s_[230:390, 400:600]
REFERENCE = "20180115"  # the date that all interferograms share
STRONG_SCR = 4.0  # the authors' signal-to-clutter ratio: twice their threshold for a candidate
_MAP = Proj(proj="aeqd", lon_0=-96.0, lat_0=30.1)


@dataclass(frozen=True)
class RealStack:
    acquisitions: Sequence[Acquisition]
    images: Complexes  # (scenes, rows, cols)

    def read(self, scene: int) -> Complexes:
        return self.images[scene]


def holds_stack(folder: Path) -> bool:
    """True of a folder with `amplitude`, `igrams` and `ps_data`, or the authors' `tests`."""
    scenes = _scenes_folder(folder)
    needed = (scenes / "amplitude" / f"{REFERENCE}.amp", scenes / "igrams", folder / "ps_data/scr")
    return all(path.exists() for path in needed)


def read_stack(folder: Path, scenes: int | None = None) -> RealStack:
    folder = _scenes_folder(folder)
    dates = sorted(path.stem for path in (folder / "amplitude").glob("*.amp"))[:scenes]
    images = np.stack([_image(folder, date) for date in dates])
    for image in images[1:]:
        if mapping := match_histogram(np.abs(image).ravel(), np.abs(images[0]).ravel()):
            equalise(image, mapping)
    return RealStack([Acquisition(datetime.fromisoformat(f"{d}T12Z")) for d in dates], images)


def strong_pixels(folder: Path) -> Mask:
    return _raster(folder / "ps_data/scr", "<f4") > STRONG_SCR


def geometry() -> Geometry:
    row, col = np.indices(SHAPE)
    lon, lat = _MAP(col * PIXEL_M, -row * PIXEL_M, inverse=True)
    height_m, incidence_deg, heading_deg, range_m = (
        np.full(SHAPE, value) for value in (50.0, 39.0, 192.0, 870e3)
    )
    layers = lon, lat, height_m, incidence_deg, heading_deg, range_m
    return Geometry(0, 0, *layers, np.ones(SHAPE, bool), WAVELENGTH_M, multilooked=True)


def pixel_at(lon: float, lat: float) -> tuple[float, float]:
    east_m, north_m = _MAP(lon, lat)
    return -north_m / PIXEL_M, east_m / PIXEL_M


def _scenes_folder(folder: Path) -> Path:
    return folder / "data" if (folder / "data").is_dir() else folder


def _image(folder: Path, date: str) -> Complexes:
    image = _raster(folder / "amplitude" / f"{date}.amp", "<f4").astype(np.complex64)
    if date != REFERENCE:
        # The earlier date comes first in each interferogram, whichever is the reference.
        first, second = sorted([date, REFERENCE])
        phase = np.angle(_raster(folder / "igrams" / f"{first}_{second}.int", "<c8"))
        image *= np.exp(1j * (phase if date == first else -phase))
    return image


def _raster(path: Path, dtype: DTypeLike) -> NDArray[Any]:
    values = np.fromfile(path, dtype)
    if values.size == np.prod(PUBLISHED_SHAPE):
        return values.reshape(PUBLISHED_SHAPE)[WINDOW]
    return values.reshape(SHAPE)
