"""The `nisar` format: NISAR GSLC, one geocoded frame a file."""

from dataclasses import replace
from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.formats.base import Recognised, SceneFormat
from sinkwatch.ingest.formats.nisar.gslc import find_gslcs, is_beta, open_gslc
from sinkwatch.ingest.formats.tiled.geocoded import NEEDS_DEM, GeocodedFormat
from sinkwatch.ingest.formats.tiled.passes import Named
from sinkwatch.ingest.formats.tiled.product import Product
from sinkwatch.ingest.formats.tiled.survey import survey

_MIXED = "Beta products (release X…) lie among later ones. Their phases differ; keep one kind."


class NisarFormat(GeocodedFormat):
    def products(self) -> list[Named]:
        return find_gslcs(self.track.inbox)

    def open(self, path: Path, polarisation: str | None) -> Product:
        return open_gslc(path, polarisation)


def open_inbox(track: config.Track) -> SceneFormat:
    return NisarFormat(track)


def recognise(folder: Path) -> list[Recognised]:
    products = find_gslcs(folder)
    mixed = (_MIXED,) if len({is_beta(product.path) for product in products}) > 1 else ()
    tracks = survey("nisar", folder, products, _describe, NEEDS_DEM)
    return [replace(track, warnings=(*track.warnings, *mixed)) for track in tracks]


def _describe(path: Path) -> tuple[str, Box]:
    product = open_gslc(path, None)
    return product.direction, product.grid.extent()
