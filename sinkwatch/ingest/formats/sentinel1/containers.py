"""The three ways in which IW SLCs come: a SAFE folder, its zip, and ASF's single bursts.

A zip is read in place. Nothing is unpacked, so no name in it can lead elsewhere.
"""

import re
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import MachineFaultError
from sinkwatch.ingest.files.zips import open_zip
from sinkwatch.ingest.formats.base import Waiting, children
from sinkwatch.ingest.formats.sentinel1 import markup
from sinkwatch.ingest.formats.sentinel1.annotation import Annotation, Burst, read_annotation
from sinkwatch.ingest.formats.tiled.passes import Named, name_time
from sinkwatch.ingest.gdal import open_raster, open_zipped_tiff
from sinkwatch.values import Complexes

MANIFEST = "manifest.safe"
SWATHS = ("IW1", "IW2", "IW3")
# Burst numbers run through the 12-day cycle of 175 orbits at this pace, after this delay.
BURST_S, FIRST_BURST_S, ORBIT_S, ORBITS = 2.758273, 2.299849, 12 * 86_400 / 175, 175

_PRODUCT = re.compile(
    r"(?P<stem>S1[A-D]_IW_SLC__1S[SD][HV]_(?P<time>\d{8}T\d{6})_\d{8}T\d{6}_\d{6}_\w{6}_\w{4})"
    r"(?P<safe>\.SAFE)?(?P<zip>\.zip)?",
    re.IGNORECASE,
)
_BURST = re.compile(
    r"S1_(?P<id>\d{6})_(?P<swath>IW[123])_(?P<time>\d{8}T\d{6})_(?P<polarisation>[HV]{2})_"
    r"\w{4}-BURST\.tiff?",
    re.IGNORECASE,
)
# Only names like these are opened in a SAFE, which leaves out calibration/, rfi/ and ._ files.
_ANNOTATION = re.compile(
    r"(?P<top>(\w[\w.-]*/)?)annotation/"
    r"(?P<stem>s1[a-d]-(?P<swath>iw[123])-slc-(?P<polarisation>[hv]{2})-[\w-]+)\.xml"
)


@dataclass(frozen=True, eq=False)
class Swath:
    """One image: a sub-swath's bursts one below the other, or a single one."""

    product: Path
    satellite: str  # such as S1A
    polarisation: str
    annotation: Annotation
    bursts: tuple[Burst, ...]  # those that the image holds
    image: str  # its path in the product; empty if the product is the image

    def read(self, dataset: DatasetReader, burst: Burst, rows: slice, cols: slice) -> Complexes:
        """From the dataset that `open` gave."""
        top = self.bursts.index(burst) * burst.rows
        window = Window.from_slices((top + rows.start, top + rows.stop), (cols.start, cols.stop))
        shape = (len(self.bursts) * burst.rows, burst.cols)
        if dataset.shape != shape or not dataset.dtypes[0].startswith("complex"):
            cause = f"has an image of {burst.swath} that does not fit its annotation"
            raise RefusedFileError(self.product, cause)
        pixels: Complexes = dataset.read(1, window=window, out_dtype=np.complex64)
        return np.nan_to_num(pixels, copy=False, posinf=0, neginf=0)

    def open(self) -> AbstractContextManager[DatasetReader]:
        if _is_zip(self.product):
            return open_zipped_tiff(self.product, self.image)
        return open_raster(self.product / self.image)


def find_products(folder: Path) -> tuple[list[Named], list[Waiting]]:
    products, waiting = [], []
    for path in children(folder):
        if named := product_named(path):
            partner = next(iter(named.files[-1:]), path)
            if partner.exists():
                products.append(named)
            else:
                waiting.append(Waiting(path, partner.name))
    return products, waiting


def product_named(path: Path) -> Named | None:
    """The last of its files is the one that may still be missing."""
    match = _PRODUCT.fullmatch(path.name)
    if not match or not (time := name_time(match["time"])):
        return burst_named(path)
    if match["zip"]:
        return Named(path, time, _tracks(path), match["stem"])
    if not path.is_dir():
        return None
    parts = sorted([*path.glob("annotation/s1*.xml"), *path.glob("measurement/s1*.tiff")])
    # Where both are there, the folder is used: a zip must be inflated up to the burst.
    return Named(path, time, _tracks(path), match["stem"], (1,), (*parts, path / MANIFEST))


def burst_named(path: Path) -> Named | None:
    match = _BURST.fullmatch(path.name)
    if not match or not (time := name_time(match["time"])):
        return None
    # Its neighbours count too, as the number alone cannot settle a burst at the equator.
    tracks = tuple(dict.fromkeys(_track_of(int(match["id"]) + step) for step in (0, -1, 1)))
    return Named(path, time, tracks, path.stem, files=(path, path.with_suffix(".xml")))


def products_of(files: Collection[Path]) -> list[Path]:
    """From an entry's files."""
    paths = (path.parent if path.name == MANIFEST else path for path in files)
    return [p for p in paths if _PRODUCT.fullmatch(p.name) or _BURST.fullmatch(p.name)]


def open_swaths(product: Path, swaths: Collection[str], polarisation: str | None) -> list[Swath]:
    """Those of the sub-swaths that it holds; in VV or HH, unless another is asked for."""
    wanted = [polarisation] if polarisation else ["VV", "HH"]
    if burst := _BURST.fullmatch(product.name):
        is_held = burst["swath"].upper() in swaths and burst["polarisation"].upper() in wanted
        return [_open_burst(product, burst)] if is_held else []
    # One of each, however many a zip lists.
    held = {
        (match["swath"], match["polarisation"]): match
        for match in map(_ANNOTATION.fullmatch, _names(product))
        if match and match["swath"].upper() in swaths and match["polarisation"].upper() in wanted
    }
    return [
        _swath(product, _member(product, match[0], "an annotation"), _image(match))
        for match in held.values()
    ]


def _image(annotation: re.Match[str]) -> str:
    return f"{annotation['top']}measurement/{annotation['stem']}.tiff"


def _swath(product: Path, root: Element, image: str) -> Swath:
    with markup.understood(product, "an annotation"):
        annotation = read_annotation(root)
        satellite, polarisation = (
            markup.text(root, f"adsHeader/{name}") for name in ("missionId", "polarisation")
        )
    return Swath(product, satellite, polarisation, annotation, annotation.bursts, image)


def _open_burst(path: Path, name: re.Match[str]) -> Swath:
    """Its XML bundles the annotations of the whole product that it was cut from."""
    bundle, wanted = path.with_suffix(".xml"), (name["swath"].upper(), name["polarisation"].upper())
    for part in markup.parse_file(bundle, "metadata").iterfind("metadata/product"):
        content = part.find("content")
        if (
            content is not None
            and (part.findtext("swath"), part.findtext("polarisation")) == wanted
        ):
            whole, time = _swath(path, content, ""), name_time(name["time"])
            assert time is not None
            for burst in whole.bursts:
                # The name has the start, or the sensing time a second later, in whole seconds.
                by_time = abs(burst.start - time) < timedelta(seconds=BURST_S / 2)
                if burst.repeat_id == int(name["id"]) if burst.repeat_id else by_time:
                    return replace(whole, bursts=(burst,))
    raise RefusedFileError(bundle, f"does not describe {path.name}")


def _is_zip(product: Path) -> bool:
    return product.suffix.lower() == ".zip"


def _names(product: Path) -> list[str]:
    if not _is_zip(product):
        return sorted(f"annotation/{path.name}" for path in product.glob("annotation/*.xml"))
    with open_zip(product) as archive:
        return sorted(archive.namelist())


def _member(product: Path, name: str, what: str) -> Element:
    if not _is_zip(product):
        return markup.parse_file(product / name, what)
    with open_zip(product) as archive, archive.open(name) as stream:
        return markup.parse(stream, archive.getinfo(name).file_size, product, what)


def _track_of(burst_id: int) -> int:
    return int(((burst_id - 0.5) * BURST_S + FIRST_BURST_S) // ORBIT_S) % ORBITS + 1


def _tracks(product: Path) -> tuple[int, ...]:
    """From the manifest: how it follows from the name changes when a satellite is moved."""
    try:
        status = (product if _is_zip(product) else product / MANIFEST).stat()
        return _read_tracks(product, status.st_size, status.st_ctime_ns)
    except (OSError, MachineFaultError):  # said when it is read
        return ()


@lru_cache(maxsize=8192)
def _read_tracks(product: Path, _size: int, _changed_ns: int) -> tuple[int, ...]:
    try:
        names = _names(product) if _is_zip(product) else [MANIFEST]
        name = next(name for name in names if name.rpartition("/")[2] == MANIFEST)
        numbers = _member(product, name, "a manifest").iterfind(".//{*}relativeOrbitNumber")
        return tuple(dict.fromkeys(int(number.text or "") for number in numbers))
    except (RefusedFileError, StopIteration, ValueError):
        return ()
