"""Recognises what SNAP has written."""

from pathlib import Path

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import NoGridYetError, Recognised
from sinkwatch.ingest.formats.problems import dates_and_problems
from sinkwatch.ingest.formats.snap.dimap import Product
from sinkwatch.ingest.formats.snap.export import ExportInbox, is_export
from sinkwatch.ingest.formats.snap.pairs import NEEDS_HEIGHTS
from sinkwatch.ingest.formats.snap.products import (
    ProductInbox,
    headers_in,
    products_in,
    terrain_for,
)
from sinkwatch.ingest.formats.stacks.frame import Frame
from sinkwatch.ingest.formats.stacks.headers import contents
from sinkwatch.ingest.formats.stacks.par import read_par
from sinkwatch.ingest.formats.stacks.survey import needs_area, supply
from sinkwatch.ingest.formats.stacks.terrain import footprint

ONLY_INTERFEROGRAMS = (
    "There are only interferograms, whose amplitudes are products of two dates', so a few points "
    "may be missed. Add the stack of complex images that they were made from, if you have it."
)


def recognise(folder: Path) -> list[Recognised]:
    if is_export(folder):
        return [_export(folder)]
    headers = headers_in(folder)
    if any(path.parent == folder for path in headers):
        # Without a date, it is claimed only to say why, and only if it can be nothing else.
        track, others = _products(folder), {p.suffix for p in contents(folder)} - {".dim", ".data"}
        return [track] if track.times or not others else []
    # In sub-folders: the steps of one stack, an export beside them, or several tracks.
    stacks = {(product.day, product.swath) for product in products_in(folder)}
    if len(stacks) != 1:
        return []
    exports = [_export(path) for path in contents(folder) if is_export(path)]
    is_spread = len({path.parent for path in headers}) > 1
    return exports or ([_products(folder)] if is_spread else [])


def _track(folder: Path, geometry: Path | None = None) -> config.Track:
    return config.Track.model_construct(format="snap", name="", inbox=folder, geometry=geometry)


def _products(folder: Path) -> Recognised:
    inbox = ProductInbox(_track(folder))
    listing = inbox.scan()
    times, warnings = dates_and_problems(inbox.peek, listing)
    references = inbox.references(listing.entries)
    if not references:
        return Recognised("snap", folder, times, warnings=warnings)
    product, image = references[0]
    needs = [*needs_area(product.frame.shape)]
    if terrain_for(_track(folder), product.frame) is None:
        needs.append(supply(NEEDS_HEIGHTS))
    if image.is_interferogram:
        warnings += (ONLY_INTERFEROGRAMS,)
    if len(references) > 1:
        warnings += (
            f"There are {len(references)} stacks, and only that of {product.path.name} is used. "
            "Give each reference and swath a folder and a track of its own.",
        )
    extent = footprint(product.frame, product.path)
    return Recognised("snap", folder, times, {}, tuple(needs), warnings, extent=extent)


def _export(folder: Path) -> Recognised:
    inbox = ExportInbox(_track(folder))
    listing = inbox.scan()
    times, warnings = dates_and_problems(inbox.peek, listing)
    settings: dict[str, Path] = {}
    try:
        if not listing.entries:
            raise NoGridYetError("the reference's image and a first interferogram")
        par = read_par(listing.entries[0].files[1])
        try:
            frame = inbox.ground(par)[0]
        except NoGridYetError:
            if (product := _source_of(folder, par.frame())) is None:
                raise
            frame, settings["geometry"] = product.frame, product.path
            warnings += (f"The export has no positions; they are taken from {product.path}.",)
        extent = footprint(frame, folder)
    except NoGridYetError as error:
        return Recognised("snap", folder, times, needs=(supply(error),), warnings=warnings)
    except RefusedFileError as error:
        lack = supply(f"an export that can be used: {error}")
        return Recognised("snap", folder, times, needs=(lack,), warnings=warnings)
    needs = tuple(needs_area(frame.shape))
    return Recognised("snap", folder, times, settings, needs, warnings, extent=extent)


def _source_of(export: Path, frame: Frame) -> Product | None:
    """A product beside the export that has the heights of the same grid."""
    for product in products_in(export.parent):
        try:
            if product.frame.origin_of(frame) is not None and product.terrain():
                return product
        except RefusedFileError:
            continue
    return None
