"""Reads the header of a BEAM-DIMAP product: X.dim, with its bands in X.data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.formats.stacks.frame import Frame
from sinkwatch.ingest.formats.stacks.headers import header_xml
from sinkwatch.ingest.formats.stacks.layers import (
    Flat,
    Parts,
    Placed,
    Shape,
    check_shape,
    envi_layer,
)
from sinkwatch.ingest.formats.stacks.terrain import Terrain
from sinkwatch.ingest.orbits import SPEED_OF_LIGHT_M_S, Orbit
from sinkwatch.ingest.times import in_radar_era
from sinkwatch.machine import unreadable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = r"\d\d[A-Za-z]{3}\d{4}"
# SNAP 14 renamed mst and slv to ref and sec.
_IMAGE = re.compile(rf"i_(?P<tags>(?:\w+_)?)(?:mst|ref|slv|sec)\d*_(?P<day>{_DAY})")
_INTERFEROGRAM = re.compile(rf"i_ifg_(?P<tags>(?:\w+_)?)(?P<first>{_DAY})_(?P<day>{_DAY})")
_POSITIONS = (("orthorectifiedLon", "orthorectifiedLat"), ("lon_band", "lat_band"))
# Bursts overlap by a tenth, so before debursting there are that many more rows than line times.
MAX_EXTRA_ROWS = 0.02
# A header is megabytes of XML and is asked for at every poll; what is kept of it is kilobytes.
CACHED_HEADERS = 4096


@dataclass(frozen=True)
class Band:
    header: Path
    nodata: float | None
    scale: float
    bias: float

    @property
    def files(self) -> tuple[Path, Path]:
        return self.header.with_suffix(".img"), self.header

    def layer(self, shape: Shape) -> Flat:
        layer = envi_layer(*self.files)
        check_shape(layer, shape)
        return layer


@dataclass(frozen=True)
class Image:
    """One date's complex image, or its interferogram `reference × conj(secondary)`."""

    day: date
    polarisation: str
    is_interferogram: bool
    real: Band
    imaginary: Band

    @property
    def files(self) -> tuple[Path, ...]:
        return (*self.real.files, *self.imaginary.files)

    def layer(self, shape: Shape) -> Parts:
        return Parts(self.real.layer(shape), self.imaginary.layer(shape))


@dataclass(frozen=True)
class Product:
    path: Path
    frame: Frame  # of the reference
    day: date
    swath: str
    images: tuple[Image, ...]
    orbits: dict[date, Orbit]  # of the secondaries
    bands: dict[str, Band]
    steps: dict[str, dict[str, str]]  # the operators that made it, with their parameters

    def did(self, operator: str, parameter: str) -> bool:
        return self.steps.get(operator, {}).get(parameter, "").lower() == "true"

    @property
    def ground_bands(self) -> list[Band]:
        """Its heights, if any, and then its longitudes and latitudes, if any."""
        heights = [name for name in sorted(self.bands) if name.startswith("elevation")]
        positions = next((pair for pair in _POSITIONS if set(pair) <= self.bands.keys()), ())
        return [self.bands[name] for name in (heights[0], *positions)] if heights else []

    def terrain(self, origin: tuple[int, int] = (0, 0)) -> Terrain | None:
        if not (bands := self.ground_bands):
            return None
        shape = self.frame.shape
        return Terrain(*(Placed(b.layer(shape), origin, b.nodata, b.scale, b.bias) for b in bands))


class NoStackError(RefusedFileError):
    """A sound product from before or after the steps that make a stack."""


def read_product(path: Path) -> Product:
    try:
        status = path.stat()
    except OSError as error:
        raise RefusedFileError(path, unreadable(path, error)) from error
    found = _cached(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    if isinstance(found, Product):
        return found
    raise found[0](path, found[1])


@lru_cache(CACHED_HEADERS)
def _cached(path: Path, _mark: object) -> Product | tuple[type[RefusedFileError], str]:
    try:
        with reading(path):
            return _read(path)
    except RefusedFileError as error:
        if isinstance(error.__cause__, OSError):  # may pass, with the file unchanged
            raise
        return type(error), error.cause


def _read(path: Path) -> Product:
    try:
        return _product(header_xml(path), path)
    except KeyError as error:
        raise RefusedFileError(path, f"lacks {error.args[0]} in its metadata") from error
    except (ValueError, ArithmeticError) as error:
        raise RefusedFileError(path, f"has metadata that cannot be used: {error}") from error


def _product(root: Element, path: Path) -> Product:
    metadata = "Dataset_Sources/MDElem/MDElem[@name='{}']"
    reference = root.find(metadata.format("Abstracted_Metadata"))
    if reference is None:
        raise NoStackError(path, "is not a radar product of SNAP's")
    about = _attributes(reference)
    if about.get("coregistered_stack") != "1":
        raise NoStackError(path, "is not coregistered; run Back-Geocoding or Coregistration")
    if "1" in (about.get("is_terrain_corrected"), about.get("srgr_flag")):
        raise NoStackError(path, "is not in slant range; use the stack before Terrain-Correction")
    shape = [int(root.findtext(f"Raster_Dimensions/{tag}", "0")) for tag in ("NROWS", "NCOLS")]
    start, orbit = _time(about["first_line_time"]), _orbit(reference)
    frame = Frame(
        orbit,
        (shape[0], shape[1]),
        start_s=orbit.seconds(start),
        line_s=(line_s := float(about["line_time_interval"])),
        near_m=float(about["slant_range_to_first_pixel"]),
        spacing_m=float(about["range_spacing"]),
        wavelength_m=SPEED_OF_LIGHT_M_S / (float(about["radar_frequency"]) * 1e6),
        side="left" if about.get("antenna_pointing", "").lower() == "left" else "right",
        multilooked=float(about.get("range_looks", 1)) * float(about.get("azimuth_looks", 1)) > 1,
    )
    lines = (_time(about["last_line_time"]) - start).total_seconds() / line_s + 1
    if shape[0] > lines * (1 + MAX_EXTRA_ROWS) + 2:
        raise NoStackError(path, "still has its bursts apart; run TOPSAR-Deburst")
    secondaries = [
        secondary
        for name in ("Slave_Metadata", "Secondary_Metadata")
        for secondary in root.findall(metadata.format(name) + "/MDElem")
    ]
    orbits = {_time(_attributes(s)["first_line_time"]).date(): _orbit(s) for s in secondaries}
    steps = {
        _attributes(node).get("operator", ""): _attributes(node.find("MDElem[@name='parameters']"))
        for node in root.findall(metadata.format("Processing_Graph") + "/MDElem")
    }
    bands = dict(_bands(root, path))
    images = tuple(_images(bands, start.date()))
    return Product(path, frame, start.date(), about.get("SWATH", ""), images, orbits, bands, steps)


def _attributes(element: Element | None) -> dict[str, str]:
    found = [] if element is None else element.findall("MDATTR")
    return {item.get("name", ""): (item.text or "").strip() for item in found}


def _orbit(metadata: Element) -> Orbit:
    found = metadata.findall("MDElem[@name='Orbit_State_Vectors']/MDElem")
    vectors = [_attributes(vector) for vector in found]
    return Orbit.from_times(
        [_time(vector["time"]) for vector in vectors],
        [[float(vector[f"{axis}_pos"]) for axis in "xyz"] for vector in vectors],
        [[float(vector[f"{axis}_vel"]) for axis in "xyz"] for vector in vectors],
    )


def _day(text: str) -> date:
    """From 14Jun2016. Not by strptime, which takes the months' names from the locale."""
    if text[2:5].lower() not in _MONTHS:
        raise ValueError(f"{text!r} is not a date")
    month = _MONTHS.index(text[2:5].lower()) + 1
    return in_radar_era(datetime(int(text[5:]), month, int(text[:2]), tzinfo=UTC)).date()


def _time(text: str) -> datetime:
    """From 14-JUN-2016 04:34:10.806773."""
    day, _, clock = text.partition(" ")
    hours, minutes, seconds = map(float, clock.split(":"))
    midnight = datetime(*_day(day.replace("-", "")).timetuple()[:3], tzinfo=UTC)
    return in_radar_era(midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds))


def _bands(root: Element, path: Path) -> Iterator[tuple[str, Band]]:
    """Those that have a file: virtual bands do not."""
    headers = {
        file.findtext("BAND_INDEX"): link.get("href", "")
        for file in root.iterfind("Data_Access/Data_File")
        for link in file.iterfind("DATA_FILE_PATH")
    }
    for band in root.iterfind("Image_Interpretation/Spectral_Band_Info"):
        if (link := headers.get(band.findtext("BAND_INDEX"))) is None:
            continue
        if not (parts := re.fullmatch(r"[^/\\:]+\.data[/\\]([^/\\]+\.hdr)", link)):
            raise RefusedFileError(path, f"names a band outside its .data folder: {link!r}")
        # The folder is the product's own, whatever it was called when the header was written.
        has_nodata = band.findtext("NO_DATA_VALUE_USED", "").strip() == "true"
        yield (
            band.findtext("BAND_NAME", "").strip(),
            Band(
                path.with_suffix(".data") / parts[1],
                nodata=float(band.findtext("NO_DATA_VALUE", "nan")) if has_nodata else None,
                scale=float(band.findtext("SCALING_FACTOR", "1")),
                bias=float(band.findtext("SCALING_OFFSET", "0")),
            ),
        )


def _images(bands: dict[str, Band], reference: date) -> Iterator[Image]:
    for name, band in bands.items():
        pair = _INTERFEROGRAM.fullmatch(name)
        match, imaginary = pair or _IMAGE.fullmatch(name), bands.get(f"q{name[1:]}")
        if match and imaginary and (pair is None or _day(pair["first"]) == reference):
            tags = match["tags"].upper().split("_")
            polarisation = next((tag for tag in tags if tag in ("VV", "HH", "VH", "HV")), "")
            yield Image(_day(match["day"]), polarisation, pair is not None, band, imaginary)
