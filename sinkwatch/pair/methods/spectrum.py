"""A scene's band in range. Few formats state it and no reader keeps it, so it is measured."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sinkwatch.errors import UserError
from sinkwatch.ingest.formats.stacks.frame import without_phase
from sinkwatch.ingest.orbits import SPEED_OF_LIGHT_M_S
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes, baseline_m
from sinkwatch.values import Complexes, Floats, Geometry

# This much of an image gives a smooth spectrum.
MAX_ROWS, MAX_COLS = 512, 1024
MIN_COLS = 64
# Processors fill between these shares of the sampling rate.
WIDTHS = np.arange(0.3, 0.98, 0.002)
# Outside a real band, the amplitude is under this share of that at its edge.
MAX_FLOOR = 0.7
# Hamming's own 0.54 is the strongest weighting in use; one near 0.5 cannot be divided out.
MIN_HAMMING = 0.52


@dataclass(frozen=True)
class Band:
    """Frequencies are in cycles a pixel."""

    width: float
    hamming: float

    def window(self, frequency: Floats) -> Floats:
        """Beyond the band it keeps its last value."""
        share = np.minimum(np.abs(frequency) / self.width, 0.5)
        return np.asarray(self.hamming + (1 - self.hamming) * np.cos(2 * np.pi * share))

    def holds(self, frequency: Floats) -> Floats:
        return np.asarray(np.abs(frequency) <= self.width / 2, float)


def mhz_per_cycle(step_m: float) -> float:
    """The sampling rate."""
    return SPEED_OF_LIGHT_M_S / (2e6 * abs(step_m))


def shift_mhz_per_m(geometry: Geometry) -> float:
    """On level ground, for each metre of baseline: c / (λ·R·tan θ)."""
    rate = ground.height_rate(geometry) * np.cos(np.radians(geometry.incidence_deg))
    return ground.typical(geometry, rate) * SPEED_OF_LIGHT_M_S / (4e6 * np.pi)


def centre(image: Complexes) -> float:
    """Of the range spectrum, in cycles a pixel."""
    lines = _lines(image)
    return float(np.angle(np.vdot(lines[:, :-1], lines[:, 1:])) / (2 * np.pi))


def measure_band(image: Complexes, width: float | None = None) -> Band | None:
    """The windowed band that fits the image's mean spectrum best. None if it has no clear edges."""
    lines = _lines(image)
    cols = lines.shape[1]
    if cols < MIN_COLS or not len(lines):
        return None
    lines = lines * np.exp(-2j * np.pi * centre(image) * np.arange(cols)) * np.hanning(cols)
    size = np.sqrt(np.mean(np.abs(fft.fft(lines)) ** 2, axis=0))
    frequency, fits = fft.fftfreq(cols), []
    for trial in [width] if width else WIDTHS:
        inside = np.abs(frequency) <= trial / 2
        design = np.column_stack([inside, inside * np.cos(2 * np.pi * frequency / trial), ~inside])
        terms = np.linalg.lstsq(design, size)[0]
        fits.append((np.sum((design @ terms - size) ** 2), float(trial), *terms))
    _, best, level, swing, floor = min(fits)
    if not width and not floor < MAX_FLOOR * (level - swing):
        return None
    return Band(best, float(np.clip(level / (level + swing), MIN_HAMMING, 1)))


def critical_baseline_m(scenes: Scenes, bandwidth_mhz: float | None) -> float | None:
    """At which the two spectra no longer overlap: W·λ·R·tan θ / c."""
    check_bandwidth(bandwidth_mhz)
    geometry = scenes.geometry
    if bandwidth_mhz is None:
        step_m = None if scenes.relative or geometry.multilooked else ground.range_step_m(geometry)
        if step_m is None:
            return None
        removed_rad = (scenes.acquisitions[0].bperp_m or 0) * ground.geometric_rate(
            geometry, step_m
        )
        if (band := measure_band(without_phase(scenes.pixels[0], -removed_rad))) is None:
            return None
        bandwidth_mhz = band.width * mhz_per_cycle(step_m)
    return bandwidth_mhz / shift_mhz_per_m(geometry)


def check_bandwidth(bandwidth_mhz: float | None) -> None:
    # From ScanSAR's narrowest to airborne radars' widest.
    if bandwidth_mhz is not None and not 1 <= bandwidth_mhz <= 5000:
        raise UserError(f"a bandwidth of {bandwidth_mhz:g} is no radar's; it must be in MHz")


def past_critical(scenes: Scenes, first: int, critical_m: float | None) -> str | None:
    """Says so, if the pair that starts with that scene is."""
    bperp_m = abs(baseline_m(scenes, first) or 0)
    if critical_m is None or bperp_m < critical_m:
        return None
    days = " and ".join(f"{time:%Y-%m-%d}" for time in scenes.times[first : first + 2])
    return (
        f"the scenes of {days} have a baseline of {bperp_m:,.0f} m, past the critical "
        f"{critical_m:,.0f} m, so their spectra do not overlap"
    )


def _lines(image: Complexes) -> Complexes:
    """Some rows, each of the same power, or a few bright targets would shape the spectrum."""
    left = max(image.shape[1] - MAX_COLS, 0) // 2
    lines = image[:: -(-len(image) // MAX_ROWS), left : left + MAX_COLS].astype(complex)
    size = np.linalg.norm(lines, axis=1)
    return np.asarray(lines[size > 0] / size[size > 0, None])
