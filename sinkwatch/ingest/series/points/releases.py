"""Joins the releases of a track's points into one series, in which each point keeps its row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from datetime import date, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.ingest.series.store import REGISTER_FILE, Part, Parts, Series
from sinkwatch.ingest.series.viewing import Places, Stated, make_geometry
from sinkwatch.ingest.store.files import read_file, write_file
from sinkwatch.values import Floats, Ints

# A better height moves a point this far. Further off, its name has been given to another.
SAME_NAME_M = 30.0
# Positions that agree to this many decimals of a degree, a decimetre, are one scatterer's.
SAME_PLACE_DECIMALS = 6
# An older release is levelled with a newer one on their first common dates: enough to average
# the noise, and too few for their velocities to part.
JOINING_DATES = 5

_PLACE = tuple(field.name for field in fields(Places))


class Register:
    """Every point that the track has had, as first seen. Its position here is its `row`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.names, self.lon, self.lat = np.zeros(0, "U1"), np.zeros(0), np.zeros(0)
        if path.exists():
            self.names, self.lon, self.lat = read_file(path, ["names", "lon", "lat"])[1].values()

    def save(self) -> None:
        write_file(self._path, {}, {"names": self.names, "lon": self.lon, "lat": self.lat})

    def rows_of(self, names: NDArray[np.str_], lon: Floats, lat: Floats) -> Ints:
        """Place decides before name, since many processors number their points anew each time."""
        by_place = {place: row for row, place in enumerate(_places(self.lon, self.lat))}
        rows = np.array([by_place.get(place, -1) for place in _places(lon, lat)])
        free = np.setdiff1d(np.flatnonzero(self.names != ""), rows)
        by_name: dict[str, list[int]] = {}
        for row, name in zip(free.tolist(), self.names[free].tolist(), strict=True):
            by_name.setdefault(name, []).append(row)
        earth = Geod(ellps="WGS84")
        for i in np.flatnonzero(rows < 0):
            for row in by_name.get(names[i], ()):
                if earth.inv(lon[i], lat[i], self.lon[row], self.lat[row])[2] < SAME_NAME_M:
                    rows[i] = row
                    by_name[names[i]].remove(row)
                    break
        new = rows < 0
        rows[new] = len(self.names) + np.arange(new.sum())
        self.names = np.append(self.names, names[new])
        self.lon, self.lat = np.append(self.lon, lon[new]), np.append(self.lat, lat[new])
        return rows


def _places(lon: Floats, lat: Floats) -> list[tuple[float, float, int]]:
    """Points that share a position are told apart by their order."""
    seen, places = Counter[tuple[float, float]](), []
    for x, y in np.round([lon, lat], SAME_PLACE_DECIMALS).T.tolist():
        places.append((x, y, seen[x, y]))
        seen[x, y] += 1
    return places


def times_of(part: Part) -> list[datetime]:
    return [datetime.fromisoformat(time) for time in part.about["times"]]


def compose(parts: Parts, stated: Stated) -> Series:
    """The release that reaches furthest holds for all the time that it spans, for its points."""
    releases = sorted(parts.all(), key=lambda part: (times_of(part)[-1].date(), part.source))
    passes: dict[date, tuple[datetime, str]] = {}
    for part in releases:
        for time in times_of(part):  # a time of day is better than none, which reads as midnight
            passes[time.date()] = max(passes.get(time.date(), (time, ""))[0], time), part.source
    days = {day: k for k, day in enumerate(sorted(passes))}

    register = Register(parts.folder / REGISTER_FILE)
    motion_mm, places = np.zeros((len(days), 0), np.float32), np.zeros((len(_PLACE), 0))
    for part in releases:
        arrays = part.load()
        rows = register.rows_of(arrays["names"], arrays["lon"], arrays["lat"])
        more = ((0, 0), (0, len(register.names) - places.shape[1]))
        motion_mm = np.pad(motion_mm, more, constant_values=np.nan)
        places = np.pad(places, more, constant_values=np.nan)
        dates = [days[time.date()] for time in times_of(part)]
        motion_mm[:, rows] = _joined(motion_mm[:, rows], dates, arrays["motion_mm"])
        places[:, rows] = [arrays[name] for name in _PLACE]
    register.save()

    known = np.isfinite(motion_mm)
    geometry, warnings = make_geometry(
        Places(*places[:, :, None]),
        np.asarray(known.any(0))[:, None],
        stated,
        stated.wavelength_m or SENTINEL_1_WAVELENGTH_M,
        multilooked=False,
    )
    used = [passes[day] for day, k in days.items() if known[k].any()]
    times, sources = [time for time, _ in used], [source for _, source in used]
    return Series(geometry, times, sources, motion_mm[known.any(1), :, None], warnings)


def _joined(old_mm: Floats, dates: Sequence[int], new_mm: Floats) -> Floats:
    """Each release has a zero of its own. Without a common date, they are taken to share it."""
    change_mm = new_mm - old_mm[dates]
    common = np.isfinite(change_mm)
    common &= common.cumsum(0) <= JOINING_DATES
    old_mm += np.where(common, change_mm, 0).sum(0) / np.maximum(common.sum(0), 1)
    old_mm[dates[0] : dates[-1] + 1] = np.nan
    old_mm[dates] = new_mm
    return old_mm
