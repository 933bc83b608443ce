"""Opens ISCE2's rasters: a binary file with a header, or a VRT that merges bursts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.vrt import sources_of
from sinkwatch.ingest.formats.stacks.headers import header_xml
from sinkwatch.ingest.formats.stacks.layers import Flat, Layer, Shape, envi_layer, interleaved
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.values import Ints

_ISCE_TYPES = {"float": "f4", "double": "f8", "cfloat": "c8", "cdouble": "c16", "short": "i2"}
_VRT_TYPES = {"float32": "f4", "float64": "f8", "cfloat32": "c8", "cfloat64": "c16", "int16": "i2"}


@dataclass(frozen=True)
class Mosaic:
    path: Path
    shape: Shape
    band: int

    def read(self, rows: Ints, cols: Ints) -> NDArray[Any]:
        first, width = int(cols[0]), int(cols[-1] - cols[0]) + 1
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        with open_raster(self.path) as dataset:
            windows = (Window(first, int(run[0]), width, run.size) for run in runs)
            parts = [dataset.read(self.band + 1, window=w)[:, cols - first] for w in windows]
        return np.concatenate(parts)


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def files_of(path: Path) -> list[Path]:
    """The raster's files that exist, the one with its pixels first; none if that is missing."""
    files = [path, beside(path, ".vrt"), beside(path, ".xml"), path.with_suffix(".hdr")]
    found = [file for file in files if file.is_file()]
    return found if found and found[0] in files[:2] else []


def open_layer(path: Path, root: Path, band: int = 0, shape: Shape | None = None) -> Layer:
    """`band` counts from 0. A file without any header is complex, of `shape`.

    Where the binary file exists it is read, whatever name its headers give: they keep the path
    that it had when it was made.
    """
    vrt, xml = beside(path, ".vrt"), beside(path, ".xml")
    header = vrt
    try:
        dataset = header_xml(vrt) if vrt.is_file() else None
        if not path.is_file():
            if dataset is None:
                raise RefusedFileError(path, "is missing")
            _check_sources(vrt, root)
            if band >= len(dataset.findall("VRTRasterBand")):
                raise RefusedFileError(vrt, f"has no band {band + 1}")
            return Mosaic(vrt, _vrt_shape(dataset), band)
        raw = [] if dataset is None else dataset.findall("*[@subClass='VRTRawRasterBand']")
        if dataset is not None and band < len(raw):
            return _raw_band(path, _vrt_shape(dataset), raw[band])
        # GDAL writes the merged files, and ISCE's header may still describe the VRT.
        if (envi := path.with_suffix(".hdr")).is_file():
            return envi_layer(path, envi, band)
        if xml.is_file():
            header = xml
            return _isce_band(path, properties(header_xml(xml)), band)
    except (KeyError, ValueError) as error:
        raise RefusedFileError(header, "lacks a usable size, data type or interleaving") from error
    if shape is None:
        raise RefusedFileError(path, "has no .vrt or .xml beside it")
    return Flat(path, shape, "<c8", alone=True)


def properties(element: Element) -> dict[str, str]:
    """By name, in lower case and without spaces or underscores."""
    return {
        "".join(item.get("name", "").lower().replace("_", " ").split()): (
            item.findtext("value") or item.text or ""
        ).strip()
        for item in element.iterfind("property")
    }


def _vrt_shape(dataset: Element) -> Shape:
    return int(dataset.attrib["rasterYSize"]), int(dataset.attrib["rasterXSize"])


def _raw_band(path: Path, shape: Shape, band: Element) -> Flat:
    order = ">" if band.findtext("ByteOrder", "LSB").strip().upper() == "MSB" else "<"
    offsets = (int(band.findtext(f"{kind}Offset", "0")) for kind in ("Image", "Pixel", "Line"))
    start, step, stride = offsets
    return Flat(
        path, shape, order + _VRT_TYPES[band.attrib["dataType"].lower()], start, step, stride
    )


def _isce_band(path: Path, keys: dict[str, str], band: int) -> Flat:
    order = ">" if keys.get("byteorder", "l").lower().startswith("b") else "<"
    shape = int(keys["length"]), int(keys["width"])
    dtype, bands = order + _ISCE_TYPES[keys["datatype"].lower()], int(keys.get("numberbands", 1))
    return interleaved(path, shape, dtype, keys.get("scheme", "bip"), band, bands)


def _check_sources(vrt: Path, root: Path) -> None:
    """A mosaic may use what lies in the stack's folder or in its own, and nothing else."""
    for source in sources_of(vrt):
        folders = root.resolve(), source.vrt.parent.resolve()
        if not any(map(source.path.resolve().is_relative_to, folders)):
            raise RefusedFileError(
                source.vrt,
                f"points outside the stack, to {source.path}; write the merged file out with "
                "gdal_translate -of ENVI, or run stackSentinel.py with -W slc",
            )
