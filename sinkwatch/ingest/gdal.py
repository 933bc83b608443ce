"""Opens rasters through GDAL: local files only, whole, and with a plain cause when they are not."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start, reading
from sinkwatch.ingest.files.vrt import Source, is_vrt, sources_of
from sinkwatch.ingest.files.zips import ZIP_START
from sinkwatch.limits import MAX_BLOCK_BYTES, MAX_RASTER_SIDE

# Pixels in a row with nothing between them, so the header tells the least size of the file.
_FLAT_DRIVERS = ("ENVI", "EHdr", "ISCE", "ROI_PAC")
# The drivers for complex or floating-point pixels that read a file's own data. Those left out
# are web services, and catalogues that open whatever they name.
_DRIVERS = (
    *("GTiff", "HFA", "netCDF", "HDF5", "HDF5Image", "NITF", "VICAR", "PAux", "MFF"),
    *("COSAR", "GFF", "SAR_CEOS", "JAXAPALSAR", *_FLAT_DRIVERS),
    *("SRTMHGT", "AAIGrid", "DTED", "USGSDEM", "GTX", "GSBG", "GS7BG", "XYZ", "RRASTER", "SAGA"),
)
# Pixels are read once; GDAL would keep 5 % of memory of them.
CACHE_BYTES = 32 * 2**20
_OPTIONS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # shuts GDAL's network file systems
    # Should a file slip past the checks below, a request fails on this before it connects.
    "GDAL_HTTP_PROXY": "none://",
    "GDAL_HTTPS_PROXY": "none://",
    "VRT_NUM_THREADS": 1,  # other threads would not have these options
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GDAL_CACHEMAX": CACHE_BYTES,
}
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# A file that starts like one of these formats and does not open is broken, not foreign.
_KNOWN_STARTS = (*_TIFF_STARTS, b"\x89HDF", b"EHFA", b"NITF")
# How the descriptions of services and catalogues start. Pixels spell it once in 100,000 files.
_SERVICE = re.compile(rb'<[A-Za-z_:]{7}|"stac_|DatasetHeader')
# Looking up this many takes some 50 ms. Of more, the last are checked: they are written last.
MAX_CHECKED_BLOCKS = 10_000
_TRUNCATED = "is truncated or damaged"
_COPY_AGAIN = "copy it again"


@contextmanager
def open_raster(path: Path) -> Iterator[DatasetReader]:
    """The raster, open for reading. A fault of the file, also while reading, refuses it."""
    with reading(path):
        sources = list(dict.fromkeys(sources_of(path)))
        for source in reversed(sources):  # a VRT after those that it names
            _check_source(source)
        with _open(path, [source.path for source in sources]) as dataset:
            yield dataset


@contextmanager
def open_zipped_tiff(path: Path, member: str) -> Iterator[DatasetReader]:
    """In place, and without any of the files beside it."""
    try:
        with (
            rasterio.Env(**_OPTIONS, GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            _dataset(f"/vsizip/{path.absolute()}/{member}", ["GTiff"]) as dataset,
        ):
            _check_limits(dataset, path)
            yield dataset
    except RasterioError as error:
        _rule_out_machine(error, [path])
        cause = f"lacks {member}, or it is damaged; copy the zip again"
        raise RefusedFileError(path, cause) from error


@contextmanager
def _open(path: Path, sources: Sequence[Path] = ()) -> Iterator[DatasetReader]:
    start = file_start(path)
    if re.search("[\ud800-\udfff]", str(path)):
        raise RefusedFileError(path, "has a name that is not UTF-8; rename it")
    if not start.startswith(_TIFF_STARTS):
        # Imported here because it is slow to load and seldom needed.
        from sinkwatch.ingest.files.hdf5 import check_self_contained

        check_self_contained(path)
    with rasterio.Env(**_OPTIONS):
        try:
            dataset = _dataset(path.absolute(), ["VRT"] if is_vrt(start) else _DRIVERS)
        except RasterioError as error:
            _rule_out_machine(error, [path] if start.startswith(_KNOWN_STARTS) else [])
            raise RefusedFileError(path, _why_unopened(start, error)) from error
        with dataset:
            try:
                _check_limits(dataset, path)
                if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                    raise RefusedFileError(path, "names an OVERVIEW_FILE, which is not followed")
                _check_whole(dataset, path)
                yield dataset
            except RasterioError as error:
                _rule_out_machine(error, [path, *sources])
                cause = f"{_TRUNCATED}: some of its pixels cannot be read; {_COPY_AGAIN}"
                raise RefusedFileError(path, cause) from error


def _dataset(name: Path | str, drivers: Sequence[str]) -> DatasetReader:
    with warnings.catch_warnings():
        # Radar grids have no map transform.
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return DatasetReader(name, driver=drivers)


def _check_source(source: Source) -> None:
    if not source.path.is_file():
        raise RefusedFileError(source.vrt, f"points to {source.path.name}, which is not there")
    start = file_start(source.path)
    if source.raw_bytes is not None:
        _check_size(source.path, source.raw_bytes)
        return
    # GDAL opens it with all its drivers, and those for services come before the flat ones.
    if not is_vrt(start) and _SERVICE.search(start.partition(b"\0")[0]):
        raise RefusedFileError(source.vrt, f"points to {source.path.name}, which is no raster")
    check_side_cars(source.path)
    with _open(source.path):
        pass


def check_side_cars(path: Path) -> None:
    """Before a raster's overviews, mask or files are asked for, which GDAL opens as anything."""
    for suffix in (".ovr", ".OVR", ".msk", ".MSK"):
        if (side_car := path.with_name(path.name + suffix)).exists():
            if not file_start(side_car).startswith((*_TIFF_STARTS, b"EHFA")):
                raise RefusedFileError(side_car, "is a side-car that is no TIFF; remove it")
            check_side_cars(side_car)
            with _open(side_car):
                pass


def _rule_out_machine(error: RasterioError, files: Sequence[Path]) -> None:
    """GDAL reports a failing disk as damage, so the files are read through to meet it here."""
    cause: BaseException | None = error
    while cause is not None:
        if type(cause).__name__ == "CPLE_OutOfMemoryError":
            raise MemoryError(str(cause))
        cause = cause.__cause__
    for path in files:
        with reading(path), path.open("rb") as file:
            while file.read(2**20):
                pass


def _why_unopened(start: bytes, error: RasterioError) -> str:
    if start.startswith(_KNOWN_STARTS) or "too small" in str(error):
        return f"{_TRUNCATED}; {_COPY_AGAIN}"
    if start.startswith((ZIP_START, b"\x1f\x8b")):
        return "is a compressed archive; unpack it"
    return "is not a raster that can be read, or its header file (.hdr, .xml, .rsc) is missing"


def _pixel_bytes(dataset: DatasetReader) -> int:
    return sum(4 if kind == "complex_int16" else np.dtype(kind).itemsize for kind in dataset.dtypes)


def check_sides(shape: tuple[int, int], path: Path) -> None:
    if max(shape) > MAX_RASTER_SIDE:
        size = f"{shape[0]:,} rows × {shape[1]:,} columns"
        raise RefusedFileError(path, f"has {size}, and may have {MAX_RASTER_SIDE:,} of each")


def _check_limits(dataset: DatasetReader, path: Path) -> None:
    check_sides(dataset.shape, path)
    block_pixels = max((rows * cols for rows, cols in dataset.block_shapes), default=0)
    if block_pixels * _pixel_bytes(dataset) > MAX_BLOCK_BYTES:
        cause = f"is stored in blocks of over {MAX_BLOCK_BYTES >> 20} MiB; write it in tiles"
        raise RefusedFileError(path, cause)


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
            offset = envi.get("header_offset", "0")
            start = int(offset) if offset.isdecimal() else 0
            _check_size(path, start + dataset.height * dataset.width * _pixel_bytes(dataset))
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
    if (size := path.stat().st_size) < needed_bytes:
        cause = f"is truncated: it has {size:,} of {needed_bytes:,} bytes; {_COPY_AGAIN}"
        raise RefusedFileError(path, cause)
