"""Ground that leaves its steady course."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.replay import replay
from sinkwatch.simulation import Tunnel, World, between, passes
from sinkwatch.simulation.motions import bowl, creep, distance_m, drop, sudden_along
from sinkwatch.simulation.radars import ALOS2
from sinkwatch.simulation.scenarios import SMALL_STEP
from sinkwatch.values import BEHAVIOURS
from tests.estimator.cities import Trial, city

PLACE = (-60, 60)
COS_39 = np.cos(np.radians(39))


def behaviours(trial, scatterers):
    points, point = trial.run.points, trial.points_on(scatterers)
    commonest = np.bincount(points.behaviour[point]).argmax()
    point = point[points.behaviour[point] == commonest]
    return BEHAVIOURS[commonest], np.median(points.change_scene[point]), point


@pytest.mark.parametrize(("size_m", "radius_m"), [(400, 100), (500, 130)])
def test_a_step_of_much_of_a_small_site_does_not_pass_for_air(size_m, radius_m):
    events = [drop((-40, 60), radius_m, -10, between(19))]
    town = replace(SMALL_STEP, size_m=size_m, times=passes(22), events=events)
    found = [replay(World(town, seed)).stories() for seed in range(4)]
    assert (
        sum([story.confirmed is not None for story in stories] == [True] for stories in found) >= 3
    )


@pytest.mark.parametrize("size_mm", [-9, 7])
def test_a_step_is_raised_at_once_confirmed_next_and_resolved_at_rest(size_mm):
    trial = Trial(city(40, events=[drop(PLACE, 60, size_mm, between(24))]))
    story = trial.story
    assert (story.raised, story.confirmed, story.last.state) == (24, 25, "resolved")
    assert (story.last.kind, story.last.onset) == ("step", trial.world.scenario.times[24])
    assert abs(story.last.size_mm - size_mm * COS_39) < 2 * story.last.size_std_mm < 7
    assert trial.score.silently_wrong.count == 0

    name, onset, point = behaviours(trial, trial.moved)
    assert (name, onset) == ("step", 24)
    points = trial.run.points
    sigmas = (points.change_size[point] - size_mm * COS_39) / points.change_size_std[point]
    assert np.median(np.abs(sigmas)) < 1.5
    # The series keeps the step once the points are on a new model.
    los_mm = trial.run.los_mm[point]
    assert np.nanmedian(los_mm[:, -3:] - los_mm[:, 6:9]) == pytest.approx(size_mm * COS_39, abs=1.5)


def test_one_odd_pass_is_retracted_and_leaves_no_trace():
    events = [drop(PLACE, 60, -12, between(22)), drop(PLACE, 60, 12, between(23))]
    run = Trial(city(28, events=events)).run
    (story,) = run.stories()
    assert (story.raised, story.confirmed, story.last.state) == (22, None, "retracted")
    assert not run.ambiguous[story.versions[22].points, 23:].any()
    assert not run.points.behaviour[story.versions[22].points].any()


def test_a_second_step_after_the_first_has_come_to_rest_is_a_new_event():
    events = [drop(PLACE, 60, -7, between(18)), drop(PLACE, 60, -7, between(40))]
    stories = Trial(city(43, events=events)).run.stories()
    assert [(story.raised, story.confirmed) for story in stories] == [(18, 19), (40, 41)]


@pytest.mark.parametrize("onset", [5, 13])
def test_a_step_within_the_first_scenes_keeps_its_points(onset):
    trial = Trial(city(22, events=[drop(PLACE, 70, -13, between(onset))]))
    assert (trial.story.raised, trial.story.last.onset) == (14, trial.world.scenario.times[onset])
    assert trial.story.last.size_mm == pytest.approx(-13 * COS_39, rel=0.35)
    assert trial.score.kept.rate > 0.75


@pytest.mark.parametrize("velocity_mm_yr", [-45, 40, -14])
def test_creep_is_raised_within_two_passes_of_reaching_five_millimetres(velocity_mm_yr):
    trial = Trial(city(52, events=[creep(PLACE, 70, velocity_mm_yr, between(28))]))
    assert trial.story.raised <= trial.first_moved() + 2
    assert (trial.story.last.kind, trial.story.last.state) == ("acceleration", "confirmed")
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.25)
    assert trial.score.right.rate > 0.9
    middle = trial.total_mm / trial.largest_mm > 0.8
    name, onset, point = behaviours(trial, middle)
    assert name == "velocity_change"
    assert abs(onset - 28) <= 4
    change_mm_yr = np.median(trial.run.points.change_size[point])
    assert change_mm_yr == pytest.approx(0.9 * velocity_mm_yr * COS_39, rel=0.25)


def test_motion_that_keeps_speeding_up_is_an_acceleration():
    def speeding(east_m, north_m, years):
        return -60 * max(years - between(22), 0) ** 2 * (distance_m(east_m, north_m, PLACE) < 70)

    trial = Trial(city(48, events=[speeding]))
    name, _, point = behaviours(trial, trial.moved)
    assert name == "acceleration"
    assert np.median(trial.run.points.change_size[point]) == pytest.approx(-120 * COS_39, rel=0.25)


def test_a_bowl_wider_than_the_atmosphere_filter_is_not_filtered_away():
    def drained(east_m, north_m, years):
        return bowl((-100, 100), 300, -14)(east_m, north_m, 1) * (years > between(30))

    trial = Trial(city(40, size_m=2000.0, events=[drained]))
    assert trial.story.raised <= 34
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.3)


def test_creep_goes_on_through_half_a_year_without_scenes():
    times = [time + timedelta(days=180 * (k >= 32)) for k, time in enumerate(passes(40))]
    trial = Trial(city(times=times, events=[creep(PLACE, 70, -50, between(24))]))
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.15)
    assert trial.score.right.rate > 0.85
    assert trial.score.silently_wrong.rate < 0.05


def test_half_a_year_without_scenes_raises_nothing_by_itself():
    times = [time + timedelta(days=180 * (k >= 24)) for k, time in enumerate(passes(32))]
    world = city(times=times, steady=[bowl(PLACE, 120, -30)], temperature_known=False)
    assert [story for story in Trial(world).run.stories() if story.confirmed] == []


def test_a_reference_area_that_starts_to_move_is_the_event_and_drags_nothing():
    world = city(44, events=[creep(PLACE, 70, -45, between(26))])
    geometry = world.geometry()
    inside = distance_m(*world.east_north(geometry.lon, geometry.lat), PLACE) < 60
    trial = Trial(world, reference=inside)
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.25)
    far = trial.points_on(np.abs(trial.total_mm) < 0.1)
    assert abs(np.nanmedian(trial.run.los_mm[far, -1] - trial.run.los_mm[far, 14])) < 3


def test_l_band_needs_a_larger_step_and_says_so():
    events = [drop(PLACE, 70, -40, between(20))]
    trial = Trial(city(24, ALOS2, size_m=600.0, events=events))
    assert (trial.story.raised, trial.story.confirmed) == (20, 21)
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.2)
    c_band = Trial(city(20, size_m=600.0)).run.points.detectable_step_mm
    assert np.nanmedian(trial.run.points.detectable_step_mm) > 2 * np.nanmedian(c_band)


def test_a_step_of_the_stated_detectable_size_is_detected():
    places = [(east, north) for east in (-500, -200, 100) for north in (-100, 200, 500)]
    calm = Trial(city(28, size_m=1500.0))
    east_m, north_m = calm.world.east_north(calm.run.points.lon, calm.run.points.lat)
    stated_mm = calm.run.points.detectable_step_mm
    sizes_mm = [np.nanmedian(stated_mm[distance_m(east_m, north_m, p) < 60]) for p in places]
    assert 3 < min(sizes_mm) <= max(sizes_mm) < 9

    def raised(share):
        sizes = zip(places, sizes_mm, strict=True)
        events = [drop(p, 60, -share * mm / COS_39, between(28)) for p, mm in sizes]
        return len(Trial(city(29, size_m=1500.0, events=events)).run.stories())

    assert raised(1.0) >= 6
    assert raised(0.4) <= 2


def test_a_trough_across_the_whole_of_a_small_site_is_not_taken_for_atmosphere():
    axis = ((-300, 60), (300, 60))
    events = [sudden_along(axis, -15, 30, between(19))]
    trial = Trial(city(22, size_m=500.0, events=events, tunnels=[Tunnel(axis)]))
    assert (trial.story.raised, trial.story.confirmed) == (19, 20)
    assert trial.story.last.size_mm == pytest.approx(trial.largest_mm, rel=0.25)
    assert np.isin(trial.points_on(trial.moved), trial.story.last.points).mean() > 0.7
