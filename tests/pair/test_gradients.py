"""A simulated glacier that moves in both pairs."""

import numpy as np
import pytest

from benchmarks.pairs import trials, truth
from benchmarks.pairs.truth import Pass, Stage
from sinkwatch import pair


@pytest.mark.parametrize("speed_ratio", [1.0, 0.6])
def test_slope_and_flow_are_recovered(tmp_path, speed_ratio):
    found = trials.glacier(tmp_path, speed_ratio)
    errors = trials.glacier_errors(found)
    assert np.isfinite(found.flow_mm_yr).mean() > 0.95
    assert errors["slope_deg"] < 0.3, "of 7°"
    assert errors["los_mm_day"] < 1, "of up to 100"
    assert errors["flow_mm_day"] < 5, "of up to 350"
    # Downhill is toward the radar, which flies at 192° and looks right.
    assert np.nanmedian(found.aspect_deg) == pytest.approx(102, abs=2)


def test_on_ground_at_rest_the_topogram_is_the_slope_and_the_fluxogram_is_empty(tmp_path):
    stage = Stage(tmp_path, (240, 100), level_m=780)
    passes = [Pass(0, 0), Pass(1, 110), Pass(2, 20)]
    paths = stage.ground(truth.valley, truth.glacier_mm_day, passes, coherence=0.98)

    one, both = (pair.gradient(stage.read(chosen)) for chosen in (paths[:2], paths))

    slope = np.hypot(*truth.slope_of(truth.valley, *truth.x_y(one.lon, one.lat)))
    assert trials.rms(np.tan(np.radians(one.slope_deg)) - slope) < 0.01
    ambiguity_m = 88.1
    steepness = np.hypot(one.topogram_east_rad_m, one.topogram_north_rad_m)
    assert trials.rms(steepness * ambiguity_m / (2 * np.pi) - slope) < 0.01
    assert one.velocity_mm_yr is None
    assert trials.rms(np.hypot(both.fluxogram_east, both.fluxogram_north)) < 0.02


def test_pairs_with_like_baselines_are_refused(tmp_path):
    stage, passes = Stage(tmp_path, (60, 20)), [Pass(0, 0), Pass(1, 100), Pass(2, 205)]
    scenes = stage.read(stage.ground(truth.valley, truth.glacier_mm_day, passes))
    with pytest.raises(pair.UserError, match="slope cannot be told from flow"):
        pair.gradient(scenes)
