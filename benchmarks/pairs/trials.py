"""Each method's error against the truth at the places that it reports. The tests bound them."""

from pathlib import Path

import numpy as np

from benchmarks.pairs import truth
from benchmarks.pairs.truth import Pass, Stage
from sinkwatch import pair

PASSES = {
    "two-pass": [Pass(1, 180), Pass(36, 270, 1)],
    "three-pass": [Pass(0, 0), Pass(1, 180), Pass(36, 270, 1)],
    "four-pass": [Pass(0, 0), Pass(1, 180), Pass(70, -40), Pass(105, -130, 1)],
}
# Narrowing in percent, by baseline, that the Oslo study measured on a real target.
OSLO = {239: 16.9, 449: 27.5, 600: 32.6, 720: 41.4}


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def still_ground(terrain, x=-900.0, y=1130.0):
    return *truth.lon_lat(x, y), float(terrain(x, y))


def bowl(folder: Path, method: str, coherence=0.9, **settings) -> pair.Motion:
    stage = Stage(folder, level_m=280)
    paths = stage.ground(truth.hills, truth.bowl_mm, PASSES[method], coherence)
    dem = {"dem": stage.dem(truth.hills), "geoid_m": 0} if method == "two-pass" else {}
    chosen = pair.Settings(reference=still_ground(truth.hills), **settings)
    return pair.dinsar(stage.read(paths, **dem), chosen)


def error(product, values, field):
    return values - field(*truth.x_y(product.lon, product.lat))


def glacier(folder: Path, speed_ratio=1.0) -> pair.Gradients:
    """Two tandem pairs."""
    passes = [Pass(0, 0), Pass(1, 110, 1), Pass(35, 40, 35), Pass(36, -50, 35 + speed_ratio)]
    stage = Stage(folder, level_m=780)
    scenes = stage.read(stage.ground(truth.valley, truth.glacier_mm_day, passes))
    settings = pair.Settings(reference=still_ground(truth.valley))
    return pair.gradient(scenes, settings, speed_ratio=speed_ratio)


def glacier_errors(found: pair.Gradients) -> dict[str, float]:
    def slope_deg(x, y):
        return np.degrees(np.arctan(np.hypot(*truth.slope_of(truth.valley, x, y))))

    return {
        "slope_deg": rms(error(found, found.slope_deg, slope_deg)),
        "height_m": rms(error(found, found.height_m, truth.valley)),
        "los_mm_day": rms(error(found, found.velocity_mm_yr / 365.25, truth.glacier_mm_day)),
        "flow_mm_day": rms(error(found, found.flow_mm_yr / 365.25, truth.flow_mm_day)),
    }


def sharpened(folder: Path, bperp_m, incidence_deg=truth.INCIDENCE_DEG, **targets):
    """Bandwidth and window are not given, but measured."""
    stage = Stage(folder, (48, 256), incidence_deg=incidence_deg)
    return pair.superres(stage.read(stage.targets(bperp_m, **targets)))


def narrowing_in_theory(bperp_m, incidence_deg):
    across = truth.WAVELENGTH_M * truth.RANGE_M * np.tan(np.radians(incidence_deg))
    shift_hz = truth.LIGHT_M_S * abs(bperp_m) / across
    return shift_hz / (truth.BANDWIDTH_HZ + shift_hz)
