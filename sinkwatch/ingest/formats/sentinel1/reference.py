"""Makes a track's grid: the reference pass's rows and columns, continued across its bursts."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from sinkwatch import config
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area, extent_of, no_overlap
from sinkwatch.ingest.coregistration import choose_reference
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.formats.base import Entry, NoGridYetError
from sinkwatch.ingest.formats.sentinel1.annotation import Burst
from sinkwatch.ingest.formats.sentinel1.containers import SWATHS, Swath
from sinkwatch.ingest.formats.sentinel1.overpass import (
    Overpass,
    cut_bursts,
    open_overpass,
    start_of,
)
from sinkwatch.ingest.formats.tiled import mosaic
from sinkwatch.ingest.formats.tiled.baseline import reference_notes
from sinkwatch.ingest.formats.tiled.ground import view_layers
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import (
    Dem,
    Orbit,
    level_dem,
    perpendicular_baseline,
    read_dem,
    to_ecef,
    to_geodetic,
    to_ground,
    to_radar,
    to_terrain,
)
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Acquisition, Floats, Geometry, Mask

log = logging.getLogger(__name__)

# Of the passes nearest the middle date. Among these one has a middling baseline.
CANDIDATES = 7
# Along each side of the area: finer than a burst's overlap on any area that can be monitored.
SAMPLES = 40
# Around the area, so that even a single building has some patches to correlate.
MARGIN_PIXELS = 32
# Without a DEM the ground is taken to be as high as this many of the nearest tie points.
TIE_POINTS = 4


@dataclass(frozen=True)
class _Candidate:
    overpass: Overpass
    bursts: list[tuple[Swath, Burst]]  # that hold some of the area
    share: float  # of the area that they hold
    points: Floats  # Earth-fixed samples of the area
    dem: Dem

    @property
    def swath(self) -> Swath:
        return self.bursts[0][0]


def make_grid(track: config.Track, entries: Sequence[Entry], area: Area | None) -> Grid:
    if area is None:
        raise UserError(
            f"the track {track.name} needs [site] area: a Sentinel-1 scene spans 250 km, and only "
            "the area is read"
        )
    dem = read_dem(track.dem, area.outline.bounds, track.geoid) if track.dem else None
    problems: list[RefusedFileError] = []
    candidates = list(_candidates(track, entries, area, dem, problems))
    while candidates:
        best = candidates.pop(_best(candidates))
        try:
            with reading(best.swath.product):
                return _grid(best, area, track)
        except RefusedFileError as error:
            problems.append(error)
    why = f" that can be read: {problems[0].path.name} {problems[0].cause}" if problems else ""
    raise NoGridYetError(f"a first scene{why}")


def _candidates(
    track: config.Track,
    entries: Sequence[Entry],
    area: Area,
    dem: Dem | None,
    problems: list[RefusedFileError],
) -> Iterator[_Candidate]:
    lon, lat = _samples(area)
    missed, found, whole = None, False, 0
    for index in np.argsort(np.abs(np.arange(len(entries)) - len(entries) // 2), kind="stable"):
        try:
            with reading(entries[index].files[0]):
                overpass = open_overpass(entries[index], SWATHS, track.polarisation)
                ties = np.concatenate([swath.annotation.tie_points for swath in overpass.swaths])
                ground = dem or _level_ground(ties, area)
                points = to_ecef(lon, lat, ground.sample(ground.pixel(lon, lat)))
                held = _held(overpass, points)
        except RefusedFileError as error:
            problems.append(error)
            continue
        if not (share := float(np.any(list(held.values()), axis=0).mean())):
            problems += [overpass.problem] if overpass.problem else []
            missed = extent_of(ties[:, 0], ties[:, 1])
            continue
        yield _Candidate(overpass, [key for key in held if held[key].any()], share, points, ground)
        found, whole = True, whole + (share == 1)
        if whole == CANDIDATES:
            return
    if missed and not (found or problems):
        raise no_overlap(area, missed, f"the scenes in {track.inbox}")


def _held(overpass: Overpass, points: Floats) -> dict[tuple[Swath, Burst], Mask]:
    held: dict[tuple[Swath, Burst], Mask] = {}
    for swath in overpass.swaths:
        orbit = swath.annotation.orbit
        seen = to_radar(orbit, points)
        held |= {(swath, b): b.holds(*b.position(orbit, *seen)) for b in swath.bursts}
    return held


def _samples(area: Area) -> tuple[Floats, Floats]:
    west, south, east, north = area.outline.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, SAMPLES), np.linspace(south, north, SAMPLES))
    within = area.covers(lon, lat)
    edge = shapely.get_coordinates(area.outline.segmentize(area.outline.length / SAMPLES**2))
    return np.r_[lon[within], edge[:, 0]], np.r_[lat[within], edge[:, 1]]


def _level_ground(ties: Floats, area: Area) -> Dem:
    centre = area.outline.centroid
    away_m = np.linalg.norm(to_ecef(*ties.T) - to_ecef(centre.x, centre.y, 0), axis=1)
    nearest = np.argsort(away_m)[:TIE_POINTS]
    return level_dem(float(np.average(ties[nearest, 2], weights=1 / (1 + away_m[nearest] ** 2))))


def _best(candidates: Sequence[_Candidate]) -> int:
    """Of those that cover most, the nearest to the others in time and baseline."""
    most = max(candidate.share for candidate in candidates)
    covering = [index for index, candidate in enumerate(candidates) if candidate.share == most]
    first = candidates[covering[0]]
    acquisitions = []
    for candidate in (candidates[index] for index in covering):
        orbits = first.swath.annotation.orbit, candidate.swath.annotation.orbit
        bperp_m = float(perpendicular_baseline(*orbits, first.points[0]))
        acquisitions.append(Acquisition(start_of(candidate.overpass.entry), bperp_m))
    return covering[choose_reference(acquisitions)]


def _grid(reference: _Candidate, area: Area, track: config.Track) -> Grid:
    swath, first = reference.bursts[0]
    orbit, dem = reference.overpass.orbit(swath), reference.dem
    rows, cols = _window(reference, orbit)
    time_s = (orbit.seconds(first.start) + rows * first.row_s)[:, None]
    range_m = (first.near_m + cols * first.col_m)[None, :]
    (lon, lat, heights_m), off_dem = _ground(reference, orbit, time_s, range_m)
    wanted = area.covers(lon, lat)
    if not wanted.any():
        raise no_overlap(area, extent_of(lon, lat), "the scenes")
    if not (inside := wanted & ~off_dem).any():
        raise UserError(f"the DEM {track.dem} has no heights in the area")

    cuts = cut_bursts(reference.bursts, orbit, time_s, range_m)
    basebands = [cut.baseband() for cut in cuts]
    if not any(baseband.any(where=inside) for baseband in basebands):
        raise RefusedFileError(swath.product, "has only zeros in the area")
    chosen, labels = mosaic.choose_tiles([baseband != 0 for baseband in basebands], inside)
    _warn(track, dem, np.count_nonzero(inside) / np.count_nonzero(wanted))

    incidence, heading, slant_m = view_layers(orbit, lon, lat, heights_m)
    heights_m = heights_m.astype(np.float32)
    wavelength_m = swath.annotation.wavelength_m
    geometry = Geometry(
        0, 0, lon, lat, heights_m, incidence, heading, slant_m, inside, wavelength_m, False
    )
    notes = {
        **reference_notes(orbit, geometry),
        "polarisation": swath.polarisation,
        "bursts": [_burst_notes(cuts[tile].burst, orbit, reference.points) for tile in chosen],
    }
    arrays = {
        "labels": labels,
        "baseband": mosaic.join([basebands[tile] for tile in chosen], labels),
        **mosaic.keep_overlaps([cuts[tile].reramp(basebands[tile]) for tile in chosen]),
    }
    log.info("%s: the reference is the %s", track.name, reference.overpass.entry.name)
    return Grid(geometry, inside.shape, notes, arrays)


def _ground(
    reference: _Candidate, orbit: Orbit, time_s: Floats, range_m: Floats
) -> tuple[list[Floats], Mask]:
    """Lon, lat and height at a column of times and a row of ranges, and where the DEM ends."""
    shape = time_s.size, range_m.size
    layers: list[Floats] = [np.empty(shape) for _ in range(3)]
    off_dem = np.empty(shape, bool)
    # Where the DEM ends the margin still serves for alignment, at a rough height.
    rough_m = np.median(to_geodetic(reference.points)[2])
    for rows in row_bands(shape):
        times, ranges = np.broadcast_arrays(time_s[rows], range_m)
        points = to_terrain(orbit, times, ranges, reference.dem)
        off = off_dem[rows] = np.isnan(points[..., 0])
        points[off] = to_ground(orbit, times[off], ranges[off], rough_m)
        for layer, values in zip(layers, to_geodetic(points), strict=True):
            layer[rows] = values
    return layers, off_dem


def _window(reference: _Candidate, orbit: Orbit) -> tuple[Floats, Floats]:
    """Rows and columns as the first burst counts them, as far as the bursts hold the area."""
    seen = to_radar(orbit, reference.points)
    held = np.any([b.holds(*b.position(orbit, *seen)) for _, b in reference.bursts], axis=0)
    if not held.any():
        raise RefusedFileError(reference.swath.product, "does not fit its orbit file")
    rows, cols = (
        np.arange(round(at[held].min()) - MARGIN_PIXELS, round(at[held].max()) + MARGIN_PIXELS, 1.0)
        for at in reference.bursts[0][1].position(orbit, *seen)
    )
    mosaic.check_size((rows.size, cols.size))
    return rows, cols


def _burst_notes(burst: Burst, orbit: Orbit, points: Floats) -> dict[str, object]:
    """With the ground under its middle, by which other passes' bursts are matched to it."""
    middle_s = orbit.seconds(burst.start) + burst.rows / 2 * burst.row_s
    middle = to_ground(orbit, middle_s, np.nanmean(to_radar(orbit, points)[1]), 0.0)
    return {"swath": burst.swath, "label": burst.label, "middle": middle.tolist()}


def _warn(track: config.Track, dem: Dem, share: float) -> None:
    if dem.warning:
        log.warning("%s", dem.warning)
    if dem.is_level:
        log.warning(
            "%s has no dem, so the ground is taken to be level at %.0f m. That serves on flat "
            "land only: points far above or below are lost or misplaced",
            track.name,
            dem.span_m[0],
        )
    if share < mosaic.WHOLE_SHARE:
        log.warning(
            "%s covers only %d %% of the area; the rest is left out", track.dem, 100 * share
        )
