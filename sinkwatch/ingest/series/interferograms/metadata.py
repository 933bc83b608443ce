"""What a pair's tags and text files say of the radar and the times of day."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
from scipy.constants import speed_of_light

from sinkwatch.config.fields import MAX_WAVELENGTH_M, MIN_WAVELENGTH_M, SENTINEL_1_WAVELENGTH_M
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_text
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.series.interferograms.grid import MapGrid, read_onto
from sinkwatch.ingest.series.interferograms.products import Dates, Product
from sinkwatch.ingest.series.viewing import angles_of, mean_heading_deg
from sinkwatch.values import Floats

Fields = dict[str, str]


@dataclass(frozen=True)
class Radar:
    """NaN for what no file says."""

    times: Dates
    wavelength_m: float
    incidence_deg: float
    heading_deg: float


def read_radar(product: Product) -> Radar:
    """GAMMA's headers come before HyP3's and LiCSAR's notes, and those before the TIFF's tags."""
    with open_raster(product.phase) as dataset:
        fields = {_key(key): value for key, value in dataset.tags().items()}
    fields |= _fields(product, "notes")
    headers = [_fields(product, f"header{k}") for k in range(2)]
    first, second = (
        _time_of(day, fields | header, tag)
        for day, header, tag in zip(
            product.dates, headers, ("firsttime", "secondtime"), strict=True
        )
    )
    fields |= headers[0]
    wavelength_m = speed_of_light / (_number(fields, "radarfrequency") or np.nan)
    if np.isnan(wavelength_m):
        wavelength_m = _number(fields, "wavelengthmetres")
    if np.isnan(wavelength_m) and re.match(r"S1|\d{8}_\d{8}\.geo\.", product.phase.name):
        wavelength_m = SENTINEL_1_WAVELENGTH_M  # HyP3's and LiCSAR's names
    if not (np.isnan(wavelength_m) or MIN_WAVELENGTH_M <= wavelength_m <= MAX_WAVELENGTH_M):
        cause = f"has a wavelength of {wavelength_m:g} m, which no radar has; check its header"
        raise RefusedFileError(product.phase, cause)
    incidence_deg = _number(fields, "incidenceangle", "avgincidenceangle", "incidencedegrees")
    return Radar((first, second), wavelength_m, incidence_deg, _number(fields, "heading"))


def read_angles(product: Product, radar: Radar, grid: MapGrid) -> Floats:
    """Incidence and heading, each as a plane over the grid: (2, 3), for `angles_on`."""
    files = product.files
    if {"elevation", "orientation"} <= files.keys():
        theta, phi = (read_onto(grid, files[role]) for role in ("elevation", "orientation"))
        sight = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)]
    elif {"east", "north", "up"} <= files.keys():
        sight = [read_onto(grid, files[role]) for role in ("east", "north", "up")]
    else:
        sight = [np.full(grid.lon.shape, np.nan)] * 3
    incidence_deg, heading_deg = angles_of(*sight)
    known = np.isfinite(incidence_deg + heading_deg)
    if not known.any():
        return np.array([[radar.incidence_deg, 0, 0], [radar.heading_deg, 0, 0]])
    middle_deg = mean_heading_deg(heading_deg)
    angles = np.column_stack([incidence_deg[known], heading_deg[known]]).astype(float)
    middle = np.array([angles[:, 0].mean(), middle_deg])
    planes = np.linalg.lstsq(_plane(grid)[known], (angles - middle + 180) % 360 - 180)[0].T
    planes[:, 0] += middle
    return np.asarray(planes)


def angles_on(grid: MapGrid, planes: Floats) -> Floats:
    return np.moveaxis(_plane(grid) @ planes.T, -1, 0)


def _plane(grid: MapGrid) -> Floats:
    row, col = np.indices(grid.lon.shape)
    return np.stack([np.ones(row.shape), row - row.mean(), col - col.mean()], -1)


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def _fields(product: Product, role: str) -> Fields:
    if role not in product.files:
        return {}
    text = file_text(product.files[role])
    return {_key(key): value for key, value in re.findall(r"(?m)^([^:=\n]+)[:=][ \t]*(\S+)", text)}


def _number(fields: Fields, *keys: str) -> float:
    for key in keys:
        with suppress(KeyError, ValueError):
            return float(fields[key])
    return np.nan


def _time_of(named: datetime, fields: Fields, tag: str) -> datetime:
    """The time of day comes as seconds or as a clock's, or is in the name already."""
    if named.time() != time():
        return named
    if 0 <= (seconds := _number(fields, "centertime", "utctime")) < 86400:
        return named + timedelta(seconds=int(seconds))
    with suppress(ValueError):
        clock = time.fromisoformat(fields.get("centertime") or fields.get(tag, ""))
        return datetime.combine(named, clock.replace(microsecond=0), named.tzinfo)
    return named
