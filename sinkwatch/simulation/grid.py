"""The radar's pixels over flat ground."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.simulation.radars import Radar
from sinkwatch.values import Floats


@dataclass(frozen=True)
class Grid:
    """A square centred on the city. Rows follow the flight; columns run away from the radar."""

    radar: Radar
    size_m: float

    @property
    def shape(self) -> tuple[int, int]:
        return round(self.size_m / self.radar.row_m), round(self.size_m / self.radar.col_m)

    def ground(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        """Metres east and north of what lies on the ground at a pixel position."""
        along_m = (row - self.shape[0] / 2) * self.radar.row_m
        across_m = (col - self.shape[1] / 2) * self.radar.col_m
        sin, cos = self._heading()
        return along_m * sin + across_m * cos, along_m * cos - across_m * sin

    def pixel(self, east_m: Floats, north_m: Floats, height_m: Floats) -> tuple[Floats, Floats]:
        """Row and column. Whatever stands above the ground is imaged nearer to the radar."""
        sin, cos = self._heading()
        layover_m = height_m / np.tan(np.radians(self.radar.incidence_deg))
        along_m = east_m * sin + north_m * cos
        across_m = east_m * cos - north_m * sin - layover_m
        return (
            along_m / self.radar.row_m + self.shape[0] / 2,
            across_m / self.radar.col_m + self.shape[1] / 2,
        )

    def ground_of_pixels(self) -> tuple[Floats, Floats]:
        row, col = np.indices(self.shape, dtype=float)
        return self.ground(row, col)

    def _heading(self) -> tuple[float, float]:
        heading = np.radians(self.radar.heading_deg)
        return float(np.sin(heading)), float(np.cos(heading))
