"""An inbox of BEAM-DIMAP stacks: of complex images, or of interferograms with one reference."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from sinkwatch import config
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.files.faults import MachineFaultError, reading
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    NoGridYetError,
    Scene,
    Waiting,
    make_entry,
    stat_files,
    unchanged,
)
from sinkwatch.ingest.formats.snap.dimap import Image, NoStackError, Product, read_product
from sinkwatch.ingest.formats.snap.pairs import NEEDS_HEIGHTS, origin_on, secondary_of, time_of
from sinkwatch.ingest.formats.stacks.frame import Frame, pair_on, without_phase
from sinkwatch.ingest.formats.stacks.headers import contents
from sinkwatch.ingest.formats.stacks.layers import read_window
from sinkwatch.ingest.formats.stacks.terrain import Terrain, grid_on, users_dem
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import Dem
from sinkwatch.values import Acquisition, Complexes

# The preferred first. A band need not name its polarisation.
_POLARISATIONS = ("VV", "HH", "", "VH", "HV")


class ProductInbox:
    def __init__(self, track: config.Track) -> None:
        self._track = track

    def scan(self) -> Listing:
        best: dict[tuple[date, str, date], tuple[Product, Image]] = {}
        # They go with the reference, so that the grid is made once they have settled too.
        ground: dict[tuple[date, str, date], list[Path]] = {}
        broken, waiting = [], {}
        for path in headers_in(self._track.inbox):
            try:
                product = read_product(path)
                dates = self._dates(product)
            except (RefusedFileError, MachineFaultError) as error:
                # Sub-folders also hold the steps on the way to a stack.
                if path.parent == self._track.inbox or not isinstance(error, NoStackError):
                    broken.append(self._entry([path], ""))
                continue
            own = ground.setdefault((product.day, product.swath, product.day), [])
            own += [file for band in product.ground_bands for file in band.files]
            for day, image in dates.items():
                key = product.day, product.swath, day
                if missing := [file for file in image.files if not file.exists()]:
                    waiting[key] = Waiting(path, missing[0].name)
                elif key not in best or _rank(product, image) < _rank(*best[key]):
                    best[key] = product, image
        entries = [
            self._entry([product.path, *image.files, *ground.get(key, [])], key[2].isoformat())
            for key, (product, image) in sorted(best.items())
        ]
        return Listing(
            tuple(entry for entry in (*entries, *broken) if entry),
            tuple(lack for key, lack in waiting.items() if key not in best),
        )

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        problem = "a first stack"
        for product, image in self.references(entries):
            try:
                with reading(product.path):
                    _check_usable(product, image)
                    grid = grid_on(product.frame, self._ground(product, area), area, product.path)
                    pixels = read_window(image.layer(product.frame.shape), grid)
            except RefusedFileError as error:
                problem = f"a stack that can be used: {error}"
                continue
            if image.is_interferogram:
                # Every date's amplitude then holds the reference's, whose own is not to be had.
                pixels = np.abs(pixels).astype(np.complex64)
            notes = {**grid.notes, "relative": image.is_interferogram}
            return replace(grid, notes=notes, arrays={"reference": pixels})
        for entry in entries:
            try:
                self.peek(entry)
            except RefusedFileError as error:
                raise NoGridYetError(f"a stack that can be used: {error}") from error
        raise NoGridYetError(problem)

    def peek(self, entry: Entry) -> Acquisition:
        with unchanged(entry):
            product, image, day = self._open(entry)
            _check_usable(product, image)
            return Acquisition(time_of(day, product.frame))

    def read(self, entry: Entry, grid: Grid) -> Scene:
        with unchanged(entry):
            product, image, day = self._open(entry)
            _check_usable(product, image)
            origin = origin_on(grid, product.frame, product.path)
            if day == product.day:
                if grid.notes["relative"] or image.is_interferogram:
                    return Scene(grid.arrays["reference"], 0.0)
                return Scene(read_window(image.layer(product.frame.shape), grid, origin), 0.0)
            if day not in product.orbits:
                raise RefusedFileError(product.path, f"has no orbit for {day} in its metadata")
            pair = pair_on(grid, product.orbits[day], product.path)
            left_rad = np.zeros_like(pair.flat_rad)
            if not (image.is_interferogram and _is_flattened(product)):
                left_rad += pair.flat_rad
            if not (image.is_interferogram and _is_differential(product)):
                left_rad += pair.terrain_rad
            pixels = self._secondary(product, image, grid, origin)
            return Scene(without_phase(pixels, left_rad), pair.bperp_m)

    def references(self, entries: Sequence[Entry]) -> list[tuple[Product, Image]]:
        """The images that could set the grid: first that of the stack with the most dates."""
        found, dates = [], Counter[tuple[date, str]]()
        for entry in entries:
            try:
                product, image, day = self._open(entry)
            except RefusedFileError:
                continue
            dates[product.day, product.swath] += 1
            if day == product.day:
                found.append((product, image))
        return sorted(found, key=lambda item: -dates[item[0].day, item[0].swath])

    def _ground(self, product: Product, area: Area | None) -> Terrain | Dem:
        terrain = terrain_for(self._track, product.frame)
        if ground := terrain or users_dem(self._track, product.frame, area, product.path):
            return ground
        raise NoGridYetError(NEEDS_HEIGHTS)

    def _secondary(
        self, product: Product, image: Image, grid: Grid, origin: tuple[int, int]
    ) -> Complexes:
        """In the form that the track began with, so that both kinds of product can follow."""
        pixels = read_window(image.layer(product.frame.shape), grid, origin)
        if not grid.notes["relative"]:
            reference = grid.arrays["reference"]
            return secondary_of(pixels, reference) if image.is_interferogram else pixels
        if image.is_interferogram:
            return pixels.conj()
        own = self._dates(product).get(product.day)
        if own is None or own.is_interferogram:
            raise RefusedFileError(product.path, "lacks the bands of its reference")
        return pixels * read_window(own.layer(product.frame.shape), grid, origin).conj()

    def _dates(self, product: Product) -> dict[date, Image]:
        """Among interferograms, the earliest also stands for the reference."""
        held = {image.polarisation for image in product.images}
        wanted = (self._track.polarisation, "") if self._track.polarisation else _POLARISATIONS
        chosen = next((polarisation for polarisation in wanted if polarisation in held), None)
        images = [image for image in product.images if image.polarisation == chosen]
        if not images:
            kind = f"{self._track.polarisation} " if self._track.polarisation else ""
            raise NoStackError(product.path, f"has no {kind}i and q bands of a stack")
        dates: dict[date, Image] = {}
        for image in sorted(images, key=lambda image: (image.is_interferogram, image.day)):
            dates.setdefault(image.day, image)
            if image.is_interferogram:
                dates.setdefault(product.day, image)
        return dates

    def _open(self, entry: Entry) -> tuple[Product, Image, date]:
        product = read_product(entry.files[0])
        for day, image in self._dates(product).items():
            if day.isoformat() == entry.part:
                return product, image, day
        raise RefusedFileError(product.path, "changed while it was being read")

    def _entry(self, paths: list[Path], part: str) -> Entry | None:
        files = stat_files(paths)
        name = paths[0].relative_to(self._track.inbox).as_posix()
        return make_entry(files, name, part) if paths[0] in files else None


def headers_in(folder: Path) -> list[Path]:
    """In the folder and its sub-folders, as snap2stamps has coreg and ifg side by side."""
    top = contents(folder)
    lower = (path for sub in top if sub.suffix != ".data" for path in contents(sub))
    return [path for path in (*top, *lower) if path.suffix.lower() == ".dim" and path.is_file()]


def products_in(folder: Path) -> Iterator[Product]:
    for path in headers_in(folder):
        try:
            yield read_product(path)
        except RefusedFileError:
            continue


def named_geometry(path: Path) -> Product:
    try:
        product = read_product(path)
        if product.terrain() is None:
            raise RefusedFileError(path, "has no elevation band")
    except RefusedFileError as error:
        raise UserError(f"the geometry {error.path} {error.cause}") from error
    return product


def terrain_for(track: config.Track, frame: Frame) -> Terrain | None:
    """From `geometry`, or from a product in the inbox: by preference one that has positions."""
    if track.geometry is not None:
        product = named_geometry(track.geometry)
        if (origin := frame.origin_of(product.frame)) is None:
            raise UserError(f"the geometry {track.geometry} is not on the grid of the stack")
        return product.terrain(origin)
    found = []
    for product in products_in(track.inbox):
        if (origin := frame.origin_of(product.frame)) is not None:
            try:
                found.append(product.terrain(origin))
            except RefusedFileError:
                continue
    return min(filter(None, found), key=lambda terrain: terrain.lon is None, default=None)


def _is_flattened(product: Product) -> bool:
    return product.did("Interferogram", "subtractFlatEarthPhase")


def _is_differential(product: Product) -> bool:
    removed = product.did("Interferogram", "subtractTopographicPhase")
    return removed or "TopoPhaseRemoval" in product.steps


def _fault(product: Product, image: Image) -> str | None:
    if product.did("Back-Geocoding", "disableReramp") or "Demodulate" in product.steps:
        return "is deramped or demodulated, which changes its phase; make the stack without that"
    if not image.is_interferogram:
        return None
    if "GoldsteinPhaseFiltering" in product.steps:
        return "is filtered, which mixes each scatterer with its neighbours; use the step before"
    if "subtractFlatEarthPhase" not in product.steps.get("Interferogram", {}):
        return "does not say in its processing graph what phase was removed; use the SLC stack"
    return None


def _check_usable(product: Product, image: Image) -> None:
    if fault := _fault(product, image):
        raise RefusedFileError(product.path, fault)


def _rank(product: Product, image: Image) -> tuple[bool, bool, bool]:
    """Of several products with one date, the least is used; then the first by name."""
    return _fault(product, image) is not None, product.frame.multilooked, image.is_interferogram
