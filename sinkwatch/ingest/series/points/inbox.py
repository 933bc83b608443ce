"""A folder of point tables."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    Recognised,
    children,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.series import viewing
from sinkwatch.ingest.series.points.releases import compose, times_of
from sinkwatch.ingest.series.points.table import TABLE_SUFFIXES, Table, read_table
from sinkwatch.ingest.series.store import Part, Parts, Series
from sinkwatch.ingest.series.viewing import Stated

# Enough of a file to tell how the radar looked.
SAMPLE_ROWS = 100
# A table of this size holds some hundred thousand points, which is a city.
LARGE_BYTES = 100 * 2**20
# Two files that span this many of each other's dates and share none are of different tracks.
MIN_INTERLEAVED_DATES = 3

_EGMS_TRACK = re.compile(r"EGMS_L2[ab]_(\d{3})_", re.IGNORECASE)
_EGMS_ORTHO = re.compile(r"EGMS_L3_", re.IGNORECASE)
_NOTES = re.compile(r"readme|licen[cs]e", re.IGNORECASE)


class PointInbox:
    """With a `relative_orbit`, EGMS's files of other tracks are left alone."""

    def __init__(self, inbox: Path, relative_orbit: int | None) -> None:
        self._inbox, self._orbit = inbox, relative_orbit

    def scan(self) -> Listing:
        try:
            paths = [path for path in _tables(self._inbox) if self._is_mine(path)]
            found = [stat_files([path, path.with_suffix(".xml")]) for path in paths]
        except OSError as error:
            return unlistable(self._inbox, error)
        pairs = zip(paths, found, strict=True)
        return Listing(tuple(make_entry(files) for path, files in pairs if path in files))

    def keep(self, entry: Entry, parts: Parts) -> datetime:
        with unchanged(entry):
            table = read_table(entry.files[0], parts.area)
        if not np.any(table.motion_mm, where=np.isfinite(table.motion_mm)):
            raise RefusedFileError(entry.files[0], "has points but no values: all is zero or NaN")
        heading_deg = viewing.mean_heading_deg(table.places.heading_deg)
        for part in parts.all():
            if part.source != entry.name and (cause := _clash(table, heading_deg, part)):
                raise RefusedFileError(entry.files[0], cause)
        about = {"times": [time.isoformat() for time in table.times], "heading_deg": heading_deg}
        arrays = {"names": table.names, "motion_mm": table.motion_mm, **vars(table.places)}
        # A file that starts later than it did is a new release, and leaves the older dates.
        parts.put([entry.name, f"{table.times[0]:%Y%m%d}"], entry.name, about, arrays)
        return table.times[-1]

    def compose(self, parts: Parts, stated: Stated) -> Series:
        return compose(parts, stated)

    def _is_mine(self, path: Path) -> bool:
        return self._orbit is None or _orbit_of(path) in (None, self._orbit)


def recognise_points(folder: Path) -> list[Recognised]:
    """One track for each of EGMS's orbits, or else one of all the tables."""
    found: dict[int | None, dict[Path, Table]] = {}
    problems = []
    for path in _tables(folder):
        try:
            table = read_table(path, None, SAMPLE_ROWS)
        except RefusedFileError as error:
            problems.append(f"{path.name} {error.cause}.")
        else:
            found.setdefault(_orbit_of(path), {})[path] = table
    if any(_EGMS_ORTHO.match(path.name) for path in folder.iterdir()):
        problems.append("EGMS's L3 files hold no line-of-sight series, and are left alone.")
    orbits = [orbit for orbit in found if orbit is not None or len(found) == 1]
    return [_track(folder, orbit, found[orbit], tuple(problems)) for orbit in orbits]


def _track(
    folder: Path, orbit: int | None, tables: dict[Path, Table], problems: tuple[str, ...]
) -> Recognised:
    places = next(iter(tables.values())).places
    direction = viewing.direction_of(viewing.mean_heading_deg(places.heading_deg))
    needs = viewing.guesses(places.incidence_deg, places.heading_deg)
    settings: dict[str, float] = {"wavelength_m": SENTINEL_1_WAVELENGTH_M}
    if orbit is None:
        needs += ("Check wavelength_m: tables do not state it, so Sentinel-1's is written.",)
    else:
        settings = {"relative_orbit": orbit}
    if sum(path.stat().st_size for path in tables) > LARGE_BYTES:
        needs += ("Set [site] area before the first run: the tables are large.",)
    days = {time.date(): time for table in tables.values() for time in table.times}
    name = "-".join(str(part) for part in (direction, orbit) if part) or "main"
    return Recognised(
        "points", folder, tuple(sorted(days.values())), settings, needs, problems, name
    )


def _tables(folder: Path) -> list[Path]:
    return [
        path
        for path in children(folder)
        if path.suffix.lower() in (*TABLE_SUFFIXES, ".zip")
        and not (_EGMS_ORTHO.match(path.name) or _NOTES.match(path.name))
        and path.is_file()
    ]


def _orbit_of(path: Path) -> int | None:
    match = _EGMS_TRACK.match(path.name)
    return int(match[1]) if match else None


def _clash(table: Table, heading_deg: float, stored: Part) -> str | None:
    if cause := viewing.other_side(heading_deg, stored.about["heading_deg"]):
        return cause
    mine, theirs = ({time.date() for time in times} for times in (table.times, times_of(stored)))
    among = sum(min(theirs) < day < max(theirs) for day in mine)
    if mine.isdisjoint(theirs) and among >= MIN_INTERLEAVED_DATES:
        return (
            f"has its dates between those of {stored.source} and shares none, so it is of another "
            "orbit; give it a track and an inbox of its own"
        )
    return None
