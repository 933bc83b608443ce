"""Finds OPERA's files by name: as distributed, and as a local run of COMPASS writes them."""

import re
from collections.abc import Iterator
from pathlib import Path

from sinkwatch.ingest.formats.base import children, is_temporary
from sinkwatch.ingest.formats.tiled.passes import Named, name_time

_BURST = r"T(?P<track>\d{3})[-_](?P<number>\d{6})[-_](?P<swath>IW[123])"
_VERSION = r"v(?P<major>\d+)\.(?P<minor>\d+)"
_CSLC = re.compile(
    rf"OPERA_L2_CSLC-S1_{_BURST}_(?P<time>\d{{8}}T\d{{6}})Z_(?P<made>\d{{8}}T\d{{6}})Z_S1[A-D]_"
    rf"(?P<polarisation>[HV]{{2}})_{_VERSION}.*\.h5",
    re.IGNORECASE,
)
_LOCAL = re.compile(rf"{_BURST}_(?P<time>\d{{8}})\.h5", re.IGNORECASE)
_STATIC = re.compile(rf"(OPERA_L2_CSLC-S1-STATIC|static_layers)_{_BURST}.*\.h5", re.IGNORECASE)
_FOLDER = re.compile(_BURST, re.IGNORECASE)


def cslc_named(path: Path) -> Named | None:
    match = _CSLC.fullmatch(path.name) or _LOCAL.fullmatch(path.name)
    if not match or not (time := name_time(match["time"])):
        return None
    part, rank = _burst(match), (0, 0, 0)
    if match.re is _CSLC:
        part += f" {match['polarisation'].upper()}"
        rank = int(match["major"]), int(match["minor"]), int(re.sub(r"\D", "", match["made"]))
    return Named(path, time, (int(match["track"]),), part, rank)


def find_cslcs(folder: Path) -> list[Named]:
    return [named for path in _files(folder) if (named := cslc_named(path))]


def find_static(folder: Path, burst: str) -> Path | None:
    """The newest version, if there is one."""
    return max((path for path in _files(folder) if static_burst(path.name) == burst), default=None)


def static_burst(name: str) -> str | None:
    """The burst whose static layers a file of this name holds."""
    match = _STATIC.fullmatch(name)
    return _burst(match) if match else None


def _burst(match: re.Match[str]) -> str:
    return f"T{match['track']}-{match['number']}-{match['swath'].upper()}"


def _files(folder: Path) -> Iterator[Path]:
    for path in children(folder):
        if _FOLDER.fullmatch(path.name):  # COMPASS writes BURST/DATE/BURST_DATE.h5
            yield from (p for p in sorted(path.rglob("*.h5")) if not is_temporary(p.name))
        else:
            yield path
