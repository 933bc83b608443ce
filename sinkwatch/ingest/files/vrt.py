"""Finds the files that a VRT names, without GDAL, which would open whatever they are."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start
from sinkwatch.ingest.files.markup import DOCTYPE
from sinkwatch.limits import MAX_VRT_DEPTH, MAX_VRT_SOURCES
from sinkwatch.text import TextError, read_text

# Inboxes are listed at every poll, and an ISCE2 stack has a VRT for each burst of each date.
CACHED_FILES = 2**15
_WRITE_OUT = "write it out as a GeoTIFF"


@dataclass(frozen=True)
class Source:
    path: Path
    vrt: Path  # that names it
    raw_bytes: int | None  # the least size of a flat binary file; None for one that GDAL opens


def is_vrt(start: bytes) -> bool:
    """By its content, as GDAL decides."""
    return b"<VRTDataset" in start


def sources_of(path: Path) -> Iterator[Source]:
    """At any depth, and as often as each is named; none if it is no VRT. They need not exist."""
    waiting, count = [(path, 0)], 0
    while waiting:
        vrt, depth = waiting.pop()
        for source in _named_by(vrt):
            if depth >= MAX_VRT_DEPTH:
                cause = "is a VRT that refers to itself or is nested too deeply"
                raise RefusedFileError(path, cause)
            if (count := count + 1) > MAX_VRT_SOURCES:
                cause = f"is a VRT with more than {MAX_VRT_SOURCES:,} sources; {_WRITE_OUT}"
                raise RefusedFileError(path, cause)
            yield source
            if source.raw_bytes is None:
                waiting.append((source.path, depth + 1))


def linked_files(path: Path) -> tuple[Path, ...]:
    """For a listing: as many as can be found, since what is wrong is said when it is read."""
    found: dict[Path, None] = {}
    with suppress(RefusedFileError, OSError, MemoryError):
        for source in sources_of(path):
            found[source.path] = None
    return tuple(found)


def _named_by(path: Path) -> tuple[Source, ...]:
    if not path.is_file():
        return ()
    status = path.stat()
    return _cached(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(CACHED_FILES)
def _cached(path: Path, _mark: object) -> tuple[Source, ...]:
    if not is_vrt(file_start(path)):
        return ()
    root, sources = _parse(path), []
    dataset = _fields(root)
    if "subclass" in dataset:
        raise RefusedFileError(path, f"is a warped or processed VRT; {_WRITE_OUT}")
    for element in root.iter():
        fields = _fields(element)
        nested = {"sourcedataset", "vrtdataset", "openoptions"} & fields.keys()
        if nested or fields.get("key", "").upper() == "OVERVIEW_FILE":
            raise RefusedFileError(path, f"is a VRT with nested settings; {_WRITE_OUT}")
        is_raw = fields.get("subclass", "").lower() == "vrtrawrasterband"
        raw_bytes = _raw_end(dataset, fields) if is_raw else None
        sources += [Source(file, path, raw_bytes) for file in _files(element, path)]
    return tuple(sources)


def _parse(path: Path) -> ElementTree.Element:
    try:
        text = read_text(path)
        if "<!DOCTYPE" in text:
            raise TextError(DOCTYPE)
        return ElementTree.fromstring(text.strip())
    except TextError as error:
        raise RefusedFileError(path, str(error)) from error
    except ElementTree.ParseError as error:
        raise RefusedFileError(path, f"is truncated or damaged: {error}") from error


def _name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _fields(element: ElementTree.Element) -> dict[str, str]:
    """GDAL takes attributes and child elements alike, in any letter case."""
    children = {_name(child.tag): child.text or "" for child in element}
    return children | {_name(key): value for key, value in element.items()}


def _files(element: ElementTree.Element, vrt: Path) -> Iterator[Path]:
    named = [(value, "0") for key, value in element.items() if _name(key) == "sourcefilename"]
    for child in element:
        if _name(child.tag) == "sourcefilename":
            # GDAL's default for raw bands is 1, and for all other sources 0.
            default = "1" if _name(element.tag) == "vrtrasterband" else "0"
            named.append(
                ((child.text or "").lstrip(), _fields(child).get("relativetovrt", default))
            )
    for name, relative in named:
        layer = re.fullmatch(r'(?:NETCDF|HDF5):"?([^"]+?)"?:[\w/]+', name)
        file = layer[1] if layer else name
        if re.search(r"://|<|^\s*(/vsi|\{|\w{2,}:)", file):
            raise RefusedFileError(vrt, "points to a URL or archive; only local files are read")
        if relative not in ("0", "1"):
            raise RefusedFileError(vrt, "is a VRT whose relativeToVRT is neither 0 nor 1")
        yield Path(file) if relative == "0" else vrt.parent / file


def _raw_end(dataset: dict[str, str], band: dict[str, str]) -> int:
    """Where a raw band's last pixel starts, plus one; 0 if the VRT does not say."""
    try:
        rows, cols = int(dataset["rasterysize"]), int(dataset["rasterxsize"])
        last = (rows - 1) * int(band["lineoffset"]) + (cols - 1) * int(band["pixeloffset"])
        return int(band.get("imageoffset", "0")) + last + 1
    except (KeyError, ValueError):
        return 0
