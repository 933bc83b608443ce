"""Where topsStack and stripmapStack keep things."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.isce2.rasters import files_of, properties
from sinkwatch.ingest.formats.stacks.headers import contents, date_in, header_xml

# stripmapStack keeps the time of day in pickles only. Noon is never more than half a day wrong.
UNKNOWN_TIME = time(12, tzinfo=UTC)
# Older releases said master.
_REFERENCE_NAMES = ("reference", "master")


@dataclass(frozen=True)
class Swath:
    name: str  # such as IW2
    wavelength_m: float
    start: datetime
    middle_range_m: float


@dataclass(frozen=True)
class Layout:
    root: Path  # the stack's working folder
    merged: Path

    def days(self) -> dict[date, Path]:
        """Each date's folder."""
        folders = (path for path in contents(self.merged / "SLC") if path.name.isdecimal())
        return {day: path for path in folders if (day := date_in(path.name)) and path.is_dir()}

    def geometry(self, name: str) -> Path | None:
        folders = (self.merged / f"geom_{word}" for word in _REFERENCE_NAMES)
        return next(filter(None, (full_size(f / f"{name}.rdr") for f in folders)), None)

    def swaths(self) -> list[Swath]:
        """topsStack's; stripmapStack has none."""
        files = (path for word in _REFERENCE_NAMES for path in contents(self.root / word))
        return [_swath(path) for path in files if path.match("IW[1-3].xml")]


def layout_of(inbox: Path) -> Layout:
    """The inbox is the working folder, or the merged one in it."""
    has_geometry = any((inbox / f"geom_{word}").is_dir() for word in _REFERENCE_NAMES)
    is_merged = has_geometry and (inbox / "SLC").is_dir() and not (inbox / "merged").is_dir()
    if is_merged or inbox.name == "merged":
        return Layout(inbox.parent, inbox)
    return Layout(inbox, inbox / "merged")


def full_size(path: Path) -> Path | None:
    """topsStack adds .full, unless it was asked for no multilooking."""
    return next((p for p in (path.with_name(f"{path.name}.full"), path) if files_of(p)), None)


def _swath(path: Path) -> Swath:
    components = (properties(component) for component in header_xml(path).iter("component"))
    burst = next((keys for keys in components if "radarwavelength" in keys), {})
    try:
        far_m = float(burst["numberofsamples"]) * float(burst["rangepixelsize"])
        wavelength_m = float(burst["radarwavelength"])
        if not 0 < wavelength_m < math.inf:
            raise ValueError(wavelength_m)
        start = datetime.fromisoformat(burst["sensingstart"]).replace(tzinfo=UTC)
        return Swath(path.stem, wavelength_m, start, float(burst["startingrange"]) + far_m / 2)
    except (KeyError, ValueError) as error:
        raise RefusedFileError(path, "has no burst with a wavelength, time and range") from error
