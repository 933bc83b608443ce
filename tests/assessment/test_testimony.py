from dataclasses import replace

import numpy as np
import pytest

from sinkwatch import assessment as a
from sinkwatch.assessment.motion.radar import to_satellite
from tests.assessment import sites as s

ONE = {"A": (5, 5)}
CLAIM = a.Claim(
    *s.degrees(np.array([0.0, 20, -20]), np.zeros(3)), 39.0, 348.0, s.at(228), s.at(240), -9.0
)


def consult(ground, claim=CLAIM, day=240, distrusted=()):
    now = s.evidence(ground=ground, day=day)
    return a.consult(now.layout, claim, now.sensors, distrusted)


def test_readings_before_the_pass_confirm():
    testimony = consult(s.sensors(ONE | {"Far": (200, 0)}, s.step(-12, 235)))
    (statement,) = testimony.statements
    assert (testimony.verdict, statement.says) == ("confirm", "follows")
    assert (statement.up_mm, statement.los_mm) == pytest.approx((-12, -9.3), abs=1)


def test_levelling_after_the_pass_confirms_when_it_comes():
    ground = s.sensors(ONE, s.step(-12, 235), range(5, 300, 15))
    assert consult(ground).statements[0].says == "no_reading"
    assert consult(ground, day=246).verdict == "confirm"


@pytest.mark.parametrize(
    ("motion", "verdict"),
    [
        (s.calm, "contradict"),
        (s.sinking(-80), "contradict"),
        (s.step(-12, 100), "contradict"),
        (s.step(12, 235), "undecided"),
        (s.step(-90, 235), "undecided"),
    ],
)
def test_steady_old_opposite_or_outsized_motion_confirms_nothing(motion, verdict):
    assert consult(s.sensors(ONE, motion)).verdict == verdict


def test_a_calm_sensor_beside_the_trough_cannot_tell():
    assert consult(s.sensors({"A": (0, 48)})).verdict == "undecided"


def test_sensors_choose_among_the_alternatives():
    claim = replace(CLAIM, size_mm=9.0, alternatives_mm=(-18.7, -46.4))
    testimony = consult(s.sensors(ONE, s.step(-26, 235)), claim)
    assert (testimony.verdict, testimony.favoured_mm) == ("confirm", -18.7)


def test_a_sensor_that_decided_the_cycle_or_was_knocked_does_not_vouch():
    motion, helped = s.step(-12, 235), replace(CLAIM, decided_by_sensor=True)
    assert consult(s.sensors(ONE, motion), helped).verdict == "undecided"
    assert consult(s.sensors(ONE | {"B": (15, 0)}, motion), helped).verdict == "confirm"
    assert consult(s.sensors(ONE, motion), distrusted={"A"}).verdict == "no_sensors"


def test_a_track_without_a_heading_looks_only_up():
    look = to_satellite(np.array([60.0, 60.0]), np.array([np.nan, 0.0]))
    assert np.allclose(look, [[0, 0, 0.5], [-np.sqrt(0.75), 0, 0.5]])
