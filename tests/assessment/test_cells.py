"""Which tracks combine, and their datums, on made-up means."""

from datetime import timedelta

import numpy as np
import pytest

from sinkwatch.assessment.cells.grid import grid_at
from sinkwatch.assessment.cells.means import Means, Passes, TrackPoints, cell_means
from sinkwatch.assessment.cells.period import MAX_FITTED_PASSES, Coverage, common_period
from sinkwatch.assessment.cells.solve import solve
from sinkwatch.simulation import passes

# Up and east.
ASCENDING, DESCENDING, STEEPER = np.array([[0.777, -0.621], [0.795, 0.594], [0.85, -0.52]])
TIMES = passes(300)


def means(look, truth, rng, cells=slice(None), offset=0.0, std=0.5):
    cell = np.arange(len(truth))[cells]
    velocity = truth[cell] @ look + offset + rng.normal(0, std, len(cell))
    each = np.ones(len(cell))
    return Means(cell, [], [], np.outer(each, look), velocity, each * std**2, each * 0, 0, 0)


def test_tracks_on_one_side_or_of_other_years_do_not_combine():
    assert not common_period({"a": Coverage(TIMES, ASCENDING), "b": Coverage(TIMES, STEEPER)})
    early, late = Coverage(TIMES[:100], ASCENDING), Coverage(TIMES[97:], DESCENDING)
    assert not common_period({"a": early, "d": late})


def test_a_track_that_stopped_or_has_just_begun_does_not_shorten_the_period():
    tracks = {"a": Coverage(TIMES, ASCENDING), "d": Coverage(TIMES[20:], DESCENDING)}
    tracks |= {"old": Coverage(TIMES[:270], STEEPER), "new": Coverage(TIMES[280:], STEEPER)}
    period = common_period(tracks | {"b": Coverage(TIMES[30:], STEEPER)})
    assert (period.tracks, period.since, period.until) == (("a", "b", "d"), TIMES[30], TIMES[-1])


def test_the_passes_to_read_do_not_grow_with_the_history():
    period = common_period({"a": Coverage(TIMES, ASCENDING), "d": Coverage(TIMES[99:], DESCENDING)})
    assert len(period.passes_to_read(TIMES[99:])) == 9
    assert MAX_FITTED_PASSES <= len(period.passes_to_read(TIMES)) < MAX_FITTED_PASSES + 9
    assert period.passes_to_read(TIMES)[0] == 99


def test_three_tracks_with_their_own_datums_give_the_truth_where_two_sides_see_it():
    rng, truth = np.random.default_rng(0), np.zeros((1000, 2))
    truth[:300] = rng.uniform([-20, -10], [-4, 10], (300, 2))
    tracks = [
        means(ASCENDING, truth, rng, offset=3),
        means(DESCENDING, truth, rng, np.s_[:900], offset=-2),
        means(STEEPER, truth, rng, np.s_[200:], std=1.0),
    ]
    found = solve(tracks, "stable_ground")
    assert found.cell.tolist() == list(range(900))
    assert found.datum_mm_yr == pytest.approx([3, -2, 0], abs=0.15)
    misfit = (found.velocity_mm_yr - truth[:900]) / np.sqrt(found.covariance.diagonal(0, 1, 2))
    assert misfit.std(0) == pytest.approx(1, abs=0.1)
    assert not solve(tracks, "as_delivered").datum_mm_yr.any()


def test_a_longer_track_is_fitted_over_the_common_period_without_its_season():
    rng = np.random.default_rng(0)
    years = np.array([(time - TIMES[0]) / timedelta(365.25) for time in TIMES[:45]])
    terms = np.zeros((45, 6))
    terms[:, 4], terms[:, 5] = np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)
    los_mm = 30 - 6 * years + 2 * terms[:, 5] + rng.normal(0, 1, (400, 45))
    los_mm[:10, :20] = np.nan  # these appeared later
    position_m, look = rng.uniform(0, 400, (400, 2)), np.tile(ASCENDING, (400, 1))
    points = TrackPoints(np.arange(400), position_m, look, los_mm, np.ones((400, 45)), None)
    found = cell_means(grid_at(2, 41, 100), points, Passes(years, terms, years * 0, np.arange(45)))
    assert sorted(np.concatenate(found.points)) == list(range(10, 400))
    assert np.abs((found.velocity_mm_yr + 6) / np.sqrt(found.variance)).max() < 3.5
    assert np.sqrt(found.variance).max() < 0.15


@pytest.mark.parametrize("place", [(13.17, 38.69), (-99.1, 19.4), (151.2, -33.9), (180.0, -16.8)])
def test_a_place_is_near_its_cells_centre(place):
    grid = grid_at(*place, 10)
    centre = grid.centres(grid.cells(grid.to_metres(*np.array([place]).T)))[0]
    assert (centre - place + 180) % 360 - 180 == pytest.approx(0, abs=1e-4)
