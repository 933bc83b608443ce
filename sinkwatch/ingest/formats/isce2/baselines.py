"""Perpendicular baselines, which ISCE2 stores in three ways and with two signs."""

import re
from datetime import date
from pathlib import Path

import numpy as np
from scipy import ndimage

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_text
from sinkwatch.ingest.formats.isce2.layout import Layout
from sinkwatch.ingest.formats.isce2.rasters import files_of, open_layer
from sinkwatch.ingest.formats.stacks.headers import below, date_in
from sinkwatch.ingest.formats.stacks.layers import Placed, axes_of
from sinkwatch.ingest.geometry import Grid

_NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"


def baseline_texts(layout: Layout) -> dict[date, Path | None]:
    """Each secondary's file, and None for the reference, which has none."""
    found: dict[date, Path | None] = {}
    for path in below(layout.root / "baselines", 1):
        reference, secondary = date_in(path.name[:8]), date_in(path.name[8:])
        if path.suffix == ".txt" and reference and secondary:
            found |= {secondary: path, reference: None}
    return found


def baseline_grid(layout: Layout, day: date) -> list[Path]:
    """Its files, once it has a header too."""
    files = files_of(layout.merged / f"baselines/{day:%Y%m%d}/{day:%Y%m%d}")
    return files if len(files) > 1 and not files[0].suffix else []


def from_grid(path: Path, root: Path, grid: Grid) -> float:
    """At the window's centre. The coarse grid's corners are the image's."""
    layer = open_layer(path, root)
    at = [
        axis.mean() / max(size - 1, 1) * (nodes - 1)
        for axis, size, nodes in zip(axes_of(grid), grid.full_shape, layer.shape, strict=True)
    ]
    near = Placed(layer).values(*(np.unique([int(np.floor(x)), int(np.ceil(x))]) for x in at))
    bperp_m = ndimage.map_coordinates(near, [[x % 1] for x in at], order=1, mode="nearest").item()
    if not np.isfinite(bperp_m):
        raise RefusedFileError(path, "has no baseline over the area")
    return _turned(bperp_m, grid)


def from_text(path: Path, grid: Grid) -> float | None:
    text = file_text(path)
    if swaths := dict(re.findall(rf"swath:\s*(\w+)\s+Bperp \(average\):\s*({_NUMBER})", text)):
        own = swaths.get(grid.notes["swath"])
        return _turned(float(own or np.mean([float(value) for value in swaths.values()])), grid)
    ends = [float(end) for end in re.findall(rf"PERP_BASELINE_(?:TOP|BOTTOM)\s+({_NUMBER})", text)]
    if len(ends) != 2:
        raise RefusedFileError(path, "has no Bperp (average), nor both PERP_BASELINE lines")
    # These have our sign, but are computed as if the radar looked right; 0 is "not computed".
    return float(np.mean(ends)) if grid.notes["looks_right"] and any(ends) else None


def _turned(bperp_m: float, grid: Grid) -> float:
    """ISCE2 signs it by a cross product with the velocity, so by the side that it looks to."""
    return 0.0 - bperp_m if grid.notes["looks_right"] else bperp_m
