"""Puts a pass on the track's grid: by orbits and DEM, then amplitudes, then spectral diversity."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.coregistration import AlignmentError, deramp, fit_warp, measure_offsets
from sinkwatch.ingest.coregistration.warp import SHIFT
from sinkwatch.ingest.formats.base import Entry, Scene
from sinkwatch.ingest.formats.sentinel1.annotation import Burst
from sinkwatch.ingest.formats.sentinel1.containers import BURST_S, Swath, products_of
from sinkwatch.ingest.formats.sentinel1.overpass import (
    Cut,
    Overpass,
    cut_bursts,
    empty_cut,
    open_overpass,
)
from sinkwatch.ingest.formats.stacks.frame import check_wavelength
from sinkwatch.ingest.formats.tiled import mosaic
from sinkwatch.ingest.formats.tiled.baseline import baseline_m
from sinkwatch.ingest.formats.tiled.ground import bands_of_points, radar_layers
from sinkwatch.ingest.geometry import Grid
from sinkwatch.ingest.orbits import Orbit, to_radar
from sinkwatch.values import Complexes

log = logging.getLogger(__name__)

# Bursts repeat to 5 ms. This far apart, they see the ground from angles that no longer overlap:
# the Doppler centroid sweeps some 1,600 Hz a second, and the band is 320 Hz wide.
MAX_UNSYNCHRONISED_S = 0.15
# The orbits are good to a hundredth of a pixel, so only a clear shift improves on them.
MIN_SHIFT_SIGMAS = 3.0


def read_scene(entry: Entry, grid: Grid) -> Scene:
    notes, geometry, labels = grid.notes, grid.geometry, grid.arrays["labels"]
    names = {burst["swath"] for burst in notes["bursts"]}
    overpass = open_overpass(entry, names, notes["polarisation"])
    matches = [(wanted["label"], _match(overpass, wanted)) for wanted in notes["bursts"]]
    lacking = [label for label, match in matches if not match]
    first = products_of(entry.files)[0]
    lacks = mosaic.what_it_lacks(lacking, len(matches), overpass.problem, first)
    bursts = [match for _, match in matches if match]
    product, orbit = bursts[0][0].product, overpass.orbit(bursts[0][0])
    check_wavelength(bursts[0][0].annotation.wavelength_m, grid, product)
    bperp_m = baseline_m(orbit, grid, product)

    time_s, range_m = radar_layers(orbit, geometry)
    found = iter(cut_bursts(bursts, orbit, time_s, range_m))
    cuts = [next(found) if match else empty_cut(bursts[0][1], labels.shape) for _, match in matches]
    del time_s
    basebands = [cut.baseband() for cut in cuts]
    joined = mosaic.join(basebands, labels)
    if not joined.any(where=geometry.inside):
        raise RefusedFileError(product, "has no data in the area: all is zero or NaN")
    shift_px, residual_px = _amplitude_shift(grid.arrays["baseband"], joined, entry)
    if any(shift_px):
        basebands = [cut.baseband(shift_px) for cut in cuts]
    tiles = [cut.reramp(base, shift_px) for cut, base in zip(cuts, basebands, strict=True)]
    del basebands, joined
    tiles = _spectral_diversity(tiles, cuts, grid)
    mosaic.level_seams(tiles, grid.arrays)  # between sub-swaths, and what one shift left

    pixels, reference = mosaic.join(tiles, labels), Orbit.from_notes(notes["orbit"])
    for rows, points in bands_of_points(geometry.lon, geometry.lat, geometry.height_m):
        further_m = range_m[rows] - to_radar(reference, points)[1]
        terrain_rad = np.nan_to_num(-4 * np.pi / geometry.wavelength_m * further_m)
        pixels[rows] = deramp(pixels[rows], terrain_rad)
    return Scene(pixels, bperp_m, residual_px, lacks)


def _match(overpass: Overpass, wanted: Mapping[str, Any]) -> tuple[Swath, Burst] | None:
    """By the ground it lies on: its place in the product varies, and old products give no ID."""
    for swath, burst in overpass.bursts():
        orbit = swath.annotation.orbit
        row = burst.position(orbit, *to_radar(orbit, np.array(wanted["middle"])))[0]
        apart_s = abs(row - burst.rows / 2) * burst.row_s
        if burst.swath != wanted["swath"] or not apart_s < BURST_S / 2:
            continue
        if apart_s > MAX_UNSYNCHRONISED_S:
            raise RefusedFileError(
                swath.product,
                f"cannot be aligned: its bursts lie {apart_s:.2f} s from the reference's, so it "
                "is of another track or was not synchronised",
            )
        return swath, burst
    return None


def _amplitude_shift(
    reference: Complexes, secondary: Complexes, entry: Entry
) -> tuple[Sequence[float], float | None]:
    """Rows and columns to add to where the orbit puts each pixel, and the patches' scatter."""
    rows, cols = np.broadcast_arrays(*np.indices(reference.shape, float, sparse=True))
    try:
        warp = fit_warp(measure_offsets(reference, secondary, rows, cols), reference.shape, SHIFT)
    except AlignmentError as error:
        # Under snow, or among fields, the few stable points are still where the orbit says.
        log.warning("The %s is aligned by its orbit alone: %s", entry.name, error)
        return (0.0, 0.0), None
    shift_px = warp.coefficients[0]
    clear = np.abs(shift_px) > MIN_SHIFT_SIGMAS * warp.error_px
    return np.where(clear, shift_px, 0.0).tolist(), warp.residual_px


def _spectral_diversity(tiles: list[Complexes], cuts: Sequence[Cut], grid: Grid) -> list[Complexes]:
    """Pixels taken too late gain a phase in step with their Doppler, which two bursts differ in.

    It tells up to 0.06 rows. So small a shift leaves the amplitudes alone, and only the phase is
    put right.
    """
    seams = [
        seam
        for seam in mosaic.seams(tiles, grid.arrays)
        if cuts[seam.first].burst.swath == cuts[seam.second].burst.swath
    ]
    if not seams:
        return tiles
    rad_per_row = [2 * np.pi * cut.cycles_per_row() for cut in cuts]
    late_rows = []
    for seam in seams:
        first, second = (rad_per_row[tile].flat[seam.pixels] for tile in (seam.first, seam.second))
        late_rows.append(seam.phase_rad / np.mean((first - second)[(first != 0) & (second != 0)]))
    late = np.average(late_rows, weights=[seam.weight for seam in seams])
    return [deramp(tile, late * rate) for tile, rate in zip(tiles, rad_per_row, strict=True)]
