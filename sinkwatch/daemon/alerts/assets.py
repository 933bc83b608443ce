"""Which assets an alert concerns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from pyproj import Proj

from sinkwatch.db.alerts import Alert
from sinkwatch.ground import Asset
from sinkwatch.values import Floats

# Points are sparse and placed only to some metres, so motion this near may be the asset's own.
REACH_M = 50.0
# A tunnel's shape is its axis, and its trough spreads about as far to each side as it is deep.
TUNNEL_REACH_M = 75.0


class AssetIndex:
    def __init__(self, assets: Sequence[Asset]) -> None:
        self.assets = tuple(assets)
        shapes = np.array([asset.shape for asset in assets], object)
        lon, lat = shapely.get_coordinates(shapes[0])[0] if assets else (0, 0)
        self._map = Proj(proj="sterea", lon_0=float(lon), lat_0=float(lat), ellps="WGS84")
        self._tree = shapely.STRtree(shapely.transform(shapes, self._in_metres))
        self._reach_m = np.array(
            [TUNNEL_REACH_M if a.kind == "tunnel" else REACH_M for a in assets]
        )

    def attach(self, alert: Alert, lon: Floats, lat: Floats) -> Alert:
        """The alert with the assets in reach of its own place or of these, the nearest first."""
        places = np.vstack([np.array([alert.lon, alert.lat], float), np.column_stack([lon, lat])])
        places = places[np.isfinite(places).all(1)]
        if not (self.assets and len(places)):
            return alert
        points, shapes = shapely.points(self._in_metres(places)), self._tree.geometries
        point, asset = self._tree.query(points, "dwithin", self._reach_m.max())
        touched = np.unique(
            asset[shapely.dwithin(points[point], shapes[asset], self._reach_m[asset])]
        )
        order = np.argsort(shapely.distance(points[0], shapes[touched]), kind="stable")
        names = tuple(self.assets[index].name for index in touched[order])
        return replace(alert, asset=names[0] if names else None, assets=names)

    def _in_metres(self, degrees: Floats) -> Floats:
        return np.column_stack(self._map(degrees[:, 0].tolist(), degrees[:, 1].tolist()))
