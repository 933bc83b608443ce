"""Which of a GAMMA project's files are what. Their names are the user's, so these are customs."""

import re
from collections.abc import Collection
from pathlib import Path

from sinkwatch.ingest.formats.stacks.headers import below

# Reaches RSLC/20180106/20180106.rslc.
MAX_DEPTH = 2
_HEIGHT_ENDS = (".hgt", "dem.rdc", ".hgt_sim", "rdc.dem", ".dem_rdc")


def stack_files(folder: Path) -> list[Path]:
    return list(below(folder, MAX_DEPTH))


def is_resampled(path: Path) -> bool:
    """X.rslc, or r20180106_VV.slc."""
    return path.suffix == ".rslc" or (
        path.suffix == ".slc" and bool(re.match(r"r\d{8}", path.name))
    )


def is_heights(path: Path) -> bool:
    # N19W099.hgt is a tile of SRTM.
    is_tile = re.match(r"[NS]\d\d[EW]\d{3}", path.name)
    return path.name.endswith(_HEIGHT_ENDS) and not is_tile


def header_of(image: Path, files: Collection[Path]) -> Path | None:
    names = (f"{image.name}.par", f"{image.stem}.slc.par", f"{image.stem}_slc.par")
    return next((path for path in map(image.with_name, names) if path in files), None)


def has_bursts(image: Path, files: Collection[Path]) -> bool:
    """A swath whose bursts are stacked, not yet mosaicked."""
    stems, ends = (image.name, image.stem), (".tops_par", ".TOPS_par")
    return any(image.with_name(stem + end) in files for stem in stems for end in ends)


def polarisation_of(image: Path) -> str:
    words = re.split(r"[^A-Z]+", image.name.upper())
    return next((word for word in words if word in ("VV", "HH", "VH", "HV")), "")
