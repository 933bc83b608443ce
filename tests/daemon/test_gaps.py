"""Scenes and readings that stop."""

from datetime import UTC, datetime, timedelta

import pytest

from sinkwatch.daemon.alerts.gaps import OVERDUE_INTERVALS, usual_interval_days
from sinkwatch.daemon.alerts.watch import GapWatch
from sinkwatch.daemon.pipeline import poll
from tests.daemon.sites import place, world

TIMES = world().scenario.times
DAY = timedelta(days=1)
START = datetime(2023, 1, 2, 9, tzinfo=UTC)  # a Monday


def gaps(site):
    return [(alert.state, alert.track or alert.sensors) for alert in site.alerts().values()]


def told(site, name="ops"):
    return [m.id.split("-")[2] for m in site.unsent() if m.recipient == name]


def test_a_track_is_overdue_after_two_missed_passes_until_it_is_back(site, webhook):
    site.add_asset("Pipe", "other", [(0, 0), (9, 9)])
    site.notify(webhook.url, "water", 'assets = ["Pipe"]')
    site.run(range(3))
    assert gaps(site) == []  # however long ago that was
    with site.pipeline() as pipeline:
        watch = GapWatch(pipeline)
        watch.check({}, TIMES[4] + 5 * DAY)
        assert gaps(site) == []
        for now in (TIMES[4] + 7 * DAY, TIMES[7]):
            watch.check({}, now)
        site.deliver([3])
        watch.check(poll(pipeline).left, TIMES[7])
        assert gaps(site) == [("confirmed", "main")]  # an old scene is no return
        site.deliver([7])
        watch.check(poll(pipeline).left, TIMES[7] + DAY)
        assert told(site) == told(site, "water") == ["raised", "resolved"]
        watch.check({}, TIMES[12])
    assert gaps(site) == [("resolved", "main"), ("confirmed", "main")]
    assert site.alerts()[2].onset == TIMES[7]
    site.run([12])
    assert gaps(site) == [("resolved", "main")] * 2


def test_the_users_limit_and_files_that_are_still_settling(site):
    site.configure("[alerts]\ndata_gap_days = 5")
    site.run([0])
    site.deliver([1])
    with site.pipeline(settle=True) as pipeline:
        watch, left = GapWatch(pipeline), poll(pipeline).left
        watch.check(left, TIMES[0] + 6 * DAY)
        assert gaps(site) == []
        watch.check(left, TIMES[0] + 7 * DAY)
    assert gaps(site) == [("confirmed", "main")]


def test_sensors_that_stop_together_are_one_alert(site):
    def read(name, days, hours=0):
        times = [START + timedelta(days=day, hours=hours) for day in days]
        site.send_readings(f"{name}.csv", *((name, *place(0, 0), t.isoformat(), 0) for t in times))

    def check(day):
        watch.check(poll(pipeline).left, START + day * DAY)
        return gaps(site)

    site.add_sensors()
    site.add_asset("Pipe", "other", [(0, 0), (9, 9)])
    read("A", range(5))
    read("B", range(5))
    read("C", range(5), hours=6)
    read("D", [*range(8), 30_000])  # a mistyped year hides nothing
    read("once", [0])
    with site.pipeline() as pipeline:
        watch = GapWatch(pipeline)
        assert check(6) == []
        assert check(6.6) == [("confirmed", ("A", "B"))]
        assert check(7) == [("confirmed", ("A", "B", "C"))]
        assert told(site) == ["raised"]
        read("A", range(11))
        assert check(10) == [("confirmed", ("B", "C")), ("confirmed", ("D",))]
        read("B", range(11))
        read("C", range(11))
        assert check(10.5) == [("resolved", ("B", "C")), ("confirmed", ("D",))]
    assert told(site) == ["raised", "raised", "resolved"]
    assert "Assets: Pipe.\nSensors: A; B." in site.unsent()[0].body


@pytest.mark.parametrize(
    ("days", "overdue_days"),
    [
        ([day for day in range(28) if day % 7 < 5], 4.5),
        ([0, 12, 24, 204, 216, 228, 240], 30),
    ],
)
def test_weekends_stretch_the_limit_and_one_outage_does_not(days, overdue_days):
    interval_days = usual_interval_days([START + day * DAY for day in days])
    assert OVERDUE_INTERVALS * interval_days == pytest.approx(overdue_days)


def test_a_retired_sensor_is_not_missed(site):
    site.add_sensors()
    site.send_readings("a.csv", *(("A1", *place(0, 0), START + d * DAY, 0) for d in range(5)))
    for expected in ("confirmed", "resolved"):
        with site.pipeline() as pipeline:
            GapWatch(pipeline).check(poll(pipeline).left, START + 9 * DAY)
        assert gaps(site) == [(expected, ("A1",))]
        site.configure('retired = ["A*"]' if expected == "confirmed" else "")
