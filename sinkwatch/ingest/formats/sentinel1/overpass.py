"""One pass's bursts, from all of its products, and their pixels at given places."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import groupby

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.coregistration import deramp, resample
from sinkwatch.ingest.coregistration.resampling import TAPS
from sinkwatch.ingest.formats.base import Entry
from sinkwatch.ingest.formats.sentinel1.annotation import Burst
from sinkwatch.ingest.formats.sentinel1.containers import (
    Swath,
    open_swaths,
    product_named,
    products_of,
)
from sinkwatch.ingest.formats.sentinel1.orbit_files import best_files, orbit_files, read_orbit_file
from sinkwatch.ingest.orbits import Orbit
from sinkwatch.values import Complexes, Floats

# Offsets of up to 16 pixels can be measured, and the kernel reaches further still.
MARGIN_PIXELS = 16 + TAPS


@dataclass(frozen=True)
class Overpass:
    swaths: Sequence[Swath]
    problem: RefusedFileError | None  # of a product that could not be opened
    entry: Entry

    def bursts(self) -> Iterator[tuple[Swath, Burst]]:
        return ((swath, burst) for swath in self.swaths for burst in swath.bursts)

    def orbit(self, swath: Swath) -> Orbit:
        """From the best orbit file, or else the annotation."""
        files = best_files(orbit_files(self.entry.files), start_of(self.entry))
        if swath.satellite in files:
            return read_orbit_file(files[swath.satellite], swath.bursts[0].start)
        return swath.annotation.orbit


def start_of(entry: Entry) -> datetime:
    named = filter(None, map(product_named, products_of(entry.files)))
    if not (times := [product.time for product in named]):
        raise RefusedFileError(entry.files[0], "is no longer part of a whole product")
    return min(times)


def open_overpass(entry: Entry, names: Collection[str], polarisation: str | None) -> Overpass:
    """A broken product matters only if the area needs it, which the caller finds out."""
    swaths, problems = [], []
    for product in products_of(entry.files):
        try:
            swaths += open_swaths(product, names, polarisation)
        except RefusedFileError as error:
            problems.append(error)
    if not swaths:
        wanted = f"{polarisation or 'VV or HH'} image of {' or '.join(sorted(names))}"
        missing = RefusedFileError(products_of(entry.files)[0], f"has no {wanted}")
        raise problems[0] if problems else missing
    alike = [swath for swath in swaths if swath.polarisation == swaths[0].polarisation]
    return Overpass(alike, next(iter(problems), None), entry)


class Cut:
    """The part of a burst that lies under a window, deramped. Only that much is read."""

    def __init__(
        self, read: Callable[[slice, slice], Complexes], burst: Burst, row: Floats, col: Floats
    ) -> None:
        """`row` and `col` are the place in the burst of each of the window's pixels."""
        row, col = np.broadcast_arrays(row, col)
        self.burst, self._shape = burst, row.shape
        self._held = burst.holds(row, col)
        self._row, self._col = row[self._held], col[self._held]
        self._image: Complexes = np.zeros((1, 1), np.complex64)
        self._corner = (0, 0)
        if self._held.any():
            top, bottom, left, right = burst.valid
            rows, cols = _span(self._row, top, bottom), _span(self._col, left, right)
            carrier_rad = burst.carrier_rad(*np.ogrid[rows, cols])
            self._image = deramp(read(rows, cols), carrier_rad)
            self._corner = (rows.start, cols.start)

    def baseband(self, shift_px: Sequence[float] = (0, 0)) -> Complexes:
        """On the window, still deramped."""
        row, col = self._row + shift_px[0], self._col + shift_px[1]
        pixels = np.zeros(self._shape, np.complex64)
        pixels[self._held] = resample(self._image, row - self._corner[0], col - self._corner[1])
        return pixels

    def reramp(self, baseband: Complexes, shift_px: Sequence[float] = (0, 0)) -> Complexes:
        """With the carrier of the places that the pixels were taken from."""
        carrier_rad = self.burst.carrier_rad(self._row + shift_px[0], self._col + shift_px[1])
        pixels = baseband.copy()
        pixels[self._held] = deramp(baseband[self._held], -carrier_rad)
        return pixels

    def cycles_per_row(self) -> Floats:
        """The Doppler frequency on the window; 0 where the burst does not reach."""
        cycles = np.zeros(self._shape)
        cycles[self._held] = self.burst.doppler_hz(self._row, self._col) * self.burst.row_s
        return cycles


def cut_bursts(
    bursts: Sequence[tuple[Swath, Burst]], orbit: Orbit, time_s: Floats, range_m: Floats
) -> list[Cut]:
    """Under a window of these times and ranges.

    A sub-swath's bursts share one opening, since a zip is inflated from its start at each.
    """
    cuts = []
    for swath, pairs in groupby(bursts, key=lambda pair: pair[0]):
        with swath.open() as dataset:
            for _, burst in pairs:
                read = partial(swath.read, dataset, burst)
                cuts.append(Cut(read, burst, *burst.position(orbit, time_s, range_m)))
    return cuts


def empty_cut(like: Burst, shape: tuple[int, ...]) -> Cut:
    """Stands in for a burst that a pass came without."""
    nowhere = np.full(shape, np.nan)
    return Cut(lambda *_: np.zeros((0, 0), np.complex64), like, nowhere, nowhere)


def _span(positions: Floats, first: int, last: int) -> slice:
    start, stop = int(positions.min()) - MARGIN_PIXELS, int(positions.max()) + MARGIN_PIXELS
    return slice(max(first, start), min(last, stop) + 1)
