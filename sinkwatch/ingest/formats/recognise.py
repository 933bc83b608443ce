"""Tells what data a folder holds, for a new site."""

import os
from collections import Counter
from pathlib import Path

from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.formats.base import Recognised, children
from sinkwatch.ingest.formats.problems import MAX_NAMED_FILES
from sinkwatch.ingest.formats.raster.survey import near_misses
from sinkwatch.ingest.formats.registry import SCENE_FORMATS, package
from sinkwatch.ingest.series import recognise_series

# Reaches PROJECT/ascending/scenes without searching a whole disk.
MAX_DEPTH = 2


def recognise(source: Path) -> list[Recognised]:
    """The tracks in a folder or, failing that, in its sub-folders. None is a UserError."""
    if not source.is_dir():
        raise UserError(f"{source} is not a folder; name the folder that holds the data")
    try:
        if tracks := _search(source, MAX_DEPTH):
            return tracks
        suffixes = Counter(path.suffix.lower() or "other" for path in source.iterdir())
    except OSError as error:
        raise UserError(f"{error.filename} cannot be listed: {error.strerror}") from error
    except RefusedFileError as error:
        raise UserError(f"{error.path} {error.cause}") from error
    held = ", ".join(f"{count} {suffix}" for suffix, count in suffixes.most_common(MAX_NAMED_FILES))
    summary = (
        f"{source} holds no scenes that sinkwatch can read (found: {held or 'nothing'}). It reads "
        "Sentinel-1 SLC, OPERA CSLC, NISAR GSLC, stacks from SNAP, GAMMA and ISCE2, networks of "
        "interferograms, point series, and NAME.tif (one complex band) with NAME.json (its time)."
    )
    raise UserError("\n  ".join([summary, *near_misses(source)]))


def _search(folder: Path, depth: int) -> list[Recognised]:
    if (tracks := _claim(folder)) or depth == 0:
        return tracks
    # A disk's lost+found, for one, is closed.
    open_to_us = (p for p in children(folder) if p.is_dir() and os.access(p, os.R_OK | os.X_OK))
    return [track for path in open_to_us for track in _search(path, depth - 1)]


def _claim(folder: Path) -> list[Recognised]:
    """Scenes come first: a folder that has both holds series that were made from them."""
    for name in SCENE_FORMATS:
        if found := package(name).recognise(folder):
            return found
    return recognise_series(folder)
