"""Turns the [[assets]] of a site into shapes on the ground."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import shapely

from sinkwatch import config
from sinkwatch.config.fields import plain_name
from sinkwatch.errors import UserError
from sinkwatch.ground import Asset
from sinkwatch.ingest.assets.axes import join_axis
from sinkwatch.ingest.assets.features import Feature, FeatureError, Layer, read_layer, single_parts
from sinkwatch.ingest.crs import WGS84, Projection
from sinkwatch.values import Floats

_NAME_FIELD = "name"


def read_assets(entries: Iterable[config.Asset]) -> list[Asset]:
    """Assets with unique names, in WGS 84 degrees, or a UserError naming the file and the cause."""
    assets: dict[str, Asset] = {}
    for entry in entries:
        try:
            for name, shape in _shapes(entry).items():
                if name in assets:
                    raise FeatureError(f'gives "{name}", which is taken; rename one of the two')
                assets[name] = Asset(
                    name, entry.kind, shape, entry.diameter_m, entry.limits, entry.baseline
                )
        except FeatureError as error:
            raise UserError(f'[[assets]] "{entry.name}": {entry.file} {error}') from error
    return list(assets.values())


def _shapes(entry: config.Asset) -> dict[str, shapely.Geometry]:
    features = _in_degrees(read_layer(entry.file, entry.layer))
    parts = [part for feature in features for part in feature.parts]
    if entry.kind == "tunnel":
        lines = [part for part in parts if part.geom_type == "LineString" and part.length > 0]
        if not lines:
            kinds = ", ".join(sorted({part.geom_type for part in parts}))
            raise FeatureError(f"holds no line (found: {kinds}); draw the tunnel's axis as one")
        return {entry.name: join_axis(lines)}
    if entry.kind == "other" and entry.name_field is None:
        return {entry.name: _joined(parts)}
    names = _names(features, entry.name_field)
    return {
        f"{entry.name}: {name}": _joined(feature.parts, outlines=entry.kind == "building")
        for name, feature in zip(names, features, strict=True)
    }


def _in_degrees(layer: Layer) -> list[Feature]:
    """The features that have a shape."""
    features = [feature for feature in layer.features if feature.parts]
    if not features:
        raise FeatureError("holds no shape")
    try:
        projection = Projection(layer.crs or WGS84)
    except ValueError as error:
        raise FeatureError(f"declares {layer.crs!r:.80}, which {error}") from error

    def to_degrees(points: Floats) -> Floats:
        x, y = points.T
        degrees = np.column_stack(projection.to_degrees(x, y))
        outside = np.isnan(degrees[:, 0])
        if not outside.any():
            return degrees
        if projection.fits_swapped(x, y):
            fix = "the axes look swapped; longitude or easting comes first"
        else:
            fix = "export it in EPSG:4326, or with the CRS that it is really in"
        position = ", ".join(f"{number:.10g}" for number in points[outside.argmax()])
        raise FeatureError(f"has the position {position}, outside {projection.name}: {fix}")

    moved = iter(shapely.transform([part for f in features for part in f.parts], to_degrees))
    return [replace(feature, parts=[next(moved) for _ in feature.parts]) for feature in features]


def _joined(parts: list[shapely.Geometry], outlines: bool = False) -> shapely.Geometry:
    if outlines:  # CAD draws a footprint as a closed line
        parts = [
            shapely.Polygon(part) if part.geom_type == "LineString" and part.is_ring else part
            for part in parts
        ]
    # Outlines drawn by hand often cross themselves, and mending them leaves stray lines.
    mended = [piece for part in parts for piece in single_parts(shapely.make_valid(part))]
    if outlines:
        mended = [piece for piece in mended if piece.area > 0] or mended
    return mended[0] if len(mended) == 1 else shapely.union_all(mended)


def _names(features: list[Feature], field: str | None) -> list[str]:
    key = (field or _NAME_FIELD).lower()
    known = sorted({key for feature in features for key in feature.properties})
    if field is not None and key not in known:
        has = ", ".join(known) or "none"
        raise FeatureError(f'has no property "{field}", which name_field names; it has: {has}')
    names = [_text(feature.properties.get(key)) or str(feature.number) for feature in features]
    while len(counts := Counter(names)) < len(names):
        names = [
            f"{name} ({feature.number})" if counts[name] > 1 else name
            for name, feature in zip(names, features, strict=True)
        ]
    return names


def _text(value: object) -> str:
    # A column of whole numbers comes as floats once it has a gap.
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else plain_name(str(value).replace("\0", ""))
