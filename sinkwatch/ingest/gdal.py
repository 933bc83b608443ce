"""Opens rasters through GDAL: local files only, whole, and with a plain cause when they are not."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError
from sinkwatch.text import TextError, looks_like_html, read_text

# Pixels in a row with nothing between them, so the header tells the least size of the file.
_FLAT_DRIVERS = ("ENVI", "EHdr", "ISCE", "ROI_PAC")
# The drivers for complex or floating-point pixels that read a file's own data. Those left out
# are web services, and catalogues that open whatever they name.
_DRIVERS = (
    *("GTiff", "HFA", "netCDF", "HDF5", "HDF5Image", "NITF", "PCIDSK", "VICAR", "PAux", "MFF"),
    *("COSAR", "GFF", "SAR_CEOS", "JAXAPALSAR", *_FLAT_DRIVERS),
    *("SRTMHGT", "AAIGrid", "DTED", "USGSDEM", "GTX", "GSBG", "GS7BG", "XYZ", "RRASTER", "SAGA"),
)
# Pixels are read once; GDAL would keep 5 % of memory of them.
CACHE_BYTES = 32 * 2**20
_OPTIONS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # shuts GDAL's network file systems
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GDAL_CACHEMAX": CACHE_BYTES,
}
# A file that starts like one of these formats and does not open is broken, not foreign.
_KNOWN_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89HDF", b"EHFA", b"NITF")
# As much of a file's start as GDAL looks at to tell its format.
_HEADER_BYTES = 1024
# Looking up this many takes some 50 ms. Of more, the last are checked: they are written last.
MAX_CHECKED_BLOCKS = 10_000
# Real VRTs nest once or twice; more is a loop.
MAX_VRT_DEPTH = 4
_TRUNCATED = "is truncated or damaged"
_COPY_AGAIN = "copy it again"


@contextmanager
def open_raster(path: Path, _depth: int = 0) -> Iterator[DatasetReader]:
    """The raster, open for reading. Any failure, also while reading, is a RefusedFileError."""
    header = _header(path)
    is_vrt = b"<VRTDataset" in header
    if is_vrt:
        _check_vrt(path, _depth)
    with rasterio.Env(**_OPTIONS):
        try:
            with warnings.catch_warnings():
                # Radar grids have no map transform.
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                dataset = DatasetReader(path.absolute(), driver=["VRT"] if is_vrt else _DRIVERS)
        except RasterioError as error:
            raise RefusedFileError(path, _why_unopened(header, error)) from error
        with dataset:
            try:
                _check_whole(dataset, path)
                yield dataset
            except RasterioError as error:
                cause = f"{_TRUNCATED}: some of its pixels cannot be read; {_COPY_AGAIN}"
                raise RefusedFileError(path, cause) from error


def _header(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
    except OSError as error:
        raise RefusedFileError(path, f"cannot be read: {error.strerror}") from error
    if not header:
        raise RefusedFileError(path, "is empty")
    if looks_like_html(header.decode("utf-8-sig", "replace")):
        raise RefusedFileError(path, "is an HTML page, probably from a failed download")
    return header


def _why_unopened(header: bytes, error: RasterioError) -> str:
    if header.startswith(_KNOWN_STARTS) or "too small" in str(error):
        return f"{_TRUNCATED}; {_COPY_AGAIN}"
    if header.startswith((b"PK\3\4", b"\x1f\x8b")):
        return "is a compressed archive; unpack it"
    return "is not a raster that can be read, or its header file (.hdr, .xml, .rsc) is missing"


def _check_whole(dataset: DatasetReader, path: Path) -> None:
    """Finds truncation without reading the pixels, so also outside the window that is wanted."""
    if dataset.count == 0:
        return
    if dataset.driver == "GTiff":
        _check_size(path, _tiff_end(dataset))
    elif dataset.driver in _FLAT_DRIVERS:
        # GDAL reads what is missing from these as zeros.
        envi = dataset.tags(ns="ENVI")
        if envi.get("file_compression", "0") == "0":
            pixel_bytes = sum(
                4 if dtype == "complex_int16" else np.dtype(dtype).itemsize
                for dtype in dataset.dtypes
            )
            offset = envi.get("header_offset", "0")
            start = int(offset) if offset.isdecimal() else 0
            _check_size(path, start + dataset.height * dataset.width * pixel_bytes)
    dataset.read(dataset.count, window=Window(dataset.width - 1, dataset.height - 1, 1, 1))


def _tiff_end(dataset: DatasetReader) -> int:
    block_rows, block_cols = dataset.block_shapes[-1]
    across = -(-dataset.width // block_cols)
    blocks = across * -(-dataset.height // block_rows)
    end = 0
    for block in range(blocks)[-MAX_CHECKED_BLOCKS:]:
        row, col = divmod(block, across)
        offset, size = (
            dataset.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=dataset.count)
            for item in ("OFFSET", "SIZE")
        )
        end = max(end, int(offset or 0) + int(size or 0))
    return end


def _check_size(path: Path, needed_bytes: int) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise RefusedFileError(path, f"cannot be read: {error.strerror}") from error
    if size < needed_bytes:
        cause = f"is truncated: it has {size:,} of {needed_bytes:,} bytes; {_COPY_AGAIN}"
        raise RefusedFileError(path, cause)


def _check_vrt(path: Path, depth: int) -> None:
    """GDAL opens whatever a VRT names, so each name is checked before GDAL sees the file."""
    if depth >= MAX_VRT_DEPTH:
        raise RefusedFileError(path, "is a VRT that refers to itself or is nested too deeply")
    root = _parse_vrt(path)
    if "subclass" in _fields(root):
        raise RefusedFileError(path, "is a warped or processed VRT; write it out as a GeoTIFF")
    for element in root.iter():
        fields = _fields(element)
        if {"sourcedataset", "vrtdataset", "openoptions"} & fields.keys():
            raise RefusedFileError(path, "is a VRT with nested settings; write it out as a GeoTIFF")
        for source in _sources(element, path):
            if fields.get("subclass", "").lower() == "vrtrawrasterband":
                _check_size(source, _raw_end(_fields(root), fields))
            else:
                with open_raster(source, depth + 1):
                    pass


def _parse_vrt(path: Path) -> ElementTree.Element:
    try:
        text = read_text(path)
        if "<!DOCTYPE" in text:
            raise RefusedFileError(path, "is a VRT with a DOCTYPE; remove that")
        return ElementTree.fromstring(text.strip())
    except (TextError, ElementTree.ParseError) as error:
        raise RefusedFileError(path, f"{_TRUNCATED}: {error}") from error


def _name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _fields(element: ElementTree.Element) -> dict[str, str]:
    """GDAL takes attributes and child elements alike, in any letter case."""
    children = {_name(child.tag): child.text or "" for child in element}
    return children | {_name(key): value for key, value in element.items()}


def _sources(element: ElementTree.Element, vrt: Path) -> Iterator[Path]:
    named = [(value, "0") for key, value in element.items() if _name(key) == "sourcefilename"]
    for child in element:
        if _name(child.tag) == "sourcefilename":
            # GDAL's default for raw bands is 1, and for all other sources 0.
            default = "1" if _name(element.tag) == "vrtrasterband" else "0"
            named.append((child.text or "", _fields(child).get("relativetovrt", default)))
    for name, relative in named:
        layer = re.fullmatch(r'(?:NETCDF|HDF5):"?([^"]+?)"?:[\w/]+', name)
        file = layer[1] if layer else name
        if "://" in file or re.match(r"\s*(/vsi|[<{]|\w{2,}:)", file):
            raise RefusedFileError(vrt, "points to a URL or archive; only local files are read")
        source = Path(file) if relative == "0" else vrt.parent / file
        if not source.is_file():
            raise RefusedFileError(vrt, f"points to {source.name}, which is not there")
        yield source


def _raw_end(dataset: dict[str, str], band: dict[str, str]) -> int:
    """Where a raw band's last pixel starts, plus one; 0 if the VRT does not say."""
    try:
        rows, cols = int(dataset["rasterysize"]), int(dataset["rasterxsize"])
        last = (rows - 1) * int(band["lineoffset"]) + (cols - 1) * int(band["pixeloffset"])
        return int(band.get("imageoffset", "0")) + last + 1
    except (KeyError, ValueError):
        return 0
