"""Settlement of more than a quarter of a wavelength between two passes."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.scoring import Solution, series_error_mm, total_mm
from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.axes import arc, beside
from sinkwatch.simulation.motions import bored_along, drop, sudden_along
from sinkwatch.simulation.radars import TERRASAR_X
from sinkwatch.simulation.scenario import Knock, Tunnel
from sinkwatch.simulation.scenarios import BARCELONA
from sinkwatch.values import DECIDED_BY
from tests.estimator.cities import AXIS, Trial, city

PLACE = (-60, 60)
CURVE = arc((-80, -150), 250, 170, 20)


def drive(axis=AXIS, size_mm=-32, scene=22):
    return bored_along(axis, size_mm, 24, between(scene), 9)


def assert_followed(trial, decided_by=None, right=0.85):
    event = trial.story.last
    assert pytest.approx(trial.largest_mm, rel=0.25, abs=2.5) in (
        event.size_mm,
        *event.alternatives_mm,
    )
    assert trial.score.kept.rate > 0.75
    slip_mm = total_mm(series_error_mm(trial.world, Solution.of(trial.run))[trial.moved])
    assert (np.abs(slip_mm[np.isfinite(slip_mm)]) < trial.run.track.cycle_mm / 4).mean() >= right
    assert trial.score.silently_wrong.rate <= 0.05
    if decided_by:
        deepest = trial.points_on(trial.total_mm / trial.largest_mm > 0.8)
        how = trial.run.decided_by[deepest, -1]
        assert DECIDED_BY[np.bincount(how[how >= 0]).argmax()] == decided_by


@pytest.mark.parametrize("axis", [AXIS, CURVE], ids=["straight", "curved"])
def test_a_drive_is_one_growing_event_with_the_right_depth(axis):
    trial = Trial(city(34, events=[drive(axis)], tunnels=[Tunnel(axis)]))
    assert_followed(trial)
    sizes = [len(event.points) for event in trial.story.versions.values()]
    assert trial.story.raised == trial.first_moved()
    assert sizes[-1] > 3 * sizes[0]


def test_twin_bores_add_up():
    twin = beside(AXIS, 25)
    events = [drive(size_mm=-26, scene=18), drive(twin, -26, 26)]
    assert_followed(Trial(city(38, events=events, tunnels=[Tunnel(AXIS), Tunnel(twin)])), right=0.8)


def test_a_tunnel_nobody_declared():
    assert_followed(Trial(city(34, events=[drive()])), right=0.8)


def test_heave_is_not_taken_for_deep_settlement():
    assert_followed(Trial(city(34, events=[drive(size_mm=16)], tunnels=[Tunnel(AXIS)])))


def test_x_band_counts_nearly_two_cycles():
    axis = ((-150, -20), (80, 40))
    events = [sudden_along(axis, -32, 24, between(20))]
    trial = Trial(city(26, TERRASAR_X, size_m=500.0, events=events, tunnels=[Tunnel(axis)]))
    assert_followed(trial, "trough", right=0.8)


def test_a_tunnel_bored_during_half_a_year_without_scenes():
    times = [time + timedelta(days=180 * (k >= 26)) for k, time in enumerate(passes(33))]
    trial = Trial(city(times=times, events=[drive(scene=28)], tunnels=[Tunnel(AXIS)]))
    assert trial.story.raised == 26
    assert_followed(trial, right=0.8)


def block(size_mm, **parts):
    return Trial(city(28, events=[drop(PLACE, 70, size_mm, between(20))], **parts))


def test_nothing_decides_a_sharp_block_so_the_alert_gives_the_alternatives():
    trial = block(-47)  # −36.5 mm in the line of sight looks like −8.8
    event = trial.story.last
    assert event.size_mm == pytest.approx(-8.8, abs=2)
    assert min(abs(mm - trial.largest_mm) for mm in event.alternatives_mm) < 2
    point = trial.points_on(trial.moved)
    assert trial.run.ambiguous[point, 20:].mean() > 0.85
    assert not trial.run.ambiguous[point, :20].any()


def test_a_sensor_decides_it_and_the_values_say_so():
    trial = block(-47, sensors={"A": PLACE})
    assert_followed(trial, "sensor")
    assert trial.story.last.alternatives_mm == ()


def test_a_late_reading_corrects_earlier_values():
    trial = Trial(city(28, events=[drop(PLACE, 70, -47, between(20))], sensors={"A": PLACE}), 1)
    trial.run.sensors.up_mm[:, 20:23] = np.nan
    before_mm = np.nanmedian(trial.run.to(23).los_mm[trial.points_on(trial.moved), 20])
    after_mm = np.nanmedian(trial.run.to(24).los_mm[trial.points_on(trial.moved), 20])
    assert after_mm - before_mm == pytest.approx(-27.7, abs=1)


@pytest.mark.parametrize("scene", [17, 23], ids=["before", "after"])
def test_a_sensor_knocked_by_a_cycle_does_not_drag_the_radar(scene):
    trial = block(-11, sensors={"A": PLACE}, knocked={"A": Knock(between(scene), -35.7)})
    assert_followed(trial, right=0.8)


def test_a_sensor_knocked_in_the_same_pass_is_outvoted():
    sensors = {"A": PLACE, "B": (-30, 40), "C": (-85, 80)}
    assert_followed(block(-11, sensors=sensors, knocked={"A": Knock(between(20), -35.7)}))


def test_barcelona_where_linear_psi_saw_nothing():
    trial = Trial(World(replace(BARCELONA, size_m=1400.0), 1))
    assert (trial.story.raised, trial.story.last.onset) == (14, BARCELONA.times[13])
    assert trial.story.last.size_mm < -35
    assert trial.score.kept.rate > 0.8
    assert trial.score.right.rate > 0.8
    assert trial.score.silently_wrong.rate <= 0.05
