"""An inbox of geocoded SLCs. They come aligned and flattened, so reading is cutting and joining."""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import shapely

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area, extent_of, no_overlap
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    NoGridYetError,
    Scene,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.formats.tiled import mosaic
from sinkwatch.ingest.formats.tiled.baseline import baseline_m, reference_notes
from sinkwatch.ingest.formats.tiled.ground import view_layers
from sinkwatch.ingest.formats.tiled.passes import Named, pass_entry, passes
from sinkwatch.ingest.formats.tiled.product import (
    DEGREES,
    MapGrid,
    Product,
    read_pixels,
    transformer,
)
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import read_dem
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Acquisition, Complexes, Floats, Geometry, Mask

log = logging.getLogger(__name__)

# Radar modes differ by a percent; one mode's wavelength is the same to rounding.
SAME_WAVELENGTH = 1e-4
# So that a scatterer at the area's edge can be told from a side lobe of one beyond it.
MARGIN_PIXELS = 8
NEEDS_DEM = "Optionally set dem: without one, points' heights are above the ground."


class GeocodedFormat(ABC):
    def __init__(self, track: config.Track) -> None:
        self.track = track

    @abstractmethod
    def products(self) -> list[Named]:
        """Those in the inbox. May raise OSError."""

    @abstractmethod
    def open(self, path: Path, polarisation: str | None) -> Product: ...

    def refine(self, geometry: Geometry, window: MapGrid, tile: str, served: Mask) -> bool:
        """Improves the pixels that a tile serves, in place. Says whether it gave heights."""
        return False

    def scan(self) -> Listing:
        try:
            groups = passes(self.products(), self.track.relative_orbit)
            return Listing(tuple(entry for group in groups for entry in pass_entry(group)))
        except OSError as error:
            return unlistable(self.track.inbox, error)

    def peek(self, entry: Entry) -> Acquisition:
        with unchanged(entry):
            products, _ = self._open_all(entry, self.track.polarisation)
            return Acquisition(min(product.time for product in products))

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        problem = ""
        for products in self._candidates(entries, area):
            try:
                with reading(products[0].path):
                    return self._grid(products, area)
            except RefusedFileError as error:
                problem = problem or f": {error.path.name} {error.cause}"
        raise NoGridYetError(f"a scene with data in the area{problem}")

    def read(self, entry: Entry, grid: Grid) -> Scene:
        notes, window = grid.notes, MapGrid(**grid.notes["window"])
        with unchanged(entry):
            products, problem = self._open_all(entry, notes["polarisation"])
            tiles, lacking, used = [], [], []
            for tile, layout in notes["tiles"]:
                parts = [product for product in products if product.tile == tile]
                for part in parts:
                    _check_alike(part, MapGrid(**layout), grid.geometry.wavelength_m)
                tiles.append(_tile_pixels(parts, window))
                lacking += [] if parts else [tile]
                used += parts
            lacks = mosaic.what_it_lacks(lacking, len(tiles), problem, entry.files[0])
            mosaic.level_seams(tiles, grid.arrays)
            pixels = mosaic.join(tiles, grid.arrays["labels"])
            if not pixels.any(where=grid.geometry.inside):
                raise RefusedFileError(used[0].path, "has no data in the area: all is zero or NaN")
            return Scene(pixels, baseline_m(used[-1].orbit, grid, used[-1].path), lacks=lacks)

    def _open_all(
        self, entry: Entry, polarisation: str | None
    ) -> tuple[list[Product], RefusedFileError | None]:
        """A broken file matters only if the area needs it, which the caller finds out."""
        products, problems = [], []
        for path in entry.files:
            try:
                products.append(self.open(path, polarisation))
            except RefusedFileError as error:
                problems.append(error)
        if not products:
            raise problems[0]
        first = products[0].polarisation
        return [p for p in products if p.polarisation == first], next(iter(problems), None)

    def _candidates(self, entries: Sequence[Entry], area: Area | None) -> list[list[Product]]:
        """Passes for the reference: those that cover most first, then the commonest kind."""
        found, problem = [], ""
        for entry in entries:
            try:
                found.append(self._open_all(entry, self.track.polarisation)[0])
            except RefusedFileError as error:
                problem = f" that can be read: {error.path.name} {error.cause}"
        if not found:
            raise NoGridYetError(f"a first scene{problem}")
        outline = area.outline if area else shapely.union_all([_box(p) for p in found[0]])
        near = [
            [product for product in group if _box(product).intersects(outline)] for group in found
        ]
        if area and not any(near):
            extent = shapely.total_bounds([_box(product) for product in found[0]])
            raise no_overlap(area, tuple(extent), f"the scenes in {self.track.inbox}")
        kinds = Counter((product.tile, product.polarisation) for group in near for product in group)

        def merit(group: list[Product]) -> tuple[float, int]:
            # Extents overstate slanted tiles, so each further one counts though they overlap.
            covered = sum(_box(product).intersection(outline).area for product in group)
            common = min(kinds[product.tile, product.polarisation] for product in group)
            return round(covered / outline.area, 2), common

        return sorted(filter(None, near), key=merit, reverse=True)

    def _grid(self, products: Sequence[Product], area: Area | None) -> Grid:
        window = _window(products, area)
        lon, lat = window.centres(DEGREES)
        inside = area.covers(lon, lat) if area else np.ones(lon.shape, bool)
        if area and not inside.any():
            raise no_overlap(area, extent_of(lon, lat), "the scenes")
        firsts = list({product.tile: product for product in reversed(products)}.values())[::-1]
        tiles = [_tile_pixels([p for p in products if p.tile == f.tile], window) for f in firsts]
        if not any(tile.any(where=inside) for tile in tiles):
            raise RefusedFileError(products[0].path, "has only zeros or NaN there")
        chosen, labels = mosaic.choose_tiles([tile != 0 for tile in tiles], inside)
        first = firsts[chosen[0]]
        height_m = self._heights(lon, lat)
        incidence, heading, range_m = view_layers(first.orbit, lon, lat, height_m)
        inside &= np.isfinite(range_m)
        if not inside.any():
            raise RefusedFileError(first.path, "has an orbit that does not pass the area")
        height_m = height_m.astype(np.float32)
        geometry = Geometry(
            0, 0, lon, lat, height_m, incidence, heading, range_m, inside, first.wavelength_m, False
        )
        has_heights = [
            self.refine(geometry, window, firsts[tile].tile, labels == label)
            for label, tile in enumerate(chosen)
        ]
        if not inside.any():
            raise RefusedFileError(first.path, "has the whole area in radar shadow")
        if not (self.track.dem or all(has_heights)):
            log.warning("%s has no dem, so its heights are above the ground", self.track.name)
        notes = {
            **reference_notes(first.orbit, geometry),
            "window": asdict(window),
            "polarisation": first.polarisation,
            "tiles": [[firsts[tile].tile, asdict(firsts[tile].grid)] for tile in chosen],
        }
        arrays = {"labels": labels, **mosaic.keep_overlaps([tiles[tile] for tile in chosen])}
        return Grid(geometry, inside.shape, notes, arrays)

    def _heights(self, lon: Floats, lat: Floats) -> Floats:
        if self.track.dem is None:
            return np.zeros(lon.shape)
        dem = read_dem(self.track.dem, extent_of(lon, lat), self.track.geoid)
        if dem.warning:
            log.warning("%s", dem.warning)
        # The producer flattened with its own DEM, so a void in this one costs no pixel.
        height_m = np.empty(lon.shape)
        for rows in row_bands(lon.shape):
            pixel = dem.pixel(lon[rows].ravel(), lat[rows].ravel())
            height_m[rows] = dem.sample(pixel).reshape(lon[rows].shape)
        return height_m


def _box(product: Product) -> shapely.Geometry:
    return shapely.box(*product.grid.extent())


def _window(products: Sequence[Product], area: Area | None) -> MapGrid:
    """On the first product's pixels. It spans the area, since later scenes may reach further."""
    base = products[0].grid
    if area:
        west, south, east, north = transformer(DEGREES, base.epsg).transform_bounds(
            *area.outline.bounds
        )
        x, y = np.array([west, east]), np.array([south, north])
    else:
        corners = [
            replace(g, dx=g.dx * (g.cols - 1), dy=g.dy * (g.rows - 1), rows=2, cols=2).centres(
                base.epsg
            )
            for g in (product.grid for product in products)
        ]
        x, y = np.concatenate(corners, axis=1)
    margin = MARGIN_PIXELS if area else 0
    (top, rows), (left, cols) = (
        (round(axis.min()) - margin, round(axis.max()) - round(axis.min()) + 1 + 2 * margin)
        for axis in base.position(x, y)
    )
    mosaic.check_size((rows, cols))
    return replace(base, x=base.x + left * base.dx, y=base.y + top * base.dy, rows=rows, cols=cols)


def _tile_pixels(parts: Sequence[Product], window: MapGrid) -> Complexes:
    """A change of radar mode splits a frame into partial products."""
    if not parts:
        return np.zeros((window.rows, window.cols), np.complex64)
    pixels = read_pixels(parts[0], window)
    for part in parts[1:]:
        np.copyto(pixels, read_pixels(part, window), where=pixels == 0)
    return pixels


def _check_alike(product: Product, layout: MapGrid, wavelength_m: float) -> None:
    if not layout.shares_pixels(product.grid):
        own = product.grid
        raise RefusedFileError(
            product.path,
            f"is not on the track's pixels: it has {own.dx:g} × {own.dy:g} from {own.x}, {own.y} "
            f"in EPSG:{own.epsg}, against {layout.dx:g} × {layout.dy:g} from {layout.x}, "
            f"{layout.y} in EPSG:{layout.epsg}",
        )
    if not abs(product.wavelength_m / wavelength_m - 1) < SAME_WAVELENGTH:
        raise RefusedFileError(
            product.path,
            f"is of another radar mode: its wavelength is {product.wavelength_m:.5f} m, and the "
            f"track's {wavelength_m:.5f} m",
        )
