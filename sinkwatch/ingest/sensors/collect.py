"""Gathers a file's readings, positions and notes, in bounded memory."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray

from sinkwatch.config.fields import plain_name
from sinkwatch.ground import Readings, Sensor, SensorFile
from sinkwatch.limits import MAX_READINGS, MAX_SENSORS

# Anything longer is a remark, not a name.
MAX_NAME_CHARS = 64
# Higher than any mountain.
MAX_UP_MM = 1e7
# Enough to find the slip; the rest are counted.
MAX_EXAMPLES = 5
# Beyond these, repeats are no corrections: a column that tells them apart was missed.
MAX_CLASH_SHARE, FEW_CLASHES = 0.5, 3


class UnusableError(Exception):
    """Why a file is refused. The caller adds the file's name."""


def shown(cell: str) -> str:
    """A cell as messages quote it."""
    return f'"{cell}"' if len(cell) <= MAX_NAME_CHARS else f'"{cell[:MAX_NAME_CHARS]}…"'


def sensor_name(cell: str) -> str:
    name = plain_name(cell)
    if not name:
        raise ValueError("the sensor has no name")
    if len(name) > MAX_NAME_CHARS or not name.isprintable():
        raise ValueError(f"{shown(ascii(name)[1:-1])} is too long or odd for a sensor's name")
    return name


class Collector:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._sensor, self._seconds = array("q"), array("q")
        self._up_mm, self._east_mm, self._north_mm = array("d"), array("d"), array("d")
        self._positions: dict[str, Sensor] = {}
        self._notes: dict[str, None] = {}
        self._skipped = 0
        self._examples: list[str] = []

    def add(
        self,
        sensor: str,
        seconds: int,
        up_mm: float,
        east_mm: float = math.nan,
        north_mm: float = math.nan,
    ) -> None:
        """`seconds` count from 1970 in UTC. Of two readings at one time, the later added stays."""
        if math.isnan(up_mm):
            return
        if abs(up_mm) > MAX_UP_MM:
            raise ValueError(f"{up_mm:g} mm is no height or motion; check the unit")
        if len(self._sensor) >= MAX_READINGS or len(self._numbers) > MAX_SENSORS:
            raise UnusableError(
                f"holds more than {MAX_READINGS:,} readings or {MAX_SENSORS:,} sensors; split it"
            )
        self._sensor.append(self._numbers.setdefault(sensor, len(self._numbers)))
        self._seconds.append(seconds)
        self._up_mm.append(up_mm)
        self._east_mm.append(east_mm)
        self._north_mm.append(north_mm)

    def place(self, sensor: Sensor) -> None:
        self._positions.setdefault(sensor.name, sensor)

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def skip(self, where: str, cause: object) -> None:
        self._skipped += 1
        if len(self._examples) < MAX_EXAMPLES:
            self._examples.append(f"{where}: {cause}")

    def cut_off(self, where: str) -> None:
        self.note(f"{where} looks unfinished and is left until a line break ends it")

    def result(self) -> SensorFile:
        if self._skipped > len(self._sensor) + len(self._positions):
            raise UnusableError(f"is mostly unreadable, first at {self._examples[0]}")
        readings = self._readings()
        notes = [f"skipped {example}" for example in self._examples]
        if self._skipped > len(notes):
            notes.append(f"skipped {self._skipped - len(notes):,} more that could not be read")
        sensors = tuple(self._positions[name] for name in sorted(self._positions))
        return SensorFile(sensors, readings, (*notes, *self._notes))

    def _readings(self) -> Readings:
        names = np.array(list(self._numbers), np.str_)
        sensor, seconds, up_mm = map(np.asarray, (self._sensor, self._seconds, self._up_mm))
        order = np.lexsort((seconds, names.argsort().argsort()[sensor]))
        replaced = np.zeros(len(order), bool)
        replaced[:-1] = (np.diff(sensor[order]) == 0) & (np.diff(seconds[order]) == 0)
        clashes = order[:-1][replaced[:-1] & (np.diff(up_mm[order]) != 0)]
        kept = order[~replaced]
        if len(clashes):
            when = np.datetime64(int(seconds[clashes[0]]), "s")
            example = f"such as {shown(str(names[sensor[clashes[0]]]))} at {when}Z"
            if len(clashes) > max(FEW_CLASHES, MAX_CLASH_SHARE * len(kept)):
                raise UnusableError(
                    f"gives most readings several values, {example}; set columns.sensor, "
                    "columns.time or sheets to tell them apart"
                )
            self.note(f"{len(clashes):,} reading(s) are replaced further down, {example}")
        return Readings(
            sensor=names[sensor[kept]],
            time=seconds[kept].astype("datetime64[s]"),
            up_mm=_tidy(up_mm[kept]),
            east_mm=_tidy(np.asarray(self._east_mm)[kept]),
            north_mm=_tidy(np.asarray(self._north_mm)[kept]),
        )


def _tidy(values_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """A reading re-sent in another unit or sign is then the same number, not a correction."""
    return values_mm.round(6) + 0.0
