"""From steps between cells to values at them, and from those to a datum."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import ndimage

from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.estimator.basics.graph import integrate
from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.pair import ground
from sinkwatch.pair.methods.fringes import filtered_phase
from sinkwatch.pair.methods.settings import Settings
from sinkwatch.values import Complexes, Floats, Geometry, Mask

# A step that misses the solution by more than this has probably slipped a cycle.
TOLERANCE_RAD = 1.0
# Keeps noise from having no say at all, and a chance 1.0 from having all of it.
COHERENCE_SPAN = (0.05, 0.97)
# The sparse factors of this many cells take some gigabytes.
MAX_CELLS = 1_500_000
# Noise passes the coherence threshold here and there, but seldom in so many cells that touch.
MIN_REGION_CELLS = 8
# So many cells around a residue's four are given up with them.
RESIDUE_REACH = 1
# The datum is the median of the cells up to this far from the reference.
REFERENCE_CELLS = 2
# With so many of them, they surround it well enough for their tilt to be allowed for.
MIN_PLANE_CELLS = 12
# The most common phase is the mean of those this near to it.
MODE_REACH_RAD, MODE_ROUNDS = 1.0, 5


def unwrap(phase_rad: Floats, coherence: Floats, pixels: int, settings: Settings) -> Floats:
    """The phase plus whole cycles. `pixels` is how many a cell averages."""
    if settings.unwrap == "none":
        raise UserError("this method cannot do without unwrapping; choose wls or snaphu")
    if settings.unwrap == "snaphu":
        smooth = _by_snaphu(phase_rad, coherence, pixels)
    else:
        smooth = integrated(wrapped_steps(phase_rad), coherence, TOLERANCE_RAD)
    smooth += np.angle(np.nansum(coherence * np.exp(1j * (phase_rad - smooth))))
    return np.asarray(smooth + wrap(phase_rad - smooth))


def unwrap_signal(
    signal: Complexes, coherence: Floats, pixels: int, settings: Settings
) -> tuple[Floats, Floats]:
    """The filtered phase, unwrapped; and the measured phase with the same whole cycles.

    The filter shrinks whatever is only a few cells wide, so it only serves to count the cycles.
    """
    smooth_rad = unwrap(filtered_phase(signal, settings.goldstein), coherence, pixels, settings)
    return smooth_rad, smooth_rad + wrap(np.angle(signal) - smooth_rad)


def wrapped_steps(phase_rad: Floats) -> ground.Steps:
    down, across = ground.differences(phase_rad)
    return wrap(down), wrap(across)


def integrated(steps: ground.Steps, coherence: Floats, tolerance: float) -> Floats:
    """Weighted least squares, over the largest connected part of the data; NaN elsewhere."""
    chosen = _solvable(coherence)
    count = int(np.count_nonzero(chosen))
    if count > MAX_CELLS:
        raise UserError(f"{count:,} cells are too many to solve at once; take more looks or crop")
    if count < MIN_REGION_CELLS:
        raise UserError("the scenes have too little ground in common in the area")
    index = np.full(chosen.shape, -1)
    index[chosen] = np.arange(count)
    ends = ((index[:-1], index[1:]), (index[:, :-1], index[:, 1:]))
    arcs = np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in ends])
    used = (arcs >= 0).all(axis=1)
    variance = np.clip(coherence[chosen], *COHERENCE_SPAN) ** -2.0 - 1
    measured = np.concatenate([step.ravel() for step in steps])[used, None]
    values = np.full(chosen.shape, np.nan)
    weights = 1 / variance[arcs[used]].sum(axis=1)
    values[chosen] = integrate(arcs[used], measured, weights, tolerance)[:, 0]
    return values


def regions(coherence: Floats, settings: Settings, *phases_rad: Floats) -> Floats:
    """Patches of cells that can be trusted, from 1 for the largest; NaN elsewhere.

    Noise often passes for coherent, but it leaves residues: four cells whose wrapped steps do not
    add up to zero.
    """
    usable = (coherence >= settings.min_coherence) & _solvable(coherence)
    for down, across in map(wrapped_steps, phases_rad):
        residues = np.pad(np.abs(np.diff(down, axis=1) - np.diff(across, axis=0)) > np.pi, (0, 1))
        usable &= ~ndimage.maximum_filter(residues, 2 + 2 * RESIDUE_REACH, mode="constant")
    found = _ranked(usable, MIN_REGION_CELLS)
    if np.isnan(found).all():
        raise UserError(
            f"no part of the area has a coherence of {settings.min_coherence:g}; choose scenes "
            "that are closer in time and baseline, check that they are aligned and flattened, "
            "or lower --min-coherence"
        )
    return found


def datum(values: Floats, cells: Geometry, region: Floats, settings: Settings) -> float:
    """Their value at the reference, from the coherent cells around it; or the median of all."""
    usable = np.isfinite(region)
    if settings.reference is None:
        return float(np.median(values[usable]))
    lon, lat = settings.reference[:2]
    offset_m = np.stack(ground.east_north_m(cells.lon, cells.lat, (lon, lat)), axis=-1)
    reach_m = (REFERENCE_CELLS + 0.5) * max(ground.spacing_m(cells))
    usable &= np.linalg.norm(offset_m, axis=-1) <= reach_m
    if not usable.any():
        raise UserError(
            f"the reference at lon {lon:g}, lat {lat:g} has no coherent ground around it, or "
            "lies outside the area"
        )
    near, offset_m = values[usable], offset_m[usable]
    if len(near) >= MIN_PLANE_CELLS:
        tilt = np.linalg.lstsq(offset_m - offset_m.mean(axis=0), near - near.mean())[0]
        near = near - offset_m @ tilt
    return float(np.median(near))


def rise_above_dem(scaled: Floats, cells: Geometry, region: Floats, settings: Settings) -> Floats:
    """Metres, from phase for each metre of baseline, of which a constant is unknown.

    The reference has its given height; without one, the DEM is taken to be right there.
    """
    rate, rise_m = ground.height_rate(cells), np.zeros_like(scaled)
    if settings.reference is not None and len(settings.reference) == 3:
        rise_m = settings.reference[2] - cells.height_m
    offset = datum(scaled - rate * rise_m, ground.raised(cells, rise_m), region, settings)
    return np.asarray((scaled - offset) / rate)


def centred(phase_rad: Floats, coherence: Floats) -> Floats:
    """Wrapped phase whose most common value is zero."""
    turns = np.nan_to_num(coherence**2 * np.exp(1j * phase_rad))
    mean_rad = np.angle(turns.sum())
    for _ in range(MODE_ROUNDS):  # a mean alone would be drawn toward what moves
        mean_rad = np.angle(turns[np.abs(wrap(phase_rad - mean_rad)) < MODE_REACH_RAD].sum())
    return wrap(phase_rad - mean_rad)


def masked(values: Floats, region: Floats) -> Floats:
    return np.where(np.isfinite(region), values, np.nan)


def _solvable(coherence: Floats) -> Mask:
    return np.asarray(_ranked(np.isfinite(coherence), 1) == 1)


def _ranked(mask: Mask, min_cells: int) -> Floats:
    labels, _ = ndimage.label(mask)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    rank = np.argsort(np.argsort(-sizes, kind="stable")) + 1.0
    return np.asarray(np.where(sizes >= min_cells, rank, np.nan)[labels])


def _by_snaphu(phase_rad: Floats, coherence: Floats, pixels: int) -> Floats:
    try:
        import snaphu
    except ImportError:
        raise UserError(
            "SNAPHU is not installed; run `pip install 'sinkwatch[snaphu]'`, or unwrap by wls"
        ) from None
    known = np.isfinite(phase_rad)
    signal = np.nan_to_num(np.exp(1j * phase_rad)).astype(np.complex64)
    quality = np.nan_to_num(coherence).astype(np.float32)
    try:
        with _silenced():
            # Neighbouring pixels overlap, so some two thirds of them are independent.
            result, _ = snaphu.unwrap(signal, quality, math.ceil(pixels * 2 / 3), mask=known)
    except (RuntimeError, OSError) as error:
        raise UnavailableError(f"SNAPHU failed: {error}") from error
    return np.where(known, np.asarray(result, float), np.nan)


@contextmanager
def _silenced() -> Iterator[None]:
    """SNAPHU is a program, and tells its progress on the standard output that it inherits."""
    sys.stdout.flush()
    kept, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(null)
