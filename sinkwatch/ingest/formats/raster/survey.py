"""Recognises a folder of `raster` scenes, for a new site."""

from dataclasses import replace
from pathlib import Path

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import Recognised
from sinkwatch.ingest.formats.problems import dates_and_problems
from sinkwatch.ingest.formats.raster.inbox import RASTER_SUFFIXES, peek, scan, visible_files
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.geometry import BANDS, band_names


def recognise(folder: Path) -> list[Recognised]:
    """The scenes in the folder or in its `inbox`, and the geometry among or above them."""
    inboxes = [*(path for path in sorted(folder.iterdir()) if _is_inbox(path)), folder]
    above = [folder.parent] if _is_inbox(folder) else []
    geometries = [path for place in (*inboxes, *above) for path in _geometries(place)]
    best = max((_survey(inbox, geometries) for inbox in inboxes), key=lambda data: len(data.times))
    return [best] if best.times or geometries else []


def without_data(inbox: Path, geometry: Path | None = None) -> Recognised:
    """The track of a site that has no scenes yet."""
    needs = [
        f"Check wavelength_m: scenes do not state it, so Sentinel-1's {SENTINEL_1_WAVELENGTH_M} "
        "is written.",
        "Set coregister = true if the scenes are not aligned to the geometry.",
        "Set multilooked = true if pixels are averages of several looks.",
    ]
    if geometry is None:
        needs.append(
            f"Put the geometry raster (bands {', '.join(BANDS)}) where the key geometry says."
        )
    settings: dict[str, str | float | bool | Path] = {
        "geometry": geometry or Path("geometry.tif"),
        "wavelength_m": SENTINEL_1_WAVELENGTH_M,
        "coregister": False,
        "multilooked": False,
    }
    return Recognised("raster", inbox, (), settings, tuple(needs))


def near_misses(folder: Path) -> tuple[str, ...]:
    """Why the files in a folder that was not recognised are no scenes."""
    return _survey(folder, []).warnings


def _is_inbox(path: Path) -> bool:
    return path.name.lower() == "inbox" and path.is_dir()


def _geometries(folder: Path) -> list[Path]:
    rasters = (path for path in visible_files(folder) if path.suffix.lower() in RASTER_SUFFIXES)
    return [path for path in rasters if _is_geometry(path)]


def _is_geometry(path: Path) -> bool:
    try:
        with open_raster(path) as dataset:
            return set(BANDS) <= set(band_names(dataset))
    except RefusedFileError:
        return False


def _survey(inbox: Path, geometries: list[Path]) -> Recognised:
    times, problems = dates_and_problems(peek, scan(inbox, ignore=geometries))
    if len(geometries) > 1:
        others = ", ".join(str(path) for path in geometries[1:])
        problems += (f"Check geometry: it could also be {others}.",)
    track = without_data(inbox, geometries[0] if geometries else None)
    return replace(track, times=times, warnings=problems)
