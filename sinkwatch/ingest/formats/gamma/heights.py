"""Heights and positions on the radar grid, which GAMMA mostly makes for the multilooked image."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.gamma.files import is_heights
from sinkwatch.ingest.formats.stacks.headers import date_in
from sinkwatch.ingest.formats.stacks.layers import Flat, Layer, Placed, Shape, size_of
from sinkwatch.ingest.formats.stacks.par import Par, read_par
from sinkwatch.ingest.formats.stacks.terrain import Terrain
from sinkwatch.ingest.geometry import without_voids
from sinkwatch.values import Floats, Ints

_FLOAT_BYTES = 4


@dataclass(frozen=True)
class Enlarged:
    """Multilooked heights, interpolated to every pixel."""

    layer: Layer
    shape: Shape
    looks: tuple[int, int]

    @property
    def path(self) -> Path:
        return self.layer.path

    def read(self, rows: Ints, cols: Ints) -> Floats:
        kept, places = [], []
        for axis, looks, size in zip((rows, cols), self.looks, self.layer.shape, strict=True):
            at = np.clip((axis - (looks - 1) / 2) / looks, 0, size - 1)
            kept.append(np.unique([np.floor(at), np.ceil(at)]).astype(np.intp))
            places.append(np.interp(at, kept[-1], np.arange(kept[-1].size)))
        coarse = without_voids(self.layer.read(*kept).astype(np.float64))
        where = np.meshgrid(*places, indexing="ij")
        return np.asarray(ndimage.map_coordinates(coarse, where, order=1, mode="nearest"))


def find_terrain(
    files: Sequence[Path], reference: Par, named: Path | None = None
) -> Terrain | None:
    """The finest heights that fit the reference. A `named` file must."""
    day = reference.midnight.date()
    own = [path for path in files if date_in(path.name) in (None, day)]
    candidates = [named] if named else [path for path in own if is_heights(path)]
    sizes = _sizes(files, reference)
    for shape, looks in sizes:
        for path in candidates:
            if not _fits(path, shape):
                continue
            layer = Flat(path, shape, ">f4")
            if shape != reference.shape:
                return Terrain(Placed(Enlarged(layer, reference.shape, looks)))
            lon, lat = (
                [Placed(Flat(p, shape, ">f4")) for p in own if p.suffix == end and _fits(p, shape)]
                for end in (".lon", ".lat")
            )
            return Terrain(Placed(layer), *((lon[0], lat[0]) if lon and lat else ()))
    if named:
        wanted = " or ".join(size_of(shape) for shape, _ in sizes)
        raise RefusedFileError(named, f"is not a raster of floats with {wanted}")
    return None


def _sizes(files: Sequence[Path], reference: Par) -> list[tuple[Shape, tuple[int, int]]]:
    """The reference's size, and those of its multilooked images, with their looks."""
    rows, cols = reference.shape
    sizes = {reference.shape: (1, 1)}
    for path in files:
        if not path.name.endswith("mli.par"):
            continue
        try:
            par = read_par(path)
            down, across = (
                max(round(par.number(key) / reference.number(key)), 1)
                for key in ("azimuth_line_time", "range_pixel_spacing")
            )
            if par.shape == (rows // down, cols // across):
                sizes.setdefault(par.shape, (down, across))
        except RefusedFileError:
            continue
    return sorted(sizes.items(), key=lambda item: item[1])


def _fits(path: Path, shape: Shape) -> bool:
    return path.is_file() and path.stat().st_size == shape[0] * shape[1] * _FLOAT_BYTES
