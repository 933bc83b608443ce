"""Interferograms, motion and heights, on a simulated bowl over hills."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.pairs import trials, truth
from benchmarks.pairs.trials import error, rms
from benchmarks.pairs.truth import Pass, Stage
from sinkwatch import pair
from sinkwatch.estimator.basics.phase import wrap
from sinkwatch.pair.methods import fringes, unwrapping
from tests.needs import need_module


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    stage = Stage(tmp_path_factory.mktemp("three"), level_m=280)
    return stage.read(stage.ground(truth.hills, truth.bowl_mm, trials.PASSES["three-pass"]))


def pick(scenes, *chosen, baselines_m=None):
    acquisitions = [scenes.acquisitions[n] for n in chosen]
    if baselines_m:
        acquisitions = [
            replace(a, bperp_m=b) for a, b in zip(acquisitions, baselines_m, strict=True)
        ]
    pixels = tuple(scenes.pixels[n] for n in chosen)
    return replace(scenes, acquisitions=tuple(acquisitions), pixels=pixels)


@pytest.mark.parametrize("method", trials.PASSES)
def test_a_bowl_over_hills_is_recovered_to_a_millimetre(tmp_path, method):
    found = trials.bowl(tmp_path, method)
    assert np.isfinite(found.los_mm).mean() > 0.99
    assert rms(error(found, found.los_mm, truth.bowl_mm)) < 1


def test_a_topographic_pair_gives_heights_at_their_places(three):
    settings = pair.Settings(reference=trials.still_ground(truth.hills))
    found = pair.heights(pick(three, 0, 1), settings)
    errors_m = error(found, found.height_m, truth.hills)
    assert np.nanstd(errors_m) < 1.5
    assert abs(np.nanmean(errors_m)) < 2
    # λ·R·sin θ / 2B
    assert found.ambiguity_height_m == pytest.approx(53.8, abs=0.3)


def test_an_interferogram_states_its_geometry_and_warns_of_a_missing_dem(three):
    found = pair.interferogram(pick(three, 1, 2), pair.Settings(bandwidth_mhz=15.5))
    assert found.bperp_m == 90
    assert found.critical_baseline_m == pytest.approx(1093, rel=0.01)
    assert found.mean_coherence == pytest.approx(0.87, abs=0.04)
    assert "every 108 m of relief" in found.notes[0]
    assert pair.interferogram(pick(three, 1, 2)).critical_baseline_m is None, "white speckle"


def test_the_filter_does_not_shrink_a_narrow_trough(tmp_path):
    stage, passes = Stage(tmp_path, (240, 60)), [Pass(0, 0), Pass(35, 0, 1)]
    paths = stage.ground(lambda x, y: 0 * x, lambda x, y: -8.0 * (abs(y - 24) < 50), passes)
    found = pair.interferogram(stage.read(paths), pair.Settings(looks=(12, 2), goldstein=1))
    assert found.los_mm[10].mean() == pytest.approx(-8, abs=0.3)


def test_deramping_takes_out_what_a_wrong_baseline_leaves(tmp_path):
    stage = Stage(tmp_path, (240, 160))
    paths = stage.ground(lambda x, y: 0 * x, lambda x, y: 0.04 * y, [Pass(0, 0), Pass(35, 50, 1)])
    scenes = stage.read(paths, removed="terrain")
    found = pair.interferogram(scenes, pair.Settings(deramp=True))
    assert np.isfinite(found.los_mm).all()
    assert np.std(found.los_mm) < 1


@pytest.mark.parametrize("unwrapper", ["wls", "snaphu"])
def test_unwrapping_goes_around_noise_and_gaps_and_masks_them(unwrapper, capfd):
    if unwrapper == "snaphu":
        need_module("snaphu")
    rng, (y, x) = np.random.default_rng(0), np.indices((60, 70))
    true_rad = 25 * np.exp(-((x - 30) ** 2 + (y - 30) ** 2) / 300) + 0.3 * x
    phase_rad, coherence = wrap(true_rad + rng.normal(0, 0.2, x.shape)), np.full(x.shape, 0.8)
    lake = np.s_[10:45, 38:50]
    phase_rad[lake], coherence[lake] = rng.uniform(-np.pi, np.pi, (35, 12)), 0.35
    phase_rad[:, 64] = coherence[:, 64] = np.nan  # cuts off the last columns
    settings = pair.Settings(unwrap=unwrapper)

    found = unwrapping.unwrap(phase_rad, coherence, 30, settings)
    kept = np.isfinite(unwrapping.regions(coherence, settings, phase_rad))

    assert kept[lake].mean() < 0.05
    kept[lake] = False
    assert np.ptp((found - true_rad)[kept]) < np.pi
    assert kept.mean() > 0.7
    assert not kept[:, 64:].any()
    assert capfd.readouterr().out == ""


def test_goldsteins_filter_halves_the_noise_and_keeps_dense_fringes():
    rng, (y, x) = np.random.default_rng(0), np.indices((70, 90))
    true_rad = 1.5 * x + 0.01 * y**2
    signal = np.exp(1j * (true_rad + rng.normal(0, 0.7, x.shape)))
    plain, filtered = (rms(wrap(fringes.filtered_phase(signal, a) - true_rad)) for a in (0, 0.8))
    assert plain == pytest.approx(0.7, abs=0.03)
    assert filtered < plain / 2


@pytest.mark.parametrize(
    ("chosen", "baselines_m", "settings", "reason"),
    [
        ((0, 1, 2), (0, 2, 90), {}, "too short to measure heights"),
        ((0, 1, 2), (0, 20, 300), {}, "14.0 times the topographic pair's"),
        ((0, 1, 2), (0, 1200, 1300), {"bandwidth_mhz": 15.5}, "past the critical 1,09"),
        ((0, 1, 2), (0, 180, None), {}, "needs baselines, and the scene of 1996-04-21 has none"),
        ((0, 1, 2), None, {"unwrap": "none"}, "cannot do without unwrapping"),
        ((1, 1), None, {}, "two different scenes"),
        ((0,), None, {}, "takes 2 or 3 or 4 scenes, not 1"),
        ((0, 1), None, {"min_coherence": 1}, "no part of the area has a coherence of 1"),
        ((0, 1), None, {"reference": (66.6, 14.0)}, "lies outside the area"),
        ((0, 1), None, {"looks": (300, 2)}, "too few for 300 × 2 looks"),
        ((0, 1), None, {"unwrap": "snaphu"}, r"pip install 'sinkwatch\[snaphu\]'"),
    ],
)
def test_what_cannot_work_is_refused(three, monkeypatch, chosen, baselines_m, settings, reason):
    monkeypatch.setitem(sys.modules, "snaphu", None)
    with pytest.raises(pair.UserError, match=reason):
        pair.dinsar(pick(three, *chosen, baselines_m=baselines_m), pair.Settings(**settings))


def test_a_real_town_is_coherent_and_still(real_data):
    scenes = pair.read_track(real_data / "tartu/export", ["2016-06-14", "2016-06-02"])
    found = pair.interferogram(scenes)
    assert found.looks == (3, 11)
    assert 0.39 < found.mean_coherence < 0.46
    assert np.isfinite(found.los_mm).mean() > 0.5
    # A day's air gives a few millimetres; random phase would give 8.
    assert np.nanstd(found.los_mm) < 4
    # Of IW2's 48.3 MHz, at 37° and 864 km.
    assert found.critical_baseline_m == pytest.approx(5900, rel=0.02)
