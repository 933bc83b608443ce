"""ESA's precise and restituted orbit files (.EOF), which replace an annotation's own orbit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import is_temporary
from sinkwatch.ingest.formats.sentinel1 import markup
from sinkwatch.ingest.formats.tiled.passes import name_time
from sinkwatch.ingest.orbits import Orbit

# A product lasts up to 40 s from the time in its name, and a spline wants vectors beyond it.
MARGIN = timedelta(seconds=90)
# Of the file's hours, this much around the product is kept.
KEPT = timedelta(minutes=3)

_NAME = re.compile(
    r"(?P<satellite>S1[A-D])_OPER_AUX_(?P<kind>POE|RES)ORB_OPOD_(?P<made>\d{8}T\d{6})_"
    r"V(?P<start>\d{8}T\d{6})_(?P<stop>\d{8}T\d{6})\.EOF",
    re.IGNORECASE,
)


@dataclass(frozen=True, order=True)
class OrbitFile:
    """The better sorts later."""

    precise: bool
    made: str
    path: Path
    satellite: str
    start: datetime
    stop: datetime


def orbit_files(paths: Iterable[Path]) -> list[OrbitFile]:
    found = []
    for path in paths:
        match = _NAME.fullmatch(path.name)
        if match and (start := name_time(match["start"])) and (stop := name_time(match["stop"])):
            precise, satellite = match["kind"].upper() == "POE", match["satellite"].upper()
            found.append(OrbitFile(precise, match["made"], path, satellite, start, stop))
    return found


def find_orbit_files(folder: Path, *, below: bool) -> list[OrbitFile]:
    paths = folder.rglob("*") if below else folder.glob("*")
    return orbit_files(path for path in paths if not is_temporary(path.name))


def best_files(files: Sequence[OrbitFile], time: datetime) -> dict[str, Path]:
    """By satellite."""
    valid = (file for file in files if file.start + MARGIN <= time <= file.stop - MARGIN)
    return {file.satellite: file.path for file in sorted(valid)}


def read_orbit_file(path: Path, time: datetime) -> Orbit:
    root = markup.parse_file(path, "content")
    with markup.understood(path, "content"):
        timed = ((markup.time(v, "{*}UTC"), v) for v in markup.every(root, ".//{*}OSV"))
        near = {at: vector for at, vector in timed if abs(at - time) <= KEPT}
        orbit = Orbit.from_times(
            list(near),
            *(
                [[markup.number(v, f"{{*}}{kind}{axis}") for axis in "XYZ"] for v in near.values()]
                for kind in ("", "V")
            ),
        )
    if not orbit.covers([orbit.seconds(time - MARGIN / 2), orbit.seconds(time + MARGIN / 2)]):
        raise RefusedFileError(path, f"has no state vectors around {time:%Y-%m-%d %H:%M:%S}")
    return orbit
