"""Series that come unwrapped, on a made-up town."""

from dataclasses import dataclass

import numpy as np
import pytest

from sinkwatch.estimator.advance import advance
from sinkwatch.estimator.datum import datum_problems
from sinkwatch.estimator.track import Track
from sinkwatch.ingest.series.viewing import Places, Stated, make_geometry
from sinkwatch.values import Acquisition
from tests.ingest.series.samples import days

DATES, STEP, CYCLE_MM = 32, 22, 27.73
YEARS = np.arange(DATES) * 12 / 365.25
PLACE_M = np.random.default_rng(1).uniform(-300, 300, (500, 2))
MIDDLE = np.linalg.norm(PLACE_M, axis=1) < 70


@dataclass
class Given:
    acquisitions: list
    motion_mm: np.ndarray

    def read(self, scene):
        return self.motion_mm[:, [scene]]


def noise_mm():
    return np.random.default_rng(2).normal(0, 1, (len(PLACE_M), DATES))


def follow(motion_mm, place_m=PLACE_M, kind="series", **choices):
    """The last update, every event's last state, and the series as the database would give it."""
    lon, lat = place_m.T[:, :, None] / 111_000
    places = Places(lon, lat, 0 * lon, 39 + 0 * lon, np.nan * lon)
    geometry, _ = make_geometry(places, np.isfinite(lon), Stated(), 0.05546576, False)
    track, state, events = Track(geometry, kind=kind, **choices), None, {}
    measured_mm, passes = np.full(motion_mm.shape, np.nan), [*map(Acquisition, days(DATES))]
    for count in range(1, DATES + 1):
        state, update = advance(state, Given(passes[:count], motion_mm), track)
        values = update.measurements
        measured_mm[update.points.row[values.point], values.scene] = values.measured_mm
        events |= {event.key: event for event in update.events}
    measured_mm[update.points.row] += update.points.correction @ state.scenes.terms.T
    assert not datum_problems(update.points, track) or kind == "network"
    return update, [*events.values()], measured_mm


@pytest.mark.parametrize("size_mm", [-10, -20, -CYCLE_MM])
def test_a_step_keeps_its_size_and_the_series_their_values_and_datum(size_mm):
    motion_mm = noise_mm() - 6 * YEARS
    motion_mm[MIDDLE, STEP:] += size_mm
    update, (event,), series_mm = follow(motion_mm)
    assert (event.kind, event.state, event.onset) == ("step", "confirmed", days(DATES)[STEP])
    assert event.size_mm == pytest.approx(size_mm, abs=3 * event.size_std_mm)
    assert bool(event.alternatives_mm) == (size_mm < -CYCLE_MM / 2)
    assert np.ptp(series_mm - motion_mm, axis=1).max() < 0.01
    assert np.median(update.points.velocity_mm_yr) == pytest.approx(-6, abs=0.3)


def test_a_named_reference_replaces_the_datum():
    update, _, series_mm = follow(noise_mm() - 6 * YEARS, reference=MIDDLE[:, None])
    assert np.median(update.points.velocity_mm_yr) == pytest.approx(0, abs=0.5)
    assert np.median(series_mm[:, -1]) == pytest.approx(0, abs=1)


def test_a_lone_slip_is_mended_and_series_may_begin_and_end():
    true_mm, slipping = noise_mm(), np.flatnonzero(MIDDLE)[0]
    true_mm[0, :12] = true_mm[1, 20:] = np.nan
    motion_mm = true_mm.copy()
    motion_mm[slipping, 18:] += CYCLE_MM
    update, events, series_mm = follow(motion_mm)
    assert not events
    np.testing.assert_array_equal(np.isnan(series_mm), np.isnan(true_mm))
    off_mm = series_mm - true_mm
    assert (np.nanmax(off_mm, axis=1) - np.nanmin(off_mm, axis=1)).max() < 0.01
    assert update.points.row[~update.points.active].tolist() == [1]


def test_points_on_one_scatterer_are_one_witness():
    place_m, motion_mm = PLACE_M.copy(), noise_mm()
    place_m[:5] = place_m[0] + np.arange(5)[:, None]
    motion_mm[:5] = motion_mm[0] + 0.3 * motion_mm[5:10]
    motion_mm[:5, STEP : STEP + 4] += 10
    assert not follow(motion_mm, place_m)[1]
