"""Real Sentinel-1 data, whose noise is not white."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import houston
from benchmarks.replay import Run
from sinkwatch.estimator.track import Track

STEP_AT, STEP_MM, STEP_SCENE = (93, 30), -9.0, 60


@pytest.fixture(scope="module")
def stepped():
    row, col = np.indices(houston.SHAPE)
    return np.hypot(row - STEP_AT[0], col - STEP_AT[1]) <= 2.5


@pytest.fixture(scope="module")
def run(real_data, stepped):
    stack, track = houston.read_stack(real_data / "houston"), Track(houston.geometry())
    images = stack.images.copy()
    images[STEP_SCENE:, stepped] *= np.exp(1j * track.rad_per_mm * STEP_MM)
    return Run(replace(stack, images=images), track).to()


def test_the_authors_strong_points_are_found(run, real_data):
    found = np.zeros(houston.SHAPE, bool)
    found[run.points.row, run.points.col] = run.points.active
    assert found[houston.strong_pixels(real_data / "houston")].mean() > 0.95
    assert found.mean() < 0.1


def test_an_added_step_is_raised_at_once_among_few_other_alerts(run, stepped):
    def on_step(story):
        place = houston.pixel_at(story.last.lon, story.last.lat)
        return np.linalg.norm(np.subtract(place, STEP_AT)) < 4

    (story,) = filter(on_step, run.stories())
    assert (story.raised, story.confirmed) == (STEP_SCENE, STEP_SCENE + 1)
    los_mm = run.los_mm[stepped[run.points.row, run.points.col]]
    step_mm = los_mm[:, STEP_SCENE : STEP_SCENE + 5] - los_mm[:, STEP_SCENE - 5 : STEP_SCENE]
    assert np.nanmedian(step_mm) == pytest.approx(STEP_MM, abs=2)
    others = [story for story in run.stories() if not on_step(story)]
    assert len(others) <= 10
    assert sum(story.confirmed is not None for story in others) <= 3
