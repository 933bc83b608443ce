"""Super-resolution, with ERS's parameters."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from benchmarks.pairs import trials, truth
from benchmarks.pairs.truth import Stage
from sinkwatch import pair


@pytest.mark.parametrize("incidence_deg", [truth.INCIDENCE_DEG, truth.LOOK_DEG])
@pytest.mark.parametrize("bperp_m", [*trials.OSLO, -449])
def test_the_narrowing_is_within_two_points_of_theory(tmp_path, bperp_m, incidence_deg):
    found, theory = trials.sharpened(tmp_path, bperp_m, incidence_deg), trials.narrowing_in_theory
    assert found.narrowing == pytest.approx(theory(bperp_m, incidence_deg), abs=0.02)
    assert found.expected_narrowing == pytest.approx(theory(bperp_m, incidence_deg), abs=0.005)
    assert (found.bandwidth_mhz, found.hamming) == pytest.approx((15.5, 0.75), rel=0.03)
    assert found.width_before_m == pytest.approx(9.67, rel=0.02), "1.0 × c / 2W for this window"


def peaks(image_db, lowest_db=-6):
    line = np.nan_to_num(image_db[len(image_db) // 2], nan=-99)
    return find_peaks(line, line.max() + lowest_db, prominence=3)[0]


def test_two_targets_that_merge_in_one_image_separate(tmp_path):
    stage = Stage(tmp_path, (48, 256))
    paths = stage.targets(720, offsets_m=(-3.75, 3.75))
    for order in (paths, paths[::-1]):
        found = pair.superres(stage.read(order))
        assert len(peaks(found.reference_db)) == 1
        assert np.diff(peaks(found.combined_db)) * truth.STEP_M / 4 == pytest.approx([7.5], abs=2.1)


def test_a_target_above_the_ground_does_not_split_and_has_its_window_back(tmp_path):
    half_a_fringe_m = 8
    found = trials.sharpened(tmp_path, 600, height_m=half_a_fringe_m)
    assert len(peaks(found.combined_db, -18)) == 1, "without a window, side lobes are at −13 dB"
    assert found.narrowing == pytest.approx(found.expected_narrowing, abs=0.02)


def test_past_the_critical_baseline_it_refuses(tmp_path):
    with pytest.raises(pair.UserError, match=r"1,150 m, past the critical 1,\d+ m"):
        trials.sharpened(tmp_path, 1150)


def test_scenes_without_the_right_spectrum_are_refused(tmp_path):
    stage = Stage(tmp_path, (48, 256))
    paths = stage.targets(449)
    scenes = stage.read(paths)
    grid = scenes.geometry
    white = np.random.default_rng(0).normal(size=(2, 48, 256)) + 0j
    for wrong, reason in [
        (stage.read(paths, removed="terrain"), "how far the scenes are flattened"),
        (replace(scenes, relative=True), "are interferograms"),
        (replace(scenes, geometry=replace(grid, multilooked=True)), "are multilooked"),
        (replace(scenes, geometry=replace(grid, heading_deg=grid.heading_deg - 12)), "geocoded"),
        (replace(scenes, pixels=tuple(white)), "no clear edges"),
    ]:
        with pytest.raises(pair.UserError, match=reason):
            pair.superres(wrong)
