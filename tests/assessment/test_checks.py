from datetime import timedelta

import numpy as np
import pytest

from sinkwatch import assessment as a
from tests.assessment import sites as s

ONE = {"A": (3, 4)}
KNOCK = {"A": s.step(-24, 305)}


def checks(tracks, ground, day=1e4):
    now = s.evidence((), tracks, ground, day)
    return {one.sensor: one for one in a.check_sensors(now.layout, now.sensors, now.tracks)}


def test_figures_are_in_the_line_of_sight_from_a_common_zero():
    track = s.radar(s.sinking(-12))
    ground = s.sensors(ONE, s.sinking(-10), np.arange(100, 480))
    check = checks([track], ground)["A"]
    (found,) = check.tracks
    assert (check.verdict, check.disagreement) == ("agrees", None)
    assert found.velocity_difference_mm_yr == pytest.approx(-2 * 0.777, abs=0.7)
    assert found.bias_mm == pytest.approx(-0.7, abs=0.6)
    assert abs(found.bias_mm) < found.rms_mm < 1.5
    assert found.sensor_mm[-1] == pytest.approx(-10 * 0.777 * 348 / 365.25, abs=0.7)
    assert found.times[0] == s.at(108)
    assert found.distance_m < 10 < len(found.points)


@pytest.mark.parametrize("seed", range(6))
def test_markers_on_a_trough_are_not_blamed_wherever_the_points_are(seed):
    rng, motion = np.random.default_rng(seed), s.trough(-55, 305)
    places = {f"P{k}": (300.0 * k, north) for k, north in enumerate([0, 10, 25, 40, 55])}
    points = np.column_stack([rng.uniform(-100, 1300, 200), rng.uniform(-100, 100, 200)])
    found = checks([s.radar(motion, points, 30, seed=seed)], s.sensors(places, motion, range(350)))
    assert {one.verdict for one in found.values()} <= {"agrees", "inconclusive", "no_points"}


def test_a_knocked_sensor_goes_from_provisional_to_resolved():
    series, ground = s.radar(passes=46), s.sensors(ONE, own=KNOCK, days=range(560))
    state, states = None, []
    for passes in (26, 27, 28, 35, 46):
        check = checks([s.until(series, passes)], ground, 12 * passes - 1)["A"]
        states.append(state := a.disagreement_state(state, check))
    assert states == [None, "provisional", "confirmed", "confirmed", "resolved"]
    (jump,) = check.jumps
    assert check.verdict == "sensor_jumped"
    assert (jump.time, jump.noticed) == (s.at(305) - timedelta(hours=2), s.at(312))
    assert jump.size_mm == pytest.approx(-24, abs=1)


def test_neighbours_alone_expose_a_logger_and_its_hour():
    places = {"A": (0, 0), "B": (5, 0), "C": (0, 15)}
    ground = s.sensors(places, days=np.arange(960) / 24, own={"A": s.step(9, 30.5)})
    found = checks([], ground)
    assert [one.verdict for one in found.values()] == ["sensor_jumped", "no_points", "no_points"]
    assert found["A"].disagreement.onset == s.at(30.5) - timedelta(hours=2)
    assert found["A"].disagreement.firm


def test_a_spike_or_a_jump_that_was_put_right_is_no_disagreement():
    spike = s.both(s.step(-24, 305), s.step(24, 306))
    reset = s.both(s.step(-24, 305), s.step(24, 380))
    for motion in (spike, reset):
        check = checks([s.radar()], s.sensors(ONE, own={"A": motion}))["A"]
        assert (check.verdict, check.disagreement) == ("agrees", None)
    assert a.disagreement_state("confirmed", check) == "resolved"
    assert a.disagreement_state("provisional", check) == "retracted"


@pytest.mark.parametrize(
    ("ground", "sensor"), [(s.calm, s.sinking(-30, 200)), (s.sinking(-30, 200), s.calm)]
)
def test_a_drifting_or_stuck_sensor_disagrees(ground, sensor):
    series = s.radar(ground)
    series.los_mm[24, 20:] -= s.CYCLE_MM  # the nearest point, which must not excuse it
    check = checks([series], s.sensors(ONE, sensor))["A"]
    assert (check.verdict, a.disagreement_state(None, check)) == ("disagrees", "confirmed")
    assert abs(check.disagreement.size_mm) == pytest.approx(0.777 * 30 * 256 / 365, abs=2.5)
    assert s.at(260) < check.disagreement.onset < s.at(360)


def test_one_point_with_a_wrong_cycle_blames_nobody():
    for places in (None, [(0, 0)], [(0, 0), (70, 0), (0, -70), (-60, 30)]):
        series = s.radar(places=places)
        series.los_mm[24 if places is None else 0, 20:] -= s.CYCLE_MM
        assert checks([series], s.sensors(ONE))["A"].disagreement is None


def test_doubtful_values_are_no_evidence_and_decided_ones_no_check():
    ground = s.sensors(ONE, own=KNOCK)
    doubtful = checks([s.decided(s.radar(), "nothing", 26)], ground)["A"]
    assert (doubtful.verdict, doubtful.disagreement) == ("inconclusive", None)
    assert doubtful.tracks[0].points_ambiguous == len(doubtful.tracks[0].points)

    series = s.radar(s.step(-24, 305))
    series.decided_by[:, 26] = s.DECIDED_BY.index("sensor")
    helped = checks([series], ground)["A"]
    assert helped.verdict == "not_independent"
    assert helped.tracks[0].rms_mm < 1.5


def test_two_sensors_together_put_the_doubt_on_the_radar():
    ground = s.sensors(ONE | {"B": (20, 0)}, s.step(-36, 305))  # a whole cycle: the radar is flat
    for check in checks([s.radar()], ground).values():
        assert (check.verdict, check.disagreement) == ("inconclusive", None)
        assert "off by a cycle" in check.tracks[0].reason


@pytest.mark.parametrize(("plate_mm_yr", "horizontal"), [(0, "used"), (25, "detrended")])
@pytest.mark.parametrize(("heading", "toward"), [(348.0, -0.616), (192.0, 0.616)])
def test_eastward_motion_is_seen_from_either_side(heading, toward, plate_mm_yr, horizontal):
    days, series = np.arange(480), s.radar(heading=heading)
    series.los_mm[:, 26:] += 20 * toward
    places, readings = s.sensors(ONE)
    readings.east_mm[:] = 20 * (days >= 305) + plate_mm_yr * days / 365.25
    readings.north_mm[:] = 0
    (found,) = checks([series], (places, readings))["A"].tracks
    assert (found.verdict, found.horizontal) == ("agrees", horizontal)
    assert found.rms_mm < 1.5


def test_what_cannot_be_compared_says_why():
    places, readings = s.sensors(ONE | {"Far": (900, 0), "Mute": (0, 0)}, days=range(440, 480))
    found = checks([s.radar()], (places, s.only(readings, readings.sensor != "Mute")))
    assert [one.verdict for one in found.values()] == [
        "too_few_dates",
        "no_points",
        "too_few_dates",
    ]


def test_the_track_that_sees_the_sensor_gives_the_verdict():
    away = s.radar(places=s.grid() + 500, track="away", seed=2)
    check = checks([away, s.radar()], s.sensors(ONE, days=range(0, 480, 30)))["A"]
    assert [(one.track, one.verdict) for one in check.tracks] == [
        ("main", "agrees"),
        ("away", "no_points"),
    ]


def test_the_datum_cannot_check_the_radar():
    now = s.evidence((), [s.radar()], s.sensors(ONE))
    (check,) = a.check_sensors(now.layout, now.sensors, now.tracks, datum="A")
    assert check.verdict == "not_independent"
    assert a.disagreement_state("confirmed", check) == "resolved"
