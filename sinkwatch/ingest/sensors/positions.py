"""Turns the coordinates in a table into sensors' positions."""

import math
from dataclasses import dataclass

import numpy as np

from sinkwatch.ground import Sensor
from sinkwatch.ingest.crs import METRES_PER_DEGREE, WGS84, Projection
from sinkwatch.ingest.sensors.collect import Collector, UnusableError, shown
from sinkwatch.limits import MAX_SENSORS

# More than ground moves; a sensor this far from its first row is another of the same name.
MAX_WANDER_M = 10.0


@dataclass(frozen=True)
class _Place:
    where: str
    x: float
    y: float

    def __str__(self) -> str:
        return f"{self.where}: the position {self.x:.10g}, {self.y:.10g}"


class Positions:
    """Keeps each sensor's first, so that a growing file does not move it."""

    def __init__(self, crs: str | None, headed_as_degrees: bool) -> None:
        self._crs = crs
        self._headed_as_degrees = headed_as_degrees
        self._first: dict[str, _Place] = {}
        self._wander: dict[str, float] = {}

    def add(self, name: str, x: float, y: float, where: str) -> None:
        if math.isnan(x) or math.isnan(y) or x == y == 0:
            return
        if name not in self._first:
            if len(self._first) >= MAX_SENSORS:
                raise UnusableError(f"holds more than {MAX_SENSORS:,} sensors; split it")
            self._first[name] = _Place(where, x, y)
        first = self._first[name]
        self._wander[name] = max(self._wander.get(name, 0), math.hypot(x - first.x, y - first.y))

    def hand_to(self, found: Collector) -> None:
        if not self._first:
            return
        places = list(self._first.values())
        x, y = np.array([(place.x, place.y) for place in places]).T
        projection = self._projection(places[0], bool(np.median(np.abs([x, y])) <= 360))
        lon, lat = projection.to_degrees(x, y)
        outside = np.isnan(lon)
        if outside.mean() > 0.5:
            swapped = projection.fits_swapped(x[outside], y[outside])
            fix = "check crs"
            if swapped:
                fix = "it fits when swapped, so set columns.x to the east and columns.y the north"
            raise UnusableError(f"{places[outside.argmax()]} is outside {projection.name}; {fix}")
        for index, (name, place) in enumerate(self._first.items()):
            if outside[index]:
                found.skip(str(place), f"is outside {projection.name}")
            else:
                found.place(Sensor(name, float(lon[index]), float(lat[index])))
        name = max(self._wander, key=self._wander.__getitem__)
        if self._wander[name] * (METRES_PER_DEGREE if projection.in_degrees else 1) > MAX_WANDER_M:
            found.note(f"{shown(name)} has positions far apart; the first is used")

    def _projection(self, example: _Place, could_be_degrees: bool) -> Projection:
        in_degrees = self._headed_as_degrees and could_be_degrees
        if self._crs is None and not in_degrees:
            raise UnusableError(
                f'{example} is in an unknown CRS; set crs ("{WGS84}" for longitude and latitude), '
                "or columns.x = false to pass over the coordinates"
            )
        try:
            projection = Projection(self._crs or WGS84)
        except ValueError as error:
            raise UnusableError(f"cannot be placed: crs {error}") from error
        if in_degrees and not projection.in_degrees:
            return Projection(WGS84)
        # A grid of one's own has small coordinates; the national ones keep their origin far off.
        if could_be_degrees and not projection.in_degrees and projection.has_area:
            raise UnusableError(
                f"{example} looks like degrees or a local grid, not {projection.name}; "
                "set crs for this file"
            )
        return projection
