from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks import coregistration as tartu
from sinkwatch.ingest.coregistration import (
    AlignmentError,
    align,
    choose_reference,
    estimate_carrier,
    resample,
)
from sinkwatch.values import Acquisition
from tests.ingest.coregistration.speckle import SHAPE, agreement, picture
from tests.needs import need_data

pytestmark = pytest.mark.filterwarnings("error")
ROWS, COLS = np.indices(SHAPE).astype(float)
SPECTRA = [{}, {"centroid": 0.4}, {"centroid": -0.2, "sweep": 0.007}]


def miss_px(found, shift, shear=0.0):
    rows, cols = ROWS + shift[0] + shear * COLS, COLS + shift[1] + shear * ROWS
    return np.hypot(found.rows - rows, found.cols - cols).max()


@pytest.mark.parametrize("spectrum", SPECTRA, ids=str)
def test_position_and_phase_are_recovered_wherever_the_spectrum_lies(spectrum):
    reference = picture(**spectrum)
    found = align(reference, picture((5.5, -3.3), 0.01, **spectrum))
    assert miss_px(found, (5.5, -3.3), 0.01) < 0.03
    assert abs(agreement(found.pixels, reference) - 1) < 0.02


def test_resampling_needs_the_carrier_and_leaves_whole_positions_alone():
    image, truth = picture((0.5, 0), **SPECTRA[2]), picture(**SPECTRA[2])
    carrier = estimate_carrier(image)
    assert abs(agreement(resample(image, ROWS + 0.5, COLS, carrier), truth) - 1) < 0.01
    assert abs(agreement(resample(image, ROWS + 0.5, COLS), truth)) < 0.9
    assert resample(image, ROWS, COLS, carrier) == pytest.approx(image, abs=1e-3)
    outside = resample(image, np.array([-1, 128, np.nan, 5]), np.array([5, 5, 5, 1e9]), carrier)
    assert not outside.any()


def test_a_given_carrier_settles_whole_cycles_and_a_guess_replaces_the_search():
    reference, secondary = picture(centroid=2.1), picture((20.25, 0), centroid=2.1)
    carrier = 2 * np.pi * 2.1 * ROWS
    found = align(reference, secondary, (ROWS + 17, COLS + 2), carrier, max_terms=1)
    assert abs(agreement(found.pixels[:100], reference[:100]) - 1) < 0.05


def test_centroids_either_side_of_half_a_cycle_are_not_taken_a_cycle_apart():
    found = align(picture(centroid=0.48), picture((2.5, 0), 0.01, centroid=0.53))
    assert abs(agreement(found.pixels, picture(centroid=0.53)) - 1) < 0.02


def test_a_scene_of_another_size_with_changed_and_missing_ground_aligns():
    secondary = picture((25.4, -20.7), shape=(170, 160))
    secondary[:, :40] = picture(shape=(170, 40), seed=1)
    secondary[60:70] = 0
    found = align(picture(), secondary)
    assert miss_px(found, (25.4, -20.7)) < 0.1
    assert not found.pixels[36:44].any() and not found.pixels[:, :20].any()
    assert found.pixels[50:, 25:175].all()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: picture(seed=1), "patches agree"),
        (lambda: np.ones(SHAPE, "c8"), "patches agree|too few features"),
        (lambda: picture()[:20], "too little ground in common"),
        (lambda: np.zeros(SHAPE, "c8"), "ground in common"),
    ],
)
def test_what_does_not_match_is_refused(make, reason):
    with pytest.raises(AlignmentError, match=reason):
        align(picture(), make())


def test_the_reference_is_central_in_time_and_baseline_and_looks_like_the_rest():
    times = [datetime(2023, month, 1, tzinfo=UTC) for month in range(1, 6)]
    plain, image = [Acquisition(time) for time in times], picture()
    assert choose_reference(plain) == 2
    assert choose_reference(list(map(Acquisition, times, [0, 0, 900, 50, 0]))) in (1, 3)
    assert choose_reference(plain, [image, image, picture(seed=1), image, image]) in (1, 3)


def test_real_tops_images_are_aligned_to_a_twentieth_of_a_pixel():
    images, rng = tartu.read_images(need_data("tartu")), np.random.default_rng(1)
    found = tartu.recover(images[tartu.REFERENCE], images["20160813"], rng)
    assert found.worst_px < 0.05
    assert found.coherence > 0.98
