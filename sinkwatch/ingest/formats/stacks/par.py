"""GAMMA's parameter files, as GAMMA writes them and as SNAP's export imitates them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_text
from sinkwatch.ingest.formats.stacks.frame import Frame
from sinkwatch.ingest.formats.stacks.layers import Flat, Shape
from sinkwatch.ingest.orbits import SPEED_OF_LIGHT_M_S, Orbit
from sinkwatch.ingest.orbits.orbit import MIN_VECTORS
from sinkwatch.ingest.times import in_radar_era

_PIXEL_TYPES = {"FCOMPLEX": ">c8", "SCOMPLEX": "(2,)>i2"}
# A pass may run past midnight, but not past the next.
MAX_CLOCK_S = 2 * 86_400


@dataclass(frozen=True)
class Par:
    path: Path
    keys: dict[str, str]  # in lower case

    def numbers(self, key: str, count: int) -> list[float]:
        if key not in self.keys:
            raise RefusedFileError(self.path, f"has no {key}: it is truncated, or of another kind")
        try:
            numbers = [float(word) for word in self.keys[key].split()[:count]]
        except ValueError:
            numbers = []
        if len(numbers) < count or not all(map(math.isfinite, numbers)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise RefusedFileError(self.path, f"has a {key} that is not {wanted}")
        return numbers

    def number(self, key: str, default: float | None = None) -> float:
        return default if default is not None and key not in self.keys else self.numbers(key, 1)[0]

    def clock_s(self, key: str) -> float:
        if not abs(seconds := self.number(key)) < MAX_CLOCK_S:
            raise RefusedFileError(self.path, f"has a {key} that is not seconds of a day")
        return seconds

    @property
    def is_snaps(self) -> bool:
        """SNAP has one slant range for the whole image, and does not say which way it looks."""
        near, far = self.keys.get("near_range_slc"), self.keys.get("far_range_slc")
        return near is not None and near == far and "azimuth_angle" not in self.keys

    @property
    def midnight(self) -> datetime:
        # Any hours that follow the day may disagree with start_time.
        year, month, day = map(int, self.numbers("date", 3))
        try:
            return in_radar_era(datetime(year, month, day, tzinfo=UTC))
        except (ValueError, OverflowError) as error:
            raise RefusedFileError(self.path, "has a date that is not year month day") from error

    @property
    def shape(self) -> Shape:
        return int(self.number("azimuth_lines")), int(self.number("range_samples"))

    def image(self, path: Path) -> Flat:
        kind = self.keys.get("image_format", "").upper()
        if kind not in _PIXEL_TYPES:
            cause = f"has image_format {kind or '(none)'}; it must be FCOMPLEX or SCOMPLEX"
            raise RefusedFileError(self.path, cause)
        dtype, lead = _PIXEL_TYPES[kind], int(self.number("line_header_size", 0))
        line_bytes = lead + np.dtype(dtype).itemsize * self.shape[1]
        return Flat(path, self.shape, dtype, lead, line_bytes=line_bytes, alone=True)

    def frame(self) -> Frame:
        if self.keys.get("image_geometry", "SLANT_RANGE").upper() != "SLANT_RANGE":
            raise RefusedFileError(self.path, "is not in slant range")
        if self.keys.get("azimuth_deskew", "ON").upper() != "ON":
            raise RefusedFileError(self.path, "is not in zero-Doppler geometry; deskew the images")
        count = int(self.number("number_of_state_vectors"))
        positions_m, velocities_m_s = (
            np.array([self.numbers(f"state_vector_{kind}_{n + 1}", 3) for n in range(count)])
            for kind in ("position", "velocity")
        )
        interval_s = self.number("state_vector_interval")
        times_s = self.clock_s("time_of_first_state_vector") + interval_s * np.arange(
            len(positions_m)
        )
        try:
            if count < MIN_VECTORS or not interval_s > 0:
                raise ValueError(f"it needs {MIN_VECTORS} state vectors at rising times")
            # SNAP counts twelve hours to the day. Only then do the vectors outrun their speed.
            speed_m_s = np.linalg.norm(positions_m[1] - positions_m[0]) / interval_s
            pace = 2 if np.rint(speed_m_s / np.linalg.norm(velocities_m_s[0])) == 2 else 1
            return Frame(
                Orbit(self.midnight, pace * times_s, positions_m, velocities_m_s),
                self.shape,
                start_s=pace * self.clock_s("start_time"),
                line_s=self.number("azimuth_line_time"),
                near_m=self.number("near_range_slc"),
                spacing_m=self.number("range_pixel_spacing"),
                wavelength_m=SPEED_OF_LIGHT_M_S / (self.number("radar_frequency") or math.nan),
                side="right" if self.number("azimuth_angle", 90) > 0 else "left",
                multilooked=self.number("range_looks", 1) * self.number("azimuth_looks", 1) > 1,
            )
        except ValueError as error:
            raise RefusedFileError(self.path, f"cannot be used: {error}") from error


def read_par(path: Path) -> Par:
    lines = (line.partition(":") for line in file_text(path).splitlines())
    return Par(path, {key.strip().lower(): value.strip() for key, colon, value in lines if colon})
