"""The `opera` format: OPERA CSLC-S1, one geocoded Sentinel-1 burst a file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.formats.base import Recognised, SceneFormat
from sinkwatch.ingest.formats.opera.cslc import open_cslc
from sinkwatch.ingest.formats.opera.names import find_cslcs, find_static
from sinkwatch.ingest.formats.opera.static import apply_static
from sinkwatch.ingest.formats.tiled.geocoded import NEEDS_DEM, GeocodedFormat
from sinkwatch.ingest.formats.tiled.passes import Named
from sinkwatch.ingest.formats.tiled.product import MapGrid, Product
from sinkwatch.ingest.formats.tiled.survey import survey
from sinkwatch.values import Geometry, Mask


class OperaFormat(GeocodedFormat):
    def products(self) -> list[Named]:
        return find_cslcs(self.track.inbox)

    def open(self, path: Path, polarisation: str | None) -> Product:
        return open_cslc(path, polarisation)

    def refine(self, geometry: Geometry, window: MapGrid, tile: str, served: Mask) -> bool:
        static = find_static(self.track.inbox, tile.split()[-1])
        return static is not None and apply_static(static, geometry, window, served)


def open_inbox(track: config.Track) -> SceneFormat:
    return OperaFormat(track)


def recognise(folder: Path) -> list[Recognised]:
    products = find_cslcs(folder)
    return [
        replace(track, needs=(*track.needs, *_static_needs(folder, products, track)))
        for track in survey("opera", folder, products, _describe, NEEDS_DEM)
    ]


def _describe(path: Path) -> tuple[str, Box]:
    product = open_cslc(path, None)
    return product.direction, product.grid.extent()


def _static_needs(folder: Path, products: list[Named], track: Recognised) -> Iterator[str]:
    bursts = {p.part.split()[0] for p in products if track.settings["relative_orbit"] in p.tracks}
    if lacking := sorted(burst for burst in bursts if not find_static(folder, burst)):
        yield (
            f"Optionally add the CSLC-S1-STATIC files of {', '.join(lacking)} before the first "
            "run: they mask radar shadow."
        )
