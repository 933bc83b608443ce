from dataclasses import replace

import numpy as np
import pytest

from sinkwatch import assessment as a
from sinkwatch.ground import Limits
from tests.assessment import sites as s

HOUSE = s.building()
WATCHED = s.building(limits=s.SETTLEMENT)


def story(news):
    return [(scene, standing.state, standing.level) for scene, standing in news]


@pytest.mark.parametrize("mm", [-13, 13])
def test_settlement_or_heave_trips_on_the_first_pass_and_the_next_confirms(mm):
    news, (alert,) = s.watch(s.radar(s.step(mm, 240), passes=24), [WATCHED])
    assert story(news) == [(20, "provisional", "amber"), (21, "confirmed", "amber")]
    assert alert.onset == alert.raised == s.at(240)
    assert alert.finding.value == pytest.approx(mm, abs=2)  # vertical; the radar saw 10 mm
    assert len(alert.finding.points) >= 9


def test_a_step_before_the_first_result_keeps_its_onset():
    _, (alert,) = s.watch(s.radar(s.step(-30, 120), passes=15), [WATCHED])
    assert (alert.onset, alert.raised, alert.level) == (s.at(120), s.at(168), "red")


def test_noise_gaps_spikes_and_a_wrong_cycle_trip_nothing():
    series = s.radar()
    series.los_mm[24, 20:] -= s.CYCLE_MM
    series.los_mm[[17, 18], 25] -= 13  # side by side
    series.los_mm[:, 30] = np.nan
    series.los_mm[25, :22] = np.nan
    series.los_mm[31, 18:] = np.nan
    assert s.watch(series, [HOUSE], s.LIMITS)[0] == []


@pytest.mark.parametrize("with_temperatures", [False, True])
@pytest.mark.parametrize("expands", [0, 1])
def test_a_tower_trips_nothing_even_in_its_first_half_year(with_temperatures, expands):
    series = s.radar(height_m=60.0)
    days = 12 * np.arange(40)
    temperature_c = 14 + 10 * np.cos(2 * np.pi * (days - 200) / 365.25)
    temperature_c += np.random.default_rng(3).normal(0, 2.5, 40)
    series.los_mm[:] += expands * 0.6 * 0.78 * (temperature_c - temperature_c[0])
    if with_temperatures:
        series = replace(series, temperature_c=temperature_c)
    assert s.watch(series, [HOUSE])[0] == []


def test_a_tower_that_settles_in_summer_is_not_excused():
    series = s.radar(s.step(-15, 540), passes=46, height_m=60.0)
    series.los_mm[:] -= 4.7 * np.cos(2 * np.pi * (12 * np.arange(46) - 17) / 365.25)
    assert story(s.watch(series, [WATCHED], first=44)[0]) == [(45, "provisional", "amber")]


def test_a_pass_that_is_off_everywhere_is_retracted():
    series = s.radar(passes=24)
    series.los_mm[:, 20] -= 10
    news, _ = s.watch(series, [HOUSE])
    assert story(news) == [(20, "provisional", "amber"), (21, "retracted", "amber")]


def test_a_pass_without_values_confirms_nothing():
    series = s.radar(s.step(-14, 240), passes=23)
    series.los_mm[:, 21] = np.nan
    assert [scene for scene, _ in s.watch(series, [WATCHED])[0]] == [20, 22]


def test_steady_sinking_is_one_alert_of_each_kind_beyond_the_history_that_is_read():
    series = s.radar(s.sinking(-22), s.grid(20), passes=90)
    _, alerts = s.watch(series, [HOUSE])
    assert sorted((one.finding.kind, one.state, one.level) for one in alerts) == [
        ("settlement", "confirmed", "red"),
        ("velocity", "confirmed", "amber"),
    ]
    values = {one.finding.kind: one.finding.value for one in alerts}
    assert values == pytest.approx({"settlement": -22 * 88 * 12 / 365.25, "velocity": -22}, abs=3)
    assert len(s.until(series, 90).times) < 70


def test_velocity_resolves_once_the_ground_is_still_and_an_old_step_does_not_come_back():
    velocity = s.building(limits=Limits(velocity_mm_yr=(20, 40)))
    _, alerts = s.watch(s.radar(s.step(-30, 240), s.grid(20), passes=56), [velocity])
    assert [alert.state for alert in alerts] == ["resolved"]


def test_tilt_needs_two_pairs_and_late_points_make_none():
    tilt = s.building(limits=Limits(tilt_mm_m=(2, 5)))
    leaning = s.radar(lambda e, n, day: -3.0 * (e + 60) * (day >= 240), s.grid(30, 15), passes=21)
    ((scene, alert),) = s.watch(leaning, [tilt])[0]
    assert (scene, alert.finding.value) == (20, pytest.approx(3, abs=0.4))

    level = s.radar(s.step(-60, 100), s.grid(30, 15), passes=24)
    level.los_mm[::3] -= level.los_mm[::3, 12:13]
    level.los_mm[::3, :12] = np.nan
    assert s.watch(level, [tilt])[0] == []


def test_the_next_building_is_not_blamed():
    other = s.building(20, s.SETTLEMENT, (70, 0), "Next door")
    series = s.radar(s.step(-30, 240, 35), s.grid(100), passes=22)
    assert [one.finding.asset for one in s.watch(series, [WATCHED, other])[1]] == ["House"]


def test_two_tracks_confirm_each_other_and_doubtful_cycles_are_flagged():
    one = s.decided(s.radar(s.step(-14, 240), passes=21), "nothing", 20)
    other = s.radar(s.step(-11.5, 240), passes=21, track="other", heading=192.0, seed=2)
    (alert,) = a.assess_assets(s.evidence([WATCHED], [one, other]), [], None)
    assert (alert.state, alert.finding.track, alert.finding.ambiguous) == (
        "confirmed",
        "main",
        True,
    )


def test_site_levels_give_each_cluster_one_alert_that_follows_it():
    def advancing(east, north, day):
        return -18.0 * (np.abs(north - 150) < 30) * (east < -200 + 5 * (day - 200)) * (day > 200)

    motion = s.both(advancing, s.step(-30, 260, 45, (100, -150)))
    _, alerts = s.watch(s.radar(motion, s.grid(200, 25), passes=26), site_limits=s.SETTLEMENT)
    assert [(one.state, one.level, one.raised) for one in alerts] == [
        ("confirmed", "amber", s.at(204)),
        ("confirmed", "red", s.at(264)),
    ]
    assert len(alerts[0].finding.points) > 30


def test_site_clusters_merge_and_close():
    def spreading(east, north, day):
        reached = np.abs(east) > np.where(day < 230, 150, -1)
        return -15.0 * reached * (day > 190) * (day < 270)

    _, alerts = s.watch(s.radar(spreading, s.grid(200, 20, 20), 28), site_limits=s.SETTLEMENT)
    assert [one.state for one in alerts] == ["resolved", "resolved"]
    assert sorted("grown together" in one.reason for one in alerts) == [False, True]


def test_only_the_points_that_matter_are_read():
    series = s.radar(s.step(-14, 240, 45, (200, 200)), s.grid(400, 25), passes=22)
    layout, place = a.lay_out(s.CENTRE, [HOUSE]), (series.lon, series.lat)
    assert a.ring_reach_m(layout, *place) < 50
    assert 16 < a.points_needed(layout, *place, 50).sum() < 60
    rate = (series.los_mm[:, -1] - series.los_mm[:, -8]) * 365.25 / 84
    chosen = a.site_points(layout, s.LIMITS, place, series.los_mm[:, -1], rate, 50)
    assert chosen[series.los_mm[:, -1] < -7].all()
    assert chosen.mean() < 0.5


@pytest.mark.parametrize(("places", "passes"), [([], 20), ([(0, 0)], 20), (None, 1)])
def test_next_to_no_data_is_no_error(places, passes):
    series = s.radar(places=places, passes=passes)
    assets = [HOUSE, s.tunnel([(-50, 0), (50, 0)])]
    now = s.evidence(assets, [series], s.sensors({"A": (0, 0)}, days=[12 * passes]))
    assert a.assess_assets(now, [], None) == a.assess_site(now, s.LIMITS, [], None) == []
    assert [one.sensors for one in a.summarise_assets(now)] == [1, 1]
    assert len(a.profile_tunnels(now)[0].sections) == 2
    (check,) = a.check_sensors(now.layout, now.sensors, now.tracks)
    assert check.verdict == ("too_few_dates" if len(series.lon) else "no_points")
    newest_mm = series.los_mm[:, -1]
    chosen = a.site_points(now.layout, s.LIMITS, (series.lon, series.lat), newest_mm, newest_mm, 50)
    assert not chosen.any()
