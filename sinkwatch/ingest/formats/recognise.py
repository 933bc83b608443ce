"""Tells what data a folder holds, for a new site."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.formats.raster import RASTER_SUFFIXES, RasterFormat, visible_files
from sinkwatch.ingest.gdal import open_raster
from sinkwatch.ingest.geometry import BANDS, band_names

# Enough to show what is wrong without burying the rest of the answer.
MAX_NAMED_FILES = 5


@dataclass(frozen=True)
class Recognised:
    format: str
    inbox: Path
    geometry: Path | None
    times: tuple[datetime, ...]  # of the dated scenes, in order
    problems: tuple[str, ...]  # sentences for the user


def recognise(source: Path) -> Recognised:
    """The scenes in `source` or in its `inbox` folder, and the geometry among or above them."""
    if not source.is_dir():
        raise UserError(f"{source} is not a folder; name the folder that holds the scenes")
    try:
        inboxes = [*(path for path in sorted(source.iterdir()) if _is_inbox(path)), source]
        above = [source.parent] if _is_inbox(source) else []
        geometries = [path for folder in (*inboxes, *above) for path in _geometries(folder)]
        found = [_survey(inbox, geometries) for inbox in inboxes]
        best = max(found, key=lambda data: len(data.times))
        if best.times or geometries:
            return best
        suffixes = Counter(path.suffix.lower() or "other" for path in source.iterdir())
    except OSError as error:
        raise UserError(f"{error.filename} cannot be listed: {error.strerror}") from error
    held = ", ".join(f"{count} {suffix}" for suffix, count in suffixes.most_common(MAX_NAMED_FILES))
    summary = (
        f"{source} holds no scenes that sinkwatch can read (found: {held or 'nothing'}). "
        "A scene is NAME.tif, one complex band, with NAME.json giving its time."
    )
    raise UserError("\n  ".join([summary, *(line for data in found for line in data.problems)]))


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
    scenes = RasterFormat(inbox, ignore=geometries)
    listing = scenes.scan()
    times, problems = [], []
    for entry in listing.entries:
        try:
            times.append(scenes.peek(entry).time)
        except RefusedFileError as error:
            problems.append(f"{error.path.name}: {error.cause}.")
    problems += [f"{waiting.path.name} needs {waiting.needs}." for waiting in listing.waiting]
    if len(problems) > MAX_NAMED_FILES:
        problems[MAX_NAMED_FILES:] = [f"Likewise {len(problems) - MAX_NAMED_FILES} more."]
    if len(geometries) > 1:
        others = ", ".join(str(path) for path in geometries[1:])
        problems.append(f"Check geometry: it could also be {others}.")
    geometry = geometries[0] if geometries else None
    return Recognised("raster", inbox, geometry, tuple(sorted(times)), tuple(problems))
