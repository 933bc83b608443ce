"""Super-resolution in range: two scenes see different parts of the ground's spectrum."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from sinkwatch.errors import UserError
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes, check_count, known_baselines_m
from sinkwatch.pair.methods import lobes, spectrum
from sinkwatch.pair.methods.spectrum import Band
from sinkwatch.pair.products import Sharpened
from sinkwatch.values import Complexes, Floats, Geometry

# Twice would hold the joined band; twice that again shows its amplitude without aliasing.
OVERSAMPLING = 4
# Several oversampled copies of this many take a gigabyte or two.
MAX_PIXELS = 2_000_000
# Keeps the two ends of a row apart in the circular transforms.
PADDING_PX = 32
# The phase between the scenes is averaged over so many rows, and resolution cells of their
# common band: little enough for a bright target to set its own.
TIE_ROWS, TIE_CELLS, MAX_TIE_PX = 2.0, 1.5, 50.0
# A spectrum's centre is measured better than this, in cycles a pixel plus a share of the shift.
CENTRE_ERROR, CENTRE_ERROR_SHARE = 0.06, 0.2
# A smaller narrowing is lost in the scenes' own differences.
MIN_USEFUL_NARROWING = 0.05


def superres(
    scenes: Scenes, *, bandwidth_mhz: float | None = None, hamming: float | None = None
) -> Sharpened:
    """One image with the joined range spectra of two. What is not given is measured."""
    check_count(scenes, [2], "super-resolution")
    geometry, step_m = scenes.geometry, _range_step_m(scenes)
    baselines_m = known_baselines_m(scenes, "super-resolution")
    bperp_m, rate_mhz = baselines_m[1] - baselines_m[0], spectrum.mhz_per_cycle(step_m)
    shift_mhz = abs(bperp_m) * spectrum.shift_mhz_per_m(geometry)
    # Flattening moved each spectrum, by as much as the ground slopes. This moves them back.
    rate = ground.geometric_rate(geometry, step_m)
    images = [p * _turn(b * rate) for p, b in zip(scenes.pixels, baselines_m, strict=True)]
    band = _band(images[0], rate_mhz, bandwidth_mhz, hamming)
    critical_m = band.width * rate_mhz / spectrum.shift_mhz_per_m(geometry)
    if problem := spectrum.past_critical(scenes, 0, critical_m):
        raise UserError(f"{problem} and cannot be joined")
    centres = _centres(images, shift_mhz, rate_mhz)
    cols = np.arange(rate.shape[1])
    first, second = (
        _oversampled(image * _turn(-2 * np.pi * centre * cols))
        for image, centre in zip(images, centres, strict=True)
    )
    fringe_rad = _interpolated(bperp_m * rate - 2 * np.pi * (centres[1] - centres[0]) * cols)
    pixels, coherence = _joined(first, second, fringe_rad, band)

    inside = _interpolated(1.0 * (geometry.inside & (images[0] != 0) & (images[1] != 0))) == 1
    fine = ground.remapped(geometry, _interpolated, inside)
    targets = lobes.bright_targets(np.sqrt(np.abs(first * second)) * inside, OVERSAMPLING)
    widths_m = lobes.widths_px([first, second, pixels], targets, OVERSAMPLING) * abs(step_m)
    before_m, after_m = widths_m[:, :2].mean(axis=1), widths_m[:, 2]
    expected = shift_mhz / (band.width * rate_mhz + shift_mhz)
    return Sharpened(
        times=scenes.times,
        lon=fine.lon,
        lat=fine.lat,
        notes=(*scenes.notes, *[_SLIGHT] * (expected < MIN_USEFUL_NARROWING)),
        pixels=pixels * inside,
        reference_db=_decibels(first, fine),
        combined_db=_decibels(pixels, fine),
        coherence=np.where(inside, coherence, np.nan),
        bperp_m=bperp_m,
        critical_baseline_m=critical_m,
        bandwidth_mhz=band.width * rate_mhz,
        hamming=band.hamming,
        shift_mhz=shift_mhz,
        expected_narrowing=expected,
        targets=len(widths_m),
        width_before_m=_median(before_m),
        width_after_m=_median(after_m),
        narrowing=_median(1 - after_m / before_m),
    )


_SLIGHT = "The baseline is a small part of the critical one, so there is little to gain."


def _range_step_m(scenes: Scenes) -> float:
    geometry = scenes.geometry
    rows, cols = geometry.inside.shape
    lost = "super-resolution needs single-look images on the radar's own grid, and these"
    if scenes.relative or geometry.multilooked:
        raise UserError(f"{lost} are {'interferograms' if scenes.relative else 'multilooked'}")
    if (step_m := ground.range_step_m(geometry)) is None:
        raise UserError(f"{lost} do not have range along their rows, as geocoded ones do not")
    if scenes.times[0] == scenes.times[1]:
        raise UserError("a pair needs two different scenes")
    if cols < spectrum.MIN_COLS or rows * cols > MAX_PIXELS:
        raise UserError(
            f"the area has {rows:,} × {cols:,} pixels; super-resolution takes at least "
            f"{spectrum.MIN_COLS} columns and at most {MAX_PIXELS:,} pixels"
        )
    if not (scenes.pixels[0] * scenes.pixels[1]).any(where=geometry.inside):
        raise UserError("the scenes have no data in common in the area")
    return step_m


def _band(
    image: Complexes, rate_mhz: float, bandwidth_mhz: float | None, hamming: float | None
) -> Band:
    spectrum.check_bandwidth(bandwidth_mhz)
    if bandwidth_mhz is not None and bandwidth_mhz > rate_mhz:
        raise UserError(f"pixels sampled at {rate_mhz:.1f} MHz cannot hold {bandwidth_mhz:g} MHz")
    if hamming is not None and not spectrum.MIN_HAMMING <= hamming <= 1:
        raise UserError(f"the Hamming coefficient must be from {spectrum.MIN_HAMMING} to 1")
    band = spectrum.measure_band(image, bandwidth_mhz and bandwidth_mhz / rate_mhz)
    if band is None:
        raise UserError("the first scene's range spectrum has no clear edges; give --bandwidth-mhz")
    return replace(band, hamming=hamming or band.hamming)


def _centres(images: Sequence[Complexes], shift_mhz: float, rate_mhz: float) -> tuple[float, float]:
    """As they were recorded, both spectra lie in one place. If not, the baselines are wrong."""
    first, second = map(spectrum.centre, images)
    apart = (second - first + 0.5) % 1 - 0.5
    if abs(apart) > CENTRE_ERROR + CENTRE_ERROR_SHARE * min(shift_mhz / rate_mhz, 0.5):
        raise UserError(
            f"the baseline shifts the spectra by {shift_mhz:.1f} MHz, but the scenes' own are "
            f"{abs(apart) * rate_mhz:.1f} MHz off that; check the sign and size of the baselines, "
            "and how far the scenes are flattened (--removed)"
        )
    return first, first + apart


def _joined(
    first: Complexes, second: Complexes, fringe_rad: Floats, band: Band
) -> tuple[Complexes, Floats]:
    """And the coherence. Both come centred on zero; `fringe_rad` is the second's excess phase.

    Shifting by that phase, and not by one frequency, lets the common band follow the slope.
    """
    first, second = (
        _filtered(i, lambda f: band.holds(f) / band.window(f)) for i in (first, second)
    )
    turn = _turn(fringe_rad)
    second *= turn.conj()
    common_first = _filtered(first * turn, band.holds) * turn.conj()
    common_second = _filtered(second, band.holds)
    shift = abs(float(np.median(np.diff(fringe_rad, axis=1)))) * OVERSAMPLING / (2 * np.pi)

    # Air, motion and a target's height all turn one scene against the other, which would split it.
    reach_px = TIE_CELLS / max(band.width - shift, TIE_CELLS / MAX_TIE_PX)
    cross, power_first, power_second = (
        ndimage.gaussian_filter(part, (TIE_ROWS, reach_px * OVERSAMPLING))
        for part in (
            common_first * common_second.conj(),
            np.abs(common_first) ** 2,
            np.abs(common_second) ** 2,
        )
    )
    tie = _turn(np.angle(cross)) * np.sqrt(power_first.sum() / power_second.sum())
    whole = first - common_first / 2 + (second - common_second / 2) * tie
    wider = replace(band, width=band.width + shift)
    pixels = _filtered(whole * _turn(fringe_rad / 2), wider.window) * (band.width / wider.width)
    size = np.sqrt(power_first) * np.sqrt(power_second)
    return pixels, np.abs(cross) / np.where(size > 0, size, np.nan)


def _turn(phase_rad: Floats) -> Complexes:
    return np.asarray(np.exp(1j * phase_rad), np.complex64)


def _filtered(image: Complexes, response: Callable[[Floats], Floats]) -> Complexes:
    """Along the rows of an oversampled image, by frequency in cycles an original pixel."""
    length = fft.next_fast_len(image.shape[1] + PADDING_PX * OVERSAMPLING)
    weights = response(fft.fftfreq(length, 1 / OVERSAMPLING)).astype(np.float32)
    return np.asarray(fft.ifft(fft.fft(image, length) * weights)[:, : image.shape[1]])


def _oversampled(image: Complexes) -> Complexes:
    spread = np.zeros((len(image), (image.shape[1] - 1) * OVERSAMPLING + 1), np.complex64)
    spread[:, ::OVERSAMPLING] = image * OVERSAMPLING
    return _filtered(spread, Band(1, 1).holds)


def _interpolated(layer: Floats) -> Floats:
    layer = layer.astype(float)
    shares = np.arange(OVERSAMPLING) / OVERSAMPLING
    between = layer[:, :-1, None] + np.diff(layer)[:, :, None] * shares
    return np.column_stack([between.reshape(len(layer), -1), layer[:, -1]])


def _decibels(image: Complexes, fine: Geometry) -> Floats:
    return np.asarray(20 * np.log10(np.where(fine.inside & (image != 0), np.abs(image), np.nan)))


def _median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None
