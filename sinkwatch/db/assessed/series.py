"""A track's points and series as arrays. An unknown number is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from sinkwatch.db import bulk, tables
from sinkwatch.db.estimates import read
from sinkwatch.values import DECIDED_BY, TERMS, Floats, Ints, Mask


@dataclass(frozen=True)
class Pass:
    time: datetime
    temperature_c: float | None
    weight: float
    terms: Sequence[float]


@dataclass(frozen=True)
class Positions:
    """Points that have one, by id."""

    point: Ints
    active: Mask
    lon: Floats
    lat: Floats


@dataclass(frozen=True)
class Places(Positions):
    incidence_deg: Floats
    heading_deg: Floats
    dem_error_m: Floats
    detectable_step_mm: Floats

    def part(self, chosen: Mask) -> "Places":
        return Places(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Values:
    """(points, passes)"""

    los_mm: Floats
    std_mm: Floats
    decided_by: Ints  # position in DECIDED_BY

    @property
    def unambiguous_mm(self) -> Floats:
        """NaN where the count of whole cycles is in doubt."""
        return np.where(self.decided_by == DECIDED_BY.index("nothing"), np.nan, self.los_mm)


_DETAILS = ("incidence_deg", "heading_deg", "dem_error_m", "detectable_step_mm")
_COLUMNS = ("point", "measured_mm", "std_mm", "decided_by")
_STORED = np.dtype([("measured_mm", "f4"), ("std_mm", "f4"), ("decided_by", "i2")])
# Where more than this share of a run of ids is wanted, reading it all is quicker than look-ups.
_DENSE_SHARE = 0.3


def read_versions(connection: Connection) -> dict[str, int]:
    """By track. Each grows whenever that track's results change."""
    query = select(tables.track.c.name, tables.track.c.results_version)
    return {row.name: row.results_version for row in connection.execute(query)}


def read_passes(connection: Connection, track: str) -> list[Pass]:
    """Those that have results, in order."""
    scene = tables.scene.c
    query = tables.select_fields(tables.scene, Pass).order_by(scene.time)
    return [
        Pass(*row)
        for row in connection.execute(query.where(scene.track == track, scene.terms.is_not(None)))
    ]


def read_usable_passes(connection: Connection, track: str) -> list[Pass]:
    """Those that gave values, and so were not too noisy, as under snow."""
    return [one for one in read_passes(connection, track) if one.weight]


def read_positions(connection: Connection, track: str, blocks: Ints | None = None) -> Positions:
    """Of the track's points, or of those in some of its blocks."""
    fields = read.of_track(connection, track, ("active", "lon", "lat"), blocks)
    return Positions(**read.by_id(read.part(fields, ~np.isnan(fields["lon"] + fields["lat"]))))


def read_places(
    connection: Connection,
    track: str,
    only: Sequence[int] | Ints | None = None,
    blocks: Ints | None = None,
) -> Places:
    """The track's points, or `only` these of them, which the `blocks` may be known to hold."""
    names = ("active", "lon", "lat", *_DETAILS)
    if only is None:
        fields = read.by_id(read.of_track(connection, track, names))
    else:
        fields = read.of_points(connection, np.asarray(only, np.int64), names, blocks)
    fields = read.part(fields, ~np.isnan(fields["lon"] + fields["lat"]))
    numbers = (fields[name].astype(float) for name in names[1:])
    return Places(fields["point"].astype(np.int64), fields["active"], *numbers)


def read_values(connection: Connection, points: Ints, passes: Sequence[Pass]) -> Values:
    """As the `series` view gives them. `points` are ids in ascending order."""
    stored = _read_stored(connection, points, [one.time for one in passes])
    return _corrected(connection, points, passes, stored, None)


class SeriesReader:
    """`read_values` for one track, scene after scene. It reads only what it did not read last.

    After a rollback it must be thrown away.
    """

    def __init__(self, track: str) -> None:
        self._track, self._version = track, -1
        self._points: Ints = np.empty(0, np.int64)
        self._rows: dict[datetime, NDArray[np.void]] = {}

    def read(
        self,
        connection: Connection,
        points: Ints,
        passes: Sequence[Pass],
        blocks: Ints | None = None,
    ) -> Values:
        version = read_versions(connection)[self._track]
        held = np.isin(points, self._still_valid(connection, version))
        at, missing = np.searchsorted(self._points, points), np.flatnonzero(~held)
        stored = np.empty((len(passes), len(points)), _STORED)
        for row, one in zip(stored, passes, strict=True):
            if one.time in self._rows and held.any():
                self._rows[one.time].take(at, mode="clip", out=row)
                row[missing] = _read_stored(connection, points[missing], [one.time])[0]
            else:
                row[:] = _read_stored(connection, points, [one.time])[0]
        self._version, self._points = version, points
        self._rows = {one.time: row for one, row in zip(passes, stored, strict=True)}
        return _corrected(connection, points, passes, stored, blocks)

    def _still_valid(self, connection: Connection, version: int) -> Ints:
        if version == self._version:
            return self._points
        revised = read.revised_points(connection, self._track)
        if version != self._version + 1 or revised is None:
            return self._points[:0]
        return self._points[~np.isin(self._points, revised)]


def _read_stored(
    connection: Connection, points: Ints, times: Sequence[datetime]
) -> NDArray[np.void]:
    """(times, points). One scene at a time follows the index, even without any statistics."""
    stored = np.full((len(times), len(points)), np.array((np.nan, np.nan, 0), _STORED))
    if not len(points):
        return stored
    columns = {name: (name, bulk.kind_of(tables.measurement.c[name])) for name in _COLUMNS}
    among: list[object] = [int(points[0]), int(points[-1])]
    source = "sinkwatch.measurement WHERE time = %s AND point BETWEEN %s AND %s"
    if len(points) < _DENSE_SHARE * (points[-1] - points[0]):
        among = [bulk.Integers(points)]
        source = f"sinkwatch.measurement WHERE time = %s AND point {bulk.AMONG}"
    for own, time in zip(stored, times, strict=True):
        rows = bulk.read_records(connection, columns, source, [time, *among])
        at = np.searchsorted(points, rows["point"])
        wanted = points[at] == rows["point"]
        for name in _COLUMNS[1:]:
            own[name][at[wanted]] = rows[name][wanted]
    return stored


def _corrected(
    connection: Connection,
    points: Ints,
    passes: Sequence[Pass],
    stored: NDArray[np.void],
    blocks: Ints | None,
) -> Values:
    fields = read.of_points(connection, points, tables.CORRECTIONS, blocks)
    correction = np.full((len(points), len(TERMS)), np.nan)
    at = np.searchsorted(points, fields.pop("point"))
    correction[at] = np.column_stack(list(fields.values()))
    terms = np.array([one.terms for one in passes]).reshape(-1, len(TERMS))
    los_mm = correction @ terms.T
    los_mm += stored["measured_mm"].T
    return Values(los_mm, stored["std_mm"].T.astype(float, "C"), stored["decided_by"].T.copy())
