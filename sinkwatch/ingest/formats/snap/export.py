"""SNAP's StaMPS export: rslc, diff0 and geo, under headers that are wrong in several ways."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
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
)
from sinkwatch.ingest.formats.snap.pairs import origin_on, time_of
from sinkwatch.ingest.formats.snap.products import named_geometry
from sinkwatch.ingest.formats.snap.removed import phase_left
from sinkwatch.ingest.formats.stacks.frame import Frame, pair_on, without_phase
from sinkwatch.ingest.formats.stacks.headers import contents, date_in
from sinkwatch.ingest.formats.stacks.layers import Flat, Placed, read_window
from sinkwatch.ingest.formats.stacks.par import Par, read_par
from sinkwatch.ingest.formats.stacks.terrain import Terrain, grid_on
from sinkwatch.ingest.formats.stacks.window import spread
from sinkwatch.ingest.geometry import Grid, cleaned, without_voids
from sinkwatch.ingest.orbits import Orbit, to_ecef, to_radar
from sinkwatch.ingest.orbits.earth import unit
from sinkwatch.values import Acquisition, Complexes

NEEDS_POSITIONS = (
    "positions: export the orthorectified latitude and longitude with the elevation, "
    "or set geometry to a .dim of this stack that has an elevation band"
)


class ExportInbox:
    """An entry's files are the image and its header; then its .diff, .diff.par and .base.

    The reference has those of geo instead, so that the grid is made once they have settled too.
    """

    def __init__(self, track: config.Track) -> None:
        self._track = track

    def scan(self) -> Listing:
        inbox = self._track.inbox
        pairs = [path for path in contents(inbox / "diff0") if path.suffix == ".diff"]
        references = {date_in(path.name) for path in pairs}
        by_secondary = {date_in(path.name.partition("_")[2]): path for path in pairs}
        entries, waiting = [], []
        for image in images_in(inbox):
            day, paths = date_in(image.name), [image, _header(image)]
            if pair := by_secondary.get(day):
                paths += [pair, _header(pair), pair.with_suffix(".base")]
            elif day in references:
                paths += [path for path in contents(inbox / "geo") if path.is_file()]
            else:
                waiting.append(Waiting(image, "its interferogram in diff0"))
                continue
            files = stat_files(paths)
            if missing := [path for path in paths if path not in files]:
                waiting.append(Waiting(image, missing[0].name))
            else:
                entries.append(make_entry(files))
        return Listing(tuple(entries), tuple(waiting))

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        problem = "the reference's image and a first interferogram"
        for entry in entries:
            if not _is_reference(entry):
                continue
            try:
                with reading(entry.files[0]):
                    grid = grid_on(*self.ground(read_par(entry.files[1])), area, self._track.inbox)
                    arrays = {"reference": _pixels(entry.files[0], grid)}
                return replace(grid, notes={**grid.notes, "relative": False}, arrays=arrays)
            except RefusedFileError as error:
                problem = f"an export that can be used: {error}"
        raise NoGridYetError(problem)

    def peek(self, entry: Entry) -> Acquisition:
        with unchanged(entry):
            return Acquisition(time_of(_day(entry.files[0]), read_par(entry.files[1]).frame()))

    def read(self, entry: Entry, grid: Grid) -> Scene:
        with unchanged(entry):
            if grid.notes["relative"]:
                cause = "cannot join a track that began with interferograms alone; start a new one"
                raise RefusedFileError(entry.files[0], cause)
            image = _pixels(entry.files[0], grid)
            if _is_reference(entry):
                return Scene(image, 0.0)
            path, header, base = entry.files[2:]
            pair = pair_on(grid, _secondary_orbit(read_par(header), read_par(base)), base)
            interferogram, reference = _pixels(path, grid), grid.arrays["reference"]
            # The .base is too coarse to flatten by, so SNAP's own flattening is kept.
            removed = _turn(reference) * _turn(image).conj() * _turn(interferogram).conj()
            left_rad = phase_left(removed.conj(), pair, path)
            return Scene(without_phase(image * removed, left_rad), pair.bperp_m)

    def ground(self, par: Par) -> tuple[Frame, Terrain]:
        """The true frame, whose range spacing the header rounds to whole metres."""
        frame = par.frame()
        if self._track.geometry is not None:
            product = named_geometry(self._track.geometry)
            terrain = product.terrain()
            if product.frame.origin_of(frame) is None or terrain is None:
                raise UserError(f"the geometry {product.path} is not on the grid of the export")
            return product.frame, terrain
        files = contents(self._track.inbox / "geo")
        layers = [
            Placed(Flat(path, frame.shape, ">f4", alone=True))
            for suffix in (".rdc", ".lon", ".lat")
            for path in [path for path in files if path.suffix == suffix][:1]
        ]
        if len(layers) < 3:
            raise NoGridYetError(NEEDS_POSITIONS)
        return replace(frame, spacing_m=_spacing_m(frame, *layers)), Terrain(*layers)


def images_in(folder: Path) -> list[Path]:
    found = contents(folder / "rslc")
    return [path for path in found if path.suffix == ".rslc" and date_in(path.name)]


def is_export(folder: Path) -> bool:
    """GAMMA's own stacks may have the same names."""
    for image in images_in(folder):
        try:
            par = read_par(_header(image))
        except RefusedFileError:
            continue
        if "far_range_slc" in par.keys:
            return par.is_snaps
    return False


def _is_reference(entry: Entry) -> bool:
    return entry.files[-1].parent.name != "diff0"


def _header(path: Path) -> Path:
    return path.with_name(f"{path.name}.par")


def _day(image: Path) -> date:
    """Every header carries the reference's date."""
    day = date_in(image.name)
    assert day is not None
    return day


def _pixels(path: Path, grid: Grid) -> Complexes:
    par = read_par(_header(path))
    return read_window(par.image(path), grid, origin_on(grid, par.frame(), par.path))


def _turn(pixels: Complexes) -> Complexes:
    size = np.abs(pixels)
    return np.asarray(np.divide(pixels, size, np.zeros_like(pixels), where=size > 0))


def _spacing_m(frame: Frame, height: Placed, lon: Placed, lat: Placed) -> float:
    rows, cols = spread(frame.shape[0]), spread(frame.shape[1])
    positions = cleaned(lon.values(rows, cols), lat.values(rows, cols))
    range_m = to_radar(frame.orbit, to_ecef(*positions, without_voids(height.values(rows, cols))))[
        1
    ]
    half = cols.size // 2
    slopes = (range_m[:, -half:] - range_m[:, :half]) / np.maximum(cols[-half:] - cols[:half], 1)
    slopes = slopes[slopes > 0]
    if not slopes.size or abs(np.median(slopes) - frame.spacing_m) > 1:
        raise RefusedFileError(lon.layer.path, "does not hold the positions of this stack")
    return float(np.median(slopes))


def _secondary_orbit(par: Par, base: Par) -> Orbit:
    """The reference's orbit, moved by the baseline.

    SNAP calls its components T, C and N, but they are 0, horizontal and upward, where GAMMA's N
    points down. Their rates are per second of pulses, not of lines.
    """
    frame = par.frame()
    orbit = frame.orbit
    from_middle = (orbit.time_s - frame.start_s) / frame.line_s - (frame.shape[0] - 1) / 2
    if (prf_hz := par.number("prf")) <= 0:
        raise RefusedFileError(par.path, "has a prf that is not positive")
    middle_m = np.array(base.numbers("initial_baseline(tcn)", 3))
    rate_m_s = np.array(base.numbers("initial_baseline_rate", 3))
    baseline_m = middle_m + rate_m_s * from_middle[:, None] / prf_hz
    up = unit(orbit.position_m)
    outward = unit(np.cross(orbit.velocity_m_s, up)) * (1 if frame.side == "right" else -1)
    moved_m = baseline_m[:, [1]] * outward + baseline_m[:, [2]] * up
    faster_m_s = np.gradient(moved_m, orbit.time_s, axis=0)
    try:
        return Orbit(
            orbit.epoch, orbit.time_s, orbit.position_m + moved_m, orbit.velocity_m_s + faster_m_s
        )
    except ValueError as error:
        raise RefusedFileError(base.path, "has a baseline that no satellite can have") from error
