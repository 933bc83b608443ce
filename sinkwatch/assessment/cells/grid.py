"""Square cells on a standard map, so that they are the same from one pass to the next."""

from dataclasses import dataclass

import numpy as np
from pyproj import Transformer

from sinkwatch.values import Floats, Ints

# Here cells are those of the European reference grid, as EGMS's are. Elsewhere they are UTM's.
EUROPE_LON, EUROPE_LAT, EUROPE_EPSG = (-32.0, 45.0), (27.0, 72.0), 3035
# A cell's id is its row times this plus its column: enough for 10,000 km of the smallest cells.
_COLUMNS = 1_000_000


@dataclass(frozen=True)
class CellGrid:
    to_map: Transformer
    cell_m: float

    def to_metres(self, lon: Floats, lat: Floats) -> Floats:
        return np.column_stack(self.to_map.transform(lon.tolist(), lat.tolist()))

    def cells(self, position_m: Floats) -> Ints:
        col, row = np.floor(position_m / self.cell_m).astype(np.int64).T
        return np.asarray(row * _COLUMNS + col)

    def centres_m(self, cells: Ints) -> Floats:
        row, col = np.divmod(cells, _COLUMNS)
        return np.asarray((np.column_stack([col, row]) + 0.5) * self.cell_m)

    def centres(self, cells: Ints) -> Floats:
        """(cells, 2): longitude and latitude."""
        east_m, north_m = self.centres_m(cells).T.tolist()
        return np.column_stack(self.to_map.transform(east_m, north_m, direction="INVERSE"))


def grid_at(lon: float, lat: float, cell_m: float) -> CellGrid:
    epsg = (32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)
    if EUROPE_LON[0] <= lon <= EUROPE_LON[1] and EUROPE_LAT[0] <= lat <= EUROPE_LAT[1]:
        epsg = EUROPE_EPSG
    return CellGrid(Transformer.from_crs(4326, epsg, always_xy=True), cell_m)
