"""Lists and reads a GAMMA stack. Its images are not flattened, and each has its own orbit."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from sinkwatch import config
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    NoGridYetError,
    Scene,
    Waiting,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.formats.gamma.files import (
    has_bursts,
    header_of,
    is_heights,
    is_resampled,
    polarisation_of,
    stack_files,
)
from sinkwatch.ingest.formats.gamma.heights import find_terrain
from sinkwatch.ingest.formats.stacks.frame import (
    check_wavelength,
    frame_of,
    pair_on,
    without_phase,
)
from sinkwatch.ingest.formats.stacks.headers import date_in
from sinkwatch.ingest.formats.stacks.layers import check_shape, read_window
from sinkwatch.ingest.formats.stacks.par import Par, read_par
from sinkwatch.ingest.formats.stacks.terrain import Terrain, grid_on, users_dem
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Acquisition

NEEDS_HEIGHTS = "heights: put the reference's radar-coded DATE.hgt in the inbox, or set dem"
NEEDS_REFERENCE = (
    "its reference: put that date's image in the inbox, with radar-coded heights that are named "
    "after it (DATE.hgt)"
)
_SCALES = ("range_scale_factor", "azimuth_scale_factor")


class GammaInbox:
    """An entry's files are the image and its header, and any heights and positions of its date.

    So the grid is made once those have settled too.
    """

    def __init__(self, track: config.Track) -> None:
        self._track = track

    def scan(self) -> Listing:
        inbox = self._track.inbox
        try:
            next(inbox.iterdir(), None)
            files = stack_files(inbox)
            known, entries, waiting = set(files), [], []
            ground = [path for path in files if is_heights(path) or path.suffix in (".lat", ".lon")]
            for image in self._images(files):
                header = header_of(image, known)
                own = [path for path in ground if date_in(path.name) in (None, date_in(image.name))]
                if (
                    header
                    and {image, header} <= (found := stat_files([image, header, *own])).keys()
                ):
                    entries.append(make_entry(found, image.relative_to(inbox).as_posix()))
                else:
                    waiting.append(Waiting(image, f"{image.name}.par"))
        except OSError as error:
            return unlistable(inbox, error)
        return Listing(tuple(entries), tuple(waiting))

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        files = stack_files(self._track.inbox)
        try:
            par = self.reference(entries, files)
            with reading(par.path):
                frame = par.frame()
                ground = users_dem(self._track, frame, area, par.path) or self._terrain(files, par)
                return grid_on(frame, ground, area, par.path)
        except RefusedFileError as error:
            raise NoGridYetError(f"a stack that can be used: {error}") from error

    def peek(self, entry: Entry) -> Acquisition:
        with unchanged(entry):
            par = _header(entry)
            return Acquisition(par.midnight + timedelta(seconds=round(par.clock_s("start_time"))))

    def read(self, entry: Entry, grid: Grid) -> Scene:
        with unchanged(entry):
            par, track = _header(entry), frame_of(grid)
            image, own = par.image(entry.files[0]), par.frame()
            check_shape(image, grid.full_shape)
            check_wavelength(own.wavelength_m, grid, par.path)
            is_reference = own.orbit.epoch == track.orbit.epoch
            if not is_reference and np.array_equal(own.orbit.position_m, track.orbit.position_m):
                raise RefusedFileError(par.path, "has the reference's state vectors, not its own")
            pair = pair_on(grid, own.orbit, par.path)
            pixels = without_phase(read_window(image, grid), pair.flat_rad + pair.terrain_rad)
            return Scene(pixels, pair.bperp_m)

    def reference(self, entries: Sequence[Entry], files: Sequence[Path]) -> Par:
        """The date that the heights are named after, or the only one that was not stretched."""
        pars, refusals = {}, []
        for entry in entries:
            try:
                par = _header(entry)
                pars[par.midnight.date()] = par
            except RefusedFileError as error:
                refusals.append(error)
        days = {self._named_day(files)} - {None} or {
            day for day, par in pars.items() if all(par.number(key, 1) == 1 for key in _SCALES)
        }
        if len(found := [par for day, par in pars.items() if day in days]) == 1:
            return found[0]
        if refusals:
            raise refusals[0]
        raise NoGridYetError(NEEDS_REFERENCE if entries else "a first image")

    def _named_day(self, files: Sequence[Path]) -> date | None:
        named = self._track.geometry
        paths = [named] if named else [p for p in files if is_heights(p) or p.suffix == ".lat"]
        days = {date_in(path.name) for path in paths} - {None}
        return days.pop() if len(days) == 1 else None

    def _images(self, files: Sequence[Path]) -> list[Path]:
        """Those that are resampled, and the reference, which need not be."""
        known = set(files)
        whole = [p for p in files if p.suffix in (".rslc", ".slc") and not has_bursts(p, known)]
        images = [path for path in whole if is_resampled(path)]
        unlisted = {self._named_day(files)} - {None, *(date_in(path.name) for path in images)}
        images += [path for path in whole if date_in(path.name) in unlisted]
        held = {polarisation_of(path) for path in images}
        wanted = self._track.polarisation or next((p for p in ("VV", "HH") if p in held), None)
        return [path for path in images if wanted is None or polarisation_of(path) in (wanted, "")]

    def _terrain(self, files: Sequence[Path], par: Par) -> Terrain:
        try:
            terrain = find_terrain(files, par, self._track.geometry)
        except RefusedFileError as error:
            raise UserError(f"the geometry {error.path} {error.cause}") from error
        if terrain is None:
            raise NoGridYetError(NEEDS_HEIGHTS)
        return terrain


def _header(entry: Entry) -> Par:
    par = read_par(entry.files[1])
    if par.is_snaps:
        raise RefusedFileError(par.path, 'was exported by SNAP; set format = "snap"')
    return par
