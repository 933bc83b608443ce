"""Pairs rasters with their JSON files, and reads them."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from rasterio.io import DatasetReader
from rasterio.windows import Window

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.files.vrt import linked_files
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    Scene,
    Waiting,
    is_temporary,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.formats.raster.scene_json import read_acquisition
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.geometry import Grid, read_grid
from sinkwatch.values import Acquisition, Complexes

# Rasters on sight, the preferred first. Any other file is one only if it has a JSON's stem.
RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".slc", ".img", ".nc", ".h5", ".ntf", ".bin", ".dat")
# These describe a flat binary raster, so they are part of its scene.
_HEADER_SUFFIXES = (".hdr", ".xml", ".rsc")
_IGNORED_ENDS = (
    # Viewers write these, which must not make a scene look changed.
    *(".aux.xml", ".aux", ".ovr", ".msk", ".rrd", ".prj", ".tfw", ".wld", ".qml"),
    *(".png", ".jpg", ".jpeg", ".kml", ".kmz", ".pdf", ".geojson", ".toml"),
    *(".txt", ".md", ".log", ".csv", ".par", ".md5", ".sha256"),
)


class RasterFormat:
    def __init__(self, track: config.Track) -> None:
        assert track.geometry is not None and track.wavelength_m is not None
        self._track, self._geometry, self._wavelength_m = track, track.geometry, track.wavelength_m

    def scan(self) -> Listing:
        return scan(self._track.inbox, ignore=[self._geometry])

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        multilooked = self._track.multilooked
        return read_grid(
            self._geometry, area, wavelength_m=self._wavelength_m, multilooked=multilooked
        )

    def peek(self, entry: Entry) -> Acquisition:
        return peek(entry, self._wavelength_m)

    def read(self, entry: Entry, grid: Grid) -> Scene:
        return Scene(read(entry, grid))


def scan(inbox: Path, ignore: Iterable[Path] = ()) -> Listing:
    """`ignore` names files that may lie in the inbox and are no scenes, such as the geometry."""
    try:
        return _listing(visible_files(inbox, ignore))
    except OSError as error:
        return unlistable(inbox, error)


def _listing(files: Mapping[Path, os.stat_result]) -> Listing:
    entries, waiting = [], []
    for stem, group in _by_scene(files).items():
        rasters = _rasters(group)
        if rasters and _descriptions(group):
            own = {path: files[path] for path in (rasters[0], *group)}
            entries.append(make_entry(own, linked=linked_files(rasters[0])))
        elif _descriptions(group):
            waiting.append(Waiting(_descriptions(group)[0], f"{stem}.tif"))
        elif rasters and rasters[0].suffix.lower() in RASTER_SUFFIXES:
            waiting.append(Waiting(rasters[0], f"{stem}.json"))
    return Listing(tuple(entries), tuple(waiting))


def peek(entry: Entry, wavelength_m: float | None = None) -> Acquisition:
    with unchanged(entry):
        return read_acquisition(_only(_descriptions(entry.files)), wavelength_m)


def read(entry: Entry, grid: Grid) -> Complexes:
    """Of a scene that is already aligned."""
    pixels, shape = read_window(entry, grid.window)
    if shape != grid.full_shape:
        raise RefusedFileError(
            entry.files[0],
            f"has {shape[0]} rows × {shape[1]} columns, but the geometry has "
            f"{grid.full_shape[0]} × {grid.full_shape[1]}: it is of another track, or not aligned",
        )
    if not pixels.any(where=grid.geometry.inside):
        raise RefusedFileError(
            entry.files[0], "has no data in the area: all is zero, NaN or nodata"
        )
    return pixels


def read_window(entry: Entry, window: Window) -> tuple[Complexes, tuple[int, int]]:
    """As much of the window as the raster holds, and the raster's own size."""
    with unchanged(entry):
        main = entry.files[0]
        path = _only([path for path in _rasters(entry.files) if _rank(path) == _rank(main)])
        with open_raster(path) as dataset:
            _check_bands(dataset, path)
            nodata, shape = dataset.nodata, dataset.shape
            pixels: Complexes = dataset.read(1, window=window.crop(*shape), out_dtype=np.complex64)
    pixels[~np.isfinite(pixels)] = 0
    if nodata:
        # Writers fill either both parts or the real one alone.
        with np.errstate(over="ignore"):
            fill = np.float32(nodata)
        pixels[(pixels.real == fill) & ((pixels.imag == fill) | (pixels.imag == 0))] = 0
    return pixels, shape


def visible_files(folder: Path, ignore: Iterable[Path] = ()) -> dict[Path, os.stat_result]:
    """The folder's regular files by name, without hidden, temporary and side-car ones."""
    ignored = [path.stat() for path in ignore if path.exists()]
    files: dict[Path, os.stat_result] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if is_temporary(name) or name.endswith(_IGNORED_ENDS):
            continue
        files |= stat_files([path] if path.is_file() else [])
    return {p: s for p, s in files.items() if not any(os.path.samestat(s, i) for i in ignored)}


def _by_scene(files: Collection[Path]) -> dict[str, list[Path]]:
    described = {path.stem for path in _descriptions(files)}
    groups = defaultdict(list)
    for path in files:
        stems = [path.name, path.stem]  # the first pairs NAME.tif with NAME.tif.json
        if path.suffix.lower() in (".vrt", *_HEADER_SUFFIXES) and path.with_suffix("") in files:
            stems.append(path.with_suffix("").stem)  # NAME.slc.vrt goes where NAME.slc goes
        groups[next((stem for stem in stems if stem in described), stems[-1])].append(path)
    return groups


def _descriptions(files: Iterable[Path]) -> list[Path]:
    return [path for path in files if path.suffix.lower() == ".json"]


def _rasters(files: Iterable[Path]) -> list[Path]:
    rasters = (path for path in files if path.suffix.lower() not in (".json", *_HEADER_SUFFIXES))
    return sorted(rasters, key=_rank)


def _rank(path: Path) -> int:
    suffix = path.suffix.lower().replace(".tiff", ".tif")
    return RASTER_SUFFIXES.index(suffix) if suffix in RASTER_SUFFIXES else len(RASTER_SUFFIXES)


def _only(rivals: list[Path]) -> Path:
    if len(rivals) > 1:
        raise RefusedFileError(rivals[0], f"has the same stem as {rivals[1].name}; remove one")
    return rivals[0]


def _check_bands(dataset: DatasetReader, path: Path) -> None:
    if not any(dtype.startswith("complex") for dtype in dataset.dtypes):
        found = f"{dataset.count} of {dataset.dtypes[0]}" if dataset.count else "none"
        raise RefusedFileError(path, f"is not complex: it needs one complex band and has {found}")
    if dataset.count > 1:
        raise RefusedFileError(path, f"has {dataset.count} bands; keep one polarisation and date")
