"""One interferogram; and motion or heights from one or two."""

import math

import numpy as np

from sinkwatch.errors import UserError
from sinkwatch.estimator.basics.phase import rad_per_mm, wrap
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes, baseline_m, check_count, known_baselines_m
from sinkwatch.pair.methods import fringes, spectrum, unwrapping
from sinkwatch.pair.methods.settings import Settings
from sinkwatch.pair.products import Heights, Interferogram, Motion
from sinkwatch.values import Complexes, Floats, Geometry

# Beyond this height of ambiguity, the air's few millimetres of delay read as hills of 200 m.
MAX_AMBIGUITY_HEIGHT_M = 2000.0
# The topographic pair's noise and atmosphere enter the motion times the baselines' ratio.
MAX_BASELINE_RATIO = 4.0
DEFAULTS = Settings()


def interferogram(scenes: Scenes, settings: Settings = DEFAULTS) -> Interferogram:
    """What changed from the first of two scenes to the second, beyond what the DEM explains."""
    check_count(scenes, [2], "an interferogram")
    looks = fringes.choose_looks(scenes.geometry, settings.looks)
    cells, pair = (
        fringes.cell_geometry(scenes.geometry, looks),
        fringes.form(scenes, 0, looks, settings),
    )
    los_mm = region = None
    if settings.unwrap == "none":
        phase_rad = fringes.filtered_phase(pair.signal, settings.goldstein)
        phase_rad = unwrapping.centred(phase_rad, pair.coherence)
    else:
        phase_rad, los_mm, region = _motion(pair.signal, pair.coherence, cells, looks, settings)
    bperp_m = baseline_m(scenes, 0)
    critical_m = spectrum.critical_baseline_m(scenes, settings.bandwidth_mhz)
    notes = [*scenes.notes, *_patchy(region), *_without_dem(cells, bperp_m)]
    if problem := spectrum.past_critical(scenes, 0, critical_m):
        notes.append(f"Only point scatterers can be coherent: {problem}.")
    if critical_m is None:
        notes.append("The scenes do not show their bandwidth; give it for the critical baseline.")
    return Interferogram(
        times=scenes.times,
        lon=cells.lon,
        lat=cells.lat,
        notes=tuple(notes),
        looks=looks,
        amplitude_db=10 * np.log10(pair.power),
        coherence=pair.coherence,
        phase_rad=phase_rad,
        los_mm=los_mm,
        region=region,
        bperp_m=bperp_m,
        ambiguity_height_m=ambiguity_height_m(cells, bperp_m) if bperp_m else None,
        critical_baseline_m=critical_m,
        mean_coherence=float(np.nanmean(pair.coherence)),
    )


def dinsar(scenes: Scenes, settings: Settings = DEFAULTS) -> Motion:
    """Motion between the last two scenes.

    Of two, the terrain is the DEM's. Of three or four, it is measured by the first two, between
    which nothing may have moved.
    """
    check_count(scenes, [2, 3, 4], "dinsar")
    last = len(scenes.pixels) - 2
    looks = fringes.choose_looks(scenes.geometry, settings.looks)
    cells = fringes.cell_geometry(scenes.geometry, looks)
    pair, bperp_m = fringes.form(scenes, last, looks, settings), baseline_m(scenes, last)
    signal, coherence, height_m, topographic_m = pair.signal, pair.coherence, None, None
    notes, trust = _without_dem(cells, bperp_m), coherence
    if last:
        topographic_m = topographic_baseline_m(scenes, settings)
        ratio = abs((bperp_m or 0) / topographic_m)
        grows = (
            f"the moving pair's baseline is {ratio:.1f} times the topographic pair's, whose noise "
            "and atmosphere grow by as much"
        )
        if ratio > MAX_BASELINE_RATIO:
            raise UserError(f"{grows}; choose a longer topographic pair, or two scenes and a DEM")
        notes = [f"{grows.capitalize()}."] * (ratio > 1)
        rise_m, terrain_coherence, sound = _terrain(scenes, topographic_m, cells, looks, settings)
        terrain_rad = (bperp_m or 0) * ground.height_rate(cells) * rise_m
        signal = np.nan_to_num(signal * np.exp(-1j * terrain_rad))
        coherence = np.where(signal != 0, np.minimum(coherence, terrain_coherence), np.nan)
        trust, cells = coherence * np.isfinite(sound), ground.raised(cells, rise_m)
        height_m = cells.height_m
    phase_rad, los_mm, region = _motion(signal, trust, cells, looks, settings)
    return Motion(
        times=scenes.times,
        lon=cells.lon,
        lat=cells.lat,
        notes=(*scenes.notes, *notes, *_patchy(region)),
        looks=looks,
        los_mm=los_mm,
        phase_rad=phase_rad,
        coherence=coherence,
        height_m=None if height_m is None else unwrapping.masked(height_m, region),
        region=region,
        bperp_m=bperp_m,
        topographic_bperp_m=topographic_m,
    )


def heights(scenes: Scenes, settings: Settings = DEFAULTS) -> Heights:
    """From two scenes between which nothing has moved."""
    check_count(scenes, [2], "a topographic pair")
    bperp_m = topographic_baseline_m(scenes, settings)
    looks = fringes.choose_looks(scenes.geometry, settings.looks)
    cells = fringes.cell_geometry(scenes.geometry, looks)
    rise_m, coherence, region = _terrain(scenes, bperp_m, cells, looks, settings)
    cells = ground.raised(cells, rise_m)
    return Heights(
        times=scenes.times,
        lon=cells.lon,
        lat=cells.lat,
        notes=(*scenes.notes, *_patchy(region)),
        looks=looks,
        height_m=unwrapping.masked(cells.height_m, region),
        dem_error_m=unwrapping.masked(rise_m, region),
        coherence=coherence,
        region=region,
        bperp_m=bperp_m,
        ambiguity_height_m=ambiguity_height_m(scenes.geometry, bperp_m),
    )


def ambiguity_height_m(geometry: Geometry, bperp_m: float) -> float:
    """The height that makes one fringe: λ·R·sin θ / 2B."""
    return 2 * np.pi / abs(bperp_m) / ground.typical(geometry, ground.height_rate(geometry))


def topographic_baseline_m(scenes: Scenes, settings: Settings) -> float:
    """That of the first two scenes, if they can measure heights."""
    first_m, second_m, *_ = known_baselines_m(scenes, "measuring heights")
    bperp_m = second_m - first_m
    least_m = ambiguity_height_m(scenes.geometry, 1) / MAX_AMBIGUITY_HEIGHT_M
    if abs(bperp_m) < least_m:
        raise UserError(
            f"the first two scenes have a baseline of {abs(bperp_m):.1f} m, too short to measure "
            f"heights; at least {least_m:.0f} m is needed"
        )
    critical_m = spectrum.critical_baseline_m(scenes, settings.bandwidth_mhz)
    if problem := spectrum.past_critical(scenes, 0, critical_m):
        raise UserError(problem)
    return bperp_m


def _terrain(
    scenes: Scenes, bperp_m: float, cells: Geometry, looks: tuple[int, int], settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """Metres above the DEM, with the coherence and the regions."""
    pair, pixels = fringes.form(scenes, 0, looks, settings), math.prod(looks)
    smooth_rad, phase_rad = unwrapping.unwrap_signal(pair.signal, pair.coherence, pixels, settings)
    region = unwrapping.regions(pair.coherence, settings, smooth_rad)
    rise_m = unwrapping.rise_above_dem(phase_rad / bperp_m, cells, region, settings)
    return rise_m, pair.coherence, region


def _motion(
    signal: Complexes, trust: Floats, cells: Geometry, looks: tuple[int, int], settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """Filtered phase and measured millimetres, both from the datum, and the regions."""
    smooth_rad, phase_rad = unwrapping.unwrap_signal(signal, trust, math.prod(looks), settings)
    region = unwrapping.regions(trust, settings, smooth_rad)
    zero_rad = unwrapping.datum(phase_rad, cells, region, settings)
    los_mm = unwrapping.masked(phase_rad - zero_rad, region) / rad_per_mm(cells.wavelength_m)
    return wrap(smooth_rad - zero_rad), los_mm, region


def _patchy(region: Floats | None) -> list[str]:
    if region is None or not (apart := np.count_nonzero(region > 1)):
        return []
    share = apart / np.count_nonzero(region > 0)
    return [
        f"{apart:,} coherent cells ({share:.0%}) are cut off from the largest patch, and may be "
        "off by whole cycles; the band `region` shows them."
    ]


def _without_dem(cells: Geometry, bperp_m: float | None) -> list[str]:
    if not bperp_m or np.nanmax(cells.height_m) - np.nanmin(cells.height_m) > 0.01:
        return []
    return [
        f"The geometry is level, so every {ambiguity_height_m(cells, bperp_m):,.0f} m of relief "
        "reads as a fringe of motion; give a DEM unless the ground is flat."
    ]
