"""Ground that moves steadily or not at all."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.replay import Run, replay
from benchmarks.scoring import Solution, rms, scatterer_of, score_calm
from sinkwatch.estimator.advance import current_update
from sinkwatch.estimator.state import from_arrays, to_arrays
from sinkwatch.estimator.track import Track
from sinkwatch.simulation import Plot
from sinkwatch.simulation.motions import bowl, distance_m
from tests.estimator.cities import Trial, city


@pytest.fixture(scope="module")
def town():
    return Trial(
        city(
            60,
            size_m=1200.0,
            steady=[bowl((-200, 250), 110, -18)],
            snow=[22, 23],
            demolished=Plot((60, -80), 80, 40),
            built=Plot((-330, 20), 80, 14),
        )
    )


def test_points_are_real_and_their_motion_is_right(town):
    calm = score_calm(town.world, Solution.of(town.run))
    assert calm.recall.rate > 0.88
    assert calm.ghosts.rate < 0.015
    assert rms(calm.velocity_error_mm_yr) < 0.6
    assert rms(calm.dem_error_m) < 3
    assert np.median(calm.position_error_m) < 6
    assert 0.5 < rms(calm.series_error_mm) < 1.3


def test_uncertainties_are_true(town):
    calm = score_calm(town.world, Solution.of(town.run))
    assert 0.88 < calm.velocity_within_2_sigma.rate < 0.995
    assert 0.9 < calm.series_within_2_sigma.rate < 0.99


def test_nothing_is_taken_for_a_change(town):
    assert town.run.stories() == []
    assert town.run.ambiguous.mean() < 0.005
    assert (town.run.points.behaviour != 0).mean() < 0.01


def test_snow_gives_no_values(town):
    assert [scene for scene, report in town.run.reports.items() if not report.weight] == [22, 23]
    assert np.isnan(town.run.los_mm[:, 22:24]).all()


def test_towers_expand_with_the_heat(town):
    points, truth = town.run.points, town.world.truth
    scatterer = scatterer_of(town.world, points.row, points.col)
    tall = (scatterer >= 0) & points.active & (truth.dem_error_m[scatterer] > 20)
    ratio = points.thermal_mm_k[tall] / truth.thermal_mm_k[scatterer[tall]]
    assert np.median(ratio) == pytest.approx(1, abs=0.15)


def test_a_demolition_retires_its_points_and_is_one_event(town):
    truth = town.world.truth
    gone = town.points_on((truth.last_scene < 59) & (truth.clarity > 4))
    assert len(gone) > 5
    assert not town.run.points.active[gone].any()
    assert np.isfinite(town.run.los_mm[gone, 41:]).mean() < 0.05
    (loss,) = town.run.stories(["scatterer_loss"])
    assert distance_m(*town.world.east_north(loss.last.lon, loss.last.lat), (60, -80)) < 80


def test_a_new_building_gets_points_whose_series_begin_with_it(town):
    truth = town.world.truth
    built = (truth.first_scene > 0) & (truth.clarity > 6)
    new = town.points_on(built)
    assert len(new) > 0.7 * built.sum() > 3
    assert np.median(np.isfinite(town.run.los_mm[new]).argmax(1)) == 14


def test_a_short_stack_without_temperatures_admits_its_doubt():
    world = city(15, temperature_known=False)
    run = replay(world, 14)
    assert run.state is None
    calm = score_calm(world, Solution.of(run.to(15)))
    assert calm.recall.rate > 0.75
    assert calm.velocity_within_2_sigma.rate > 0.88


def test_without_baselines_there_is_no_dem_error():
    radar = replace(city(1).radar, bperp_sigma_m=0.0)
    points = replay(city(16, radar, baselines_known=False)).points
    assert len(points.row) > 200
    assert np.isnan(points.dem_error_m).all()


def test_points_keep_their_place_and_the_state_its_size():
    run = replay(city(50, size_m=500.0), 20)
    pixels = run.state.points.pixel.copy()

    def bytes_per_point():
        return sum(a.nbytes for a in vars(run.state.points).values()) / len(run.state.points)

    before = bytes_per_point()
    run.to(50)
    assert len(run.state.points) > len(pixels)
    np.testing.assert_array_equal(run.state.points.pixel[: len(pixels)], pixels)
    assert bytes_per_point() == before


def test_a_saved_state_goes_on_exactly_as_the_unsaved():
    world = city(24, size_m=500.0)
    whole, resumed = replay(world), replay(world, 18)
    resumed.states = [from_arrays({k: v.copy() for k, v in to_arrays(resumed.state).items()})]
    np.testing.assert_array_equal(resumed.to().los_mm, whole.los_mm)


def test_a_named_reference_area_stands_still():
    world = city(30, steady=[bowl((0, 0), 150, -20)])
    geometry = world.geometry()
    inside = distance_m(*world.east_north(geometry.lon, geometry.lat), (0, 0)) < 70
    points = replay(world, reference=inside).points
    assert np.median(points.velocity_mm_yr[inside[points.row, points.col]]) == pytest.approx(
        0, abs=0.2
    )
    assert np.quantile(points.velocity_mm_yr, 0.8) > 12


def test_a_gnss_station_gives_the_velocity_that_the_whole_site_shares():
    world = city(
        30, steady=[lambda east, north, years: 0 * east - 9 * years], sensors={"GPS": (0, 50)}
    )
    sensors = world.sensor_values()
    track = Track(world.geometry(), reference_sensor="GPS")
    run = Run(world.stack(), track, sensors).to()
    assert np.median(run.points.velocity_mm_yr) == pytest.approx(-9 * np.cos(np.radians(39)), abs=1)

    # Moving east is moving away from this radar, which flies north and looks right.
    sensors = replace(sensors, east_mm=10 * world.years[None])
    again = current_update(run.state, world.stack().acquisitions, track, sensors).points
    np.testing.assert_allclose(again.velocity_mm_yr - run.points.velocity_mm_yr, -6.16, atol=0.05)
