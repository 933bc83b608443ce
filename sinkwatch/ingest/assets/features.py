"""Reads the features of a GeoJSON file or GeoPackage. Nothing that a file points to is opened."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sinkwatch.config.sensors import matches
from sinkwatch.limits import MAX_FEATURES
from sinkwatch.machine import unreadable
from sinkwatch.text import TextError, read_json

_SQLITE_START = b"SQLite format 3\0"
_FOREIGN_SUFFIXES = (".shp", ".kml", ".kmz", ".dxf", ".dwg", ".gml", ".vrt", ".zip", ".csv")
_EXPORT = "export it as GeoJSON or GeoPackage"


class FeatureError(Exception):
    """Why a file gives no shapes. The caller adds the file's name."""


@dataclass(frozen=True)
class Feature:
    number: int  # from 1 in GeoJSON; in a GeoPackage its id, which outlasts deletions
    parts: list[shapely.Geometry]  # flat points, lines and polygons, none of them empty
    properties: dict[str, Any]  # keys in lower case


@dataclass(frozen=True)
class Layer:
    features: list[Feature]
    crs: str | None  # None where the file names none


def read_layer(path: Path, layer: str | None) -> Layer:
    try:
        with path.open("rb") as file:
            start = file.read(len(_SQLITE_START))
    except OSError as error:
        raise FeatureError(unreadable(path, error)) from error
    if start == _SQLITE_START:
        return _read_geopackage(path, layer)
    if path.suffix.lower() in _FOREIGN_SUFFIXES:
        raise FeatureError(f"is in a format that is not read; {_EXPORT}")
    try:
        document = read_json(path)
    except TextError as error:
        raise FeatureError(f"{error}; it must be GeoJSON or a GeoPackage") from error
    if layer is not None:
        raise FeatureError("is GeoJSON, which has no layers; remove layer")
    return _read_geojson(document)


def _read_geojson(document: Any) -> Layer:
    if isinstance(document, list):
        document = {"features": document}
    if not isinstance(document, dict) or not {"type", "features"} & document.keys():
        raise FeatureError("is JSON but not GeoJSON: it has no type")
    members = document.get("features", [document])
    if not isinstance(members, list) or len(members) > MAX_FEATURES:
        raise FeatureError(f"must hold a list of at most {MAX_FEATURES:,} features")
    features = []
    for number, member in enumerate(members, 1):
        try:
            shape = member.get("geometry", member)
            features.append(
                Feature(number, list(_parts(shape)), dict(member.get("properties") or {}))
            )
        except (
            AttributeError,
            LookupError,
            OverflowError,
            RecursionError,
            TypeError,
            ValueError,
            shapely.errors.GEOSException,
        ) as error:
            raise FeatureError(
                f"is not valid GeoJSON at feature {number}: a shape needs a type and coordinates, "
                "with two [x, y] positions or more for a line and three for a polygon"
            ) from error
    return Layer(features, _legacy_crs(document.get("crs")))


def _legacy_crs(member: Any) -> str | None:
    if not member or isinstance(member, str):
        return member or None
    about = member.get("properties") if isinstance(member, dict) else None
    name = (about.get("name") or about.get("code")) if isinstance(about, dict) else None
    if not name:
        raise FeatureError(
            "has a crs that is a link or has no name; links are not followed, so name it: "
            '{"type": "name", "properties": {"name": "EPSG:25831"}}'
        )
    return re.sub(r"^(?=\d+$)", "EPSG:", str(name).strip())


def _parts(shape: Any) -> Iterator[shapely.Geometry]:
    if shape is None:
        return
    kind = shape["type"].strip().lower()
    if kind == "geometrycollection":
        for member in shape["geometries"]:
            yield from _parts(member)
        return
    for part in shape["coordinates"] if kind.startswith("multi") else [shape["coordinates"]]:
        if not part:
            continue
        match kind.removeprefix("multi"):
            case "point":
                yield shapely.Point(_flat([part])[0])
            case "linestring":
                yield shapely.LineString(_flat(part))
            case "polygon":
                yield shapely.Polygon(_flat(part[0]), [_flat(ring) for ring in part[1:]])
            case _:
                raise ValueError(kind)


def _flat(positions: list[Any]) -> list[tuple[float, float]]:
    flat = [(float(x), float(y)) for x, y, *_ in positions]
    if not np.isfinite(flat).all():
        raise ValueError("a position is not a pair of numbers")
    return flat


def _read_geopackage(path: Path, wanted: str | None) -> Layer:
    # Imported here because it loads a GDAL of its own, which most sites never need.
    import pyogrio

    # The prefix keeps every other driver away from the file.
    source = f'GPKG:"{path.absolute()}"'
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures being dropped, and other such trifles
            layers = [str(name) for name, kind in pyogrio.list_layers(source) if kind]
            about, ids, shapes, columns = pyogrio.raw.read(
                source,
                layer=_choose(layers, wanted),
                force_2d=True,
                return_fids=True,
                max_features=MAX_FEATURES + 1,
            )
        geometries = shapely.from_wkb(shapes)
    except (RuntimeError, UnicodeError, shapely.errors.GEOSException) as error:
        raise FeatureError("is a truncated or damaged GeoPackage; export it again") from error
    if len(ids) > MAX_FEATURES:
        raise FeatureError(f"has more than {MAX_FEATURES:,} features; keep those near the works")
    if not about["crs"] or "Undefined" in about["crs"]:
        raise FeatureError("has no CRS; assign it one and export it again")
    keys = [str(name).strip().lower() for name in about["fields"]]
    features = [
        Feature(int(number), single_parts(shape), dict(zip(keys, values, strict=True)))
        for number, shape, *values in zip(ids, geometries, *columns, strict=True)
    ]
    return Layer(features, about["crs"])


def _choose(layers: list[str], wanted: str | None) -> str:
    found = [name for name in layers if wanted is None or matches(name, wanted)]
    if len(found) == 1:
        return found[0]
    if not layers:
        raise FeatureError("has no layer of shapes")
    lacks = f'has no layer "{wanted}"' if not found else "has several layers"
    raise FeatureError(f"{lacks}; set layer to one of: {', '.join(layers)}")


def single_parts(shape: shapely.Geometry | None) -> list[shapely.Geometry]:
    if shape is None or shape.is_empty:
        return []
    if not hasattr(shape, "geoms"):
        return [shape]
    return [part for member in shape.geoms for part in single_parts(member)]
