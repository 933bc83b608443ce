import numpy as np
import pytest

from sinkwatch import assessment as a
from sinkwatch.ground import Limits
from tests.assessment import sites as s

WATCHED = s.building(limits=s.SETTLEMENT)
HOURLY = np.arange(40 * 24) / 24
ONE, TWO = {"A": (0, 0)}, {"A": (0, 0), "B": (10, 0)}


def news(ground, asset=WATCHED, tracks=()):
    return a.assess_assets(s.evidence([asset], tracks, ground), [], None)


def story(changes):
    """(day of the reading, state, level) of each turn."""
    turns = {}
    for one in changes:
        day = (one.finding.time - s.START).total_seconds() / 86400 + 2 / 24
        turns.setdefault((one.key, one.state, one.level), round(day, 2))
    return [(day, state, level) for (_, state, level), day in turns.items()]


def spike(mm, day):
    return lambda e, n, days: mm * (days == day)


def test_a_daily_reading_trips_at_once_and_the_next_confirms():
    changes = news(s.sensors(ONE, s.step(-11, 100)))
    assert story(changes) == [(100, "provisional", "amber"), (101, "confirmed", "amber")]
    assert changes[-1].finding.value == pytest.approx(-11, abs=1)


def test_the_second_levelling_ever_can_trip():
    assert story(news(s.sensors(ONE, s.step(-27, 1), days=[0, 30]))) == [(30, "provisional", "red")]


def test_a_daily_spike_is_retracted_and_makes_no_velocity():
    changes = news(s.sensors(ONE, spike(-30, 200)), s.building())
    assert story(changes) == [(200, "provisional", "red"), (201, "retracted", "red")]


@pytest.mark.parametrize("day", [0, 1 / 24, 20])
def test_a_loggers_spike_and_daily_swing_trip_nothing(day):
    def swing(east, north, days):
        return 3 * np.sin(2 * np.pi * days)

    assert news(s.sensors(TWO, swing, HOURLY, {"A": spike(-80, day)}), s.building()) == []


def test_a_loggers_step_waits_one_reading_unless_a_neighbour_shows_it_too():
    assert story(news(s.sensors(ONE, s.step(-15, 20), HOURLY)))[0][0] == 20.04
    assert story(news(s.sensors(TWO, s.step(-15, 20), HOURLY)))[0][0] == 20


def test_hovering_at_a_level_is_one_alert():
    def hovering(east, north, days):
        return (days > 50) * (-9.5 + 2.5 * np.sin(days / 3))

    assert [turn[1:] for turn in story(news(s.sensors(ONE, hovering)))] == [
        ("provisional", "amber"),
        ("confirmed", "amber"),
    ]


def test_red_lets_go_below_the_level_and_the_alert_resolves_after_a_calm_month():
    def grouted(east, north, days):
        return np.select([days < 50, days < 60, days < 70, days < 80], [0, -27, -22, -15], -2)

    changes = news(s.sensors(ONE, grouted))
    assert story(changes)[2:] == [(70, "confirmed", "amber"), (110, "resolved", "amber")]
    assert changes[-1].peak == pytest.approx(-27, abs=1)


def test_noisy_gnss_trips_nothing():
    assert news(s.sensors(ONE, noise_mm=4), s.building()) == []


def test_a_yearly_swing_is_taken_out_once_it_has_repeated():
    ground = s.sensors(ONE, lambda e, n, days: 6 * np.sin(days / 58.13), np.arange(1000))
    (sensor,) = s.evidence(ground=ground).sensors
    assert np.abs(sensor.up_mm[600:]).max() < 2
    assert np.abs(sensor.velocity_mm_yr[600:]).max() < 8


def test_a_knocked_sensor_trips_but_stands_alone():
    track = s.radar(passes=20)
    knocked = news(
        s.sensors(TWO, own={"A": s.step(-24, 300)}, days=range(305)), s.building(), [track]
    )
    assert {(one.finding.kind, one.finding.stands_alone) for one in knocked} == {
        ("settlement", True),
        ("velocity", True),
        ("tilt", True),
    }
    assert not news(s.sensors(TWO, s.step(-24, 300)))[-1].finding.stands_alone


def test_a_sensor_confirms_the_radar_without_waiting_for_a_pass():
    track = s.radar(s.step(-14, 240), passes=21)
    ground = s.sensors(ONE, s.step(-14, 240.5), range(243))
    raised = a.assess_assets(s.evidence([WATCHED], [track], ground, 240), [], s.at(239.95))
    assert [one.state for one in raised] == ["provisional"]
    later = a.assess_assets(
        s.evidence([WATCHED], [track], ground, 241), raised, s.at(240), readings_only=True
    )
    assert [(one.key, one.state) for one in later] == [(raised[0].key, "confirmed")]


def test_a_scene_that_comes_after_later_readings_still_trips():
    now = s.evidence([WATCHED], [s.radar(s.step(-14, 240), passes=21)], s.sensors(ONE), 242)
    assert [one.state for one in a.assess_assets(now, [], s.at(242))] == ["provisional"]


def test_velocity_from_monthly_levelling():
    asset = s.building(limits=Limits(velocity_mm_yr=(20, 40)))
    last = news(s.sensors(ONE, s.sinking(-30), range(0, 400, 30)), asset)[-1]
    assert (last.state, last.finding.value) == ("confirmed", pytest.approx(-30, abs=2))


def test_no_tilt_from_a_later_installation_or_from_a_survey_in_progress():
    asset = s.building(limits=Limits(tilt_mm_m=(2, 5)))
    places, readings = s.sensors(TWO, s.both(s.step(-40, 100), s.step(-40, 300)))
    late = (readings.sensor == "B") & (readings.time < np.datetime64("2023-08-01"))
    readings.time[readings.sensor == "B"] += np.timedelta64(20, "m")
    assert news((places, s.only(readings, ~late)), asset) == []


def test_a_correction_retracts_a_confirmed_alert():
    wrong = news(s.sensors(ONE, s.step(-15, 100), range(110)))[-1]
    right = s.evidence([WATCHED], (), s.sensors(ONE, days=range(110)))
    (after,) = a.assess_assets(right, [wrong], s.at(110), corrected=True)
    assert (wrong.state, after.state) == ("confirmed", "retracted")


@pytest.mark.parametrize("batch_days", [1.3, 11])
def test_batches_and_condensed_readings_give_the_same_alerts(batch_days):
    own = {"A": s.both(s.step(-28, 12.4), s.step(26, 17)), "B": s.sinking(-200, 5)}
    places, readings = s.sensors(TWO | {"C": (300, 0)}, days=np.arange(60 * 8) / 8, own=own)
    layout = a.lay_out(s.CENTRE, [s.building()], places)

    def run(stops):
        alerts, after = {}, None
        for day in stops:
            kept = a.condense(readings, after) if after else readings
            now = a.Evidence(layout, [], a.sensor_motion(layout, kept, s.at(day)))
            standing = list(alerts.values())
            changes = a.assess_assets(now, standing, after)
            changes += a.assess_site(now, s.LIMITS, standing, after)
            alerts |= {change.key: change for change in changes}
            after = s.at(day)
        return {
            key: (one.state, one.level, one.onset, round(one.peak, 6), round(one.finding.value, 6))
            for key, one in alerts.items()
        }

    at_once = run([60])
    assert len(at_once) >= 6
    assert run([*np.arange(0.5, 60, batch_days), 60]) == at_once
    assert len(a.condense(readings, s.at(60))) < len(readings) / 4
