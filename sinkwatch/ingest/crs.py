"""Turns coordinates in any CRS into WGS 84 degrees, and a raster's pixels into coordinates."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio import Affine

from sinkwatch.values import Floats, Mask

WGS84 = "EPSG:4326"
# Of latitude, where a rough distance will do.
METRES_PER_DEGREE = 111_000
# Countries stretch a UTM zone over its neighbours; swapped or mistaken coordinates land further.
AREA_MARGIN_DEG = 10.0


class Projection:
    """x is the easting or longitude, whichever order the CRS itself has. Raises ValueError."""

    def __init__(self, crs: str) -> None:
        try:
            source = CRS(crs)
            if not (source.is_projected or source.is_geographic):
                raise ValueError("is a local or vertical CRS, with no place on the Earth")
            self._transformer = Transformer.from_crs(source, WGS84, always_xy=True)
        except ProjError as error:
            raise ValueError("is not a CRS that can be turned into WGS 84") from error
        self.name = source.name
        self.in_degrees = source.is_geographic
        self._area = source.area_of_use
        self.has_area = self._area is not None

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude; NaN for what lies far outside the ground that the CRS covers."""
        lon, lat = map(np.array, self._transformer.transform(x.tolist(), y.tolist()))
        with np.errstate(invalid="ignore"):
            known = (np.abs(lon) <= 360) & (np.abs(lat) <= 90) & self._covers(lon, lat)
            lon = np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon)
        return np.where(known, lon, np.nan), np.where(known, lat, np.nan)

    def fits_swapped(self, x: Floats, y: Floats) -> bool:
        return bool(np.isfinite(self.to_degrees(y, x)[0]).all())

    def _covers(self, lon: Floats, lat: Floats) -> Mask:
        if self._area is None:
            return np.ones(lon.shape, bool)
        west, south, east, north = self._area.bounds
        width = (east - west) % 360 or 360  # some areas cross 180°
        along = (lon - west + AREA_MARGIN_DEG) % 360 <= width + 2 * AREA_MARGIN_DEG
        return along & (lat >= south - AREA_MARGIN_DEG) & (lat <= north + AREA_MARGIN_DEG)


def apply_affine(transform: Affine, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    a, b, c, d, e, f = transform[:6]
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    return a * x + b * y + c, d * x + e * y + f
