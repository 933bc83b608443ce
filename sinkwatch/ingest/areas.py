"""Areas on the ground: a box or GeoJSON polygons, in WGS 84 degrees."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sinkwatch.errors import UserError
from sinkwatch.text import TextError, read_json
from sinkwatch.values import Floats, Geometry, Mask

Box = tuple[float, float, float, float]  # west, south, east, north

# WGS 84, and ETRS89 and NAD83, which lie within two metres of it.
_DEGREES_CRS = re.compile(r"CRS:?84|\b(4326|4979|4258|4269)\b", re.IGNORECASE)
# Positions copied at a time to be tested against an outline: 8 MB.
CHUNK_POINTS = 500_000


@dataclass(frozen=True)
class Area:
    label: str  # how messages name it
    outline: shapely.Geometry

    @property
    def digest(self) -> str:
        """The same for the same outline, however it was written."""
        return hashlib.sha256(shapely.to_wkb(self.outline.normalize(), byte_order=1)).hexdigest()

    def covers(self, lon: Floats, lat: Floats) -> Mask:
        west, south, east, north = self.outline.bounds
        mask: Mask = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
        if self.outline.equals(self.outline.envelope):
            return mask
        rows = max(1, CHUNK_POINTS // max(1, mask[:1].size))
        for first in range(0, len(mask), rows):
            part = slice(first, first + rows)
            near = mask[part]
            near[near] = shapely.intersects_xy(self.outline, lon[part][near], lat[part][near])
        return mask


def read_area(source: Box | Path, setting: str = "[site] area") -> Area:
    """The area that a box or a GeoJSON file outlines. `setting` names it in messages."""
    if isinstance(source, Path):
        label = f"{setting} ({source})"
        polygons = _read_polygons(source, label)
    else:
        label = setting
        polygons = [shapely.box(*source)]
    west, south, east, north = shapely.total_bounds(polygons)
    if not max(abs(west), abs(south), abs(east), abs(north)) <= 180:
        raise UserError(f"{label} has projected coordinates; give it in WGS 84 degrees (EPSG:4326)")
    if max(abs(south), abs(north)) > 90:
        raise UserError(f"{label} has latitudes beyond 90°; longitude and latitude look swapped")
    # Outlines drawn by hand often cross themselves.
    parts = shapely.get_parts(shapely.make_valid(polygons))
    outline = shapely.union_all([part for part in parts if part.area > 0])
    if outline.is_empty:
        raise UserError(f"{label} encloses no ground")
    shapely.prepare(outline)
    return Area(label, outline)


def area_mask(area: Area, geometry: Geometry) -> Mask:
    """The geometry's usable pixels that lie in the area. Finding none is a UserError."""
    mask = area.covers(geometry.lon, geometry.lat) & geometry.inside
    if not mask.any():
        extent = extent_of(geometry.lon[geometry.inside], geometry.lat[geometry.inside])
        raise no_overlap(area, extent, "the monitored area")
    return mask


def extent_of(lon: Floats, lat: Floats) -> Box:
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())


def no_overlap(area: Area, extent: Box, of: str) -> UserError:
    west, south, east, north = area.outline.bounds
    covered = shapely.box(*extent)
    if covered.intersects(area.outline):
        fix = "it is smaller than a pixel or lies where there is no data; enlarge or move it"
    elif covered.intersects(shapely.box(south, west, north, east)):
        fix = "longitude and latitude look swapped; longitude comes first"
    else:
        fix = "move it there"
    return UserError(
        f"{area.label} spans {_span(area.outline.bounds)} and holds no pixel of {of}, "
        f"which spans {_span(extent)}: {fix}"
    )


def _span(box: Box) -> str:
    return f"lon {box[0]:.5f} to {box[2]:.5f}, lat {box[1]:.5f} to {box[3]:.5f}"


def _read_polygons(path: Path, label: str) -> list[shapely.Polygon]:
    try:
        document = read_json(path)
    except TextError as error:
        raise UserError(f"{label} {error}; it must be GeoJSON") from error
    crs = document.get("crs") if isinstance(document, dict) else None
    if crs and not _DEGREES_CRS.search(str(crs)):
        raise UserError(f"{label} declares a projected or other CRS; export it in EPSG:4326")
    try:
        shapes = list(_shapes(document))
        polygons = [_polygon(rings) for kind, rings in shapes if kind == "polygon" and rings]
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.GEOSException) as error:
        raise UserError(
            f"{label} is not valid GeoJSON: it needs a type, and polygons whose rings each have "
            "at least three [longitude, latitude] positions"
        ) from error
    if not polygons:
        others = ", ".join(sorted({kind for kind, _ in shapes} - {"polygon"})) or "nothing"
        raise UserError(f"{label} holds no polygon (found: {others}); draw or buffer one")
    return polygons


def _shapes(node: Any) -> Iterator[tuple[str, Any]]:
    """The kind and coordinates of each shape, however it is wrapped."""
    if node is None:
        return
    kind = node["type"].strip().lower()
    if kind == "feature":
        yield from _shapes(node["geometry"])
    elif kind in ("featurecollection", "geometrycollection"):
        for member in node["features" if kind == "featurecollection" else "geometries"]:
            yield from _shapes(member)
    elif kind == "multipolygon":
        yield from (("polygon", rings) for rings in node["coordinates"])
    else:
        yield kind, node["coordinates"]


def _polygon(rings: list[Any]) -> shapely.Polygon:
    shell, *holes = (np.array([position[:2] for position in ring], float) for ring in rings)
    if not all(ring.ndim == 2 and np.isfinite(ring).all() for ring in (shell, *holes)):
        raise ValueError("a position is not a pair of numbers")
    return shapely.Polygon(shell, holes)
