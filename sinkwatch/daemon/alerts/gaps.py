"""Alerts on tracks whose scenes stop, and sensors whose readings stop."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from sinkwatch import config
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.alerts.keeping import Change, add, update
from sinkwatch.db.alerts import Alert, read_alerts
from sinkwatch.db.ground.sensors import RECENT_READINGS, StoredSensor, read_sensors

# One missed pass or round, and the delivery of the next, are ordinary. Two missed are not.
OVERDUE_INTERVALS = 2.5
# Loggers that read every minute often upload once a day.
MIN_OVERDUE_DAYS = 2.0
# Data on working days only are not overdue on Monday: half as long again as the long intervals.
OVERDUE_LONG_INTERVALS, LONG_QUANTILE = 1.5, 0.9
# Two readings, such as a first one and its check, are no schedule.
MIN_TIMES = 3

_DAY = timedelta(days=1)
_RETURNED = "data are no longer overdue"


@dataclass(frozen=True)
class Gaps:
    """How one check judges."""

    limit_days: float | None  # the user's
    assets: AssetIndex
    # Without a clock, none is raised, and each is judged as of the time when it was raised.
    now: datetime | None

    def limit(self, interval_days: float | None) -> timedelta | None:
        if self.limit_days is None and interval_days is not None:
            return max(OVERDUE_INTERVALS * interval_days, MIN_OVERDUE_DAYS) * _DAY
        return None if self.limit_days is None else min(self.limit_days, timedelta.max.days) * _DAY

    def is_overdue(self, last: datetime | None, interval_days: float | None, at: datetime) -> bool:
        limit = self.limit(interval_days)
        return last is not None and limit is not None and at - last > limit


def usual_interval_days(times: Sequence[datetime]) -> float | None:
    """Of the newest of these times, which are in order."""
    if len(times) < MIN_TIMES:
        return None
    days = np.diff([(time - times[0]) / _DAY for time in times[-RECENT_READINGS:]])
    long_days = np.quantile(days, LONG_QUANTILE, method="lower")
    return float(max(np.median(days), long_days * OVERDUE_LONG_INTERVALS / OVERDUE_INTERVALS))


def check_tracks(
    connection: Connection,
    gaps: Gaps,
    passes: Mapping[str, Sequence[datetime]],
    hold: Collection[str],
) -> list[Change]:
    """`passes` is by track. None is raised for the tracks in `hold`, whose inboxes have news."""

    def is_overdue(track: str, at: datetime) -> bool:
        times = passes.get(track)
        return bool(times and gaps.is_overdue(times[-1], usual_interval_days(times), at))

    stored = {a.track: (i, a) for i, a in _open_gaps(connection).items() if a.track is not None}
    changes = [
        _resolve(connection, gaps, alert_id, alert, passes.get(track, ())[-1:])
        for track, (alert_id, alert) in stored.items()
        if not is_overdue(track, gaps.now or alert.raised)
    ]
    for track, times in passes.items():
        if gaps.now and track not in stored and track not in hold and is_overdue(track, gaps.now):
            changes.append(add(connection, _gap(track, times[-1], gaps.now)))
    return changes


def check_sensors(
    connection: Connection, gaps: Gaps, settings: config.Sensors | None, *, hold: bool
) -> list[Change]:
    """Sensors that stop together are one alert, which lists those that are still silent."""
    sensors = [
        sensor
        for sensor in read_sensors(connection, gaps.now and gaps.now + _DAY)
        if settings is not None and not settings.is_retired(sensor.name)
    ]
    by_name = {sensor.name: sensor for sensor in sensors}
    stored = {i: alert for i, alert in _open_gaps(connection).items() if alert.track is None}
    listed = {name for alert in stored.values() for name in alert.sensors}
    new = [
        sensor
        for sensor in sensors
        if gaps.now and not hold and sensor.name not in listed
        if gaps.is_overdue(sensor.last_reading, sensor.interval_days, gaps.now)
    ]
    changes = []
    for alert_id, alert in stored.items():
        members = [by_name[name] for name in alert.sensors if name in by_name]
        at = gaps.now or alert.updated
        silent = [s for s in members if gaps.is_overdue(s.last_reading, s.interval_days, at)]
        if not silent:
            times = [sensor.last_reading for sensor in members if sensor.last_reading]
            changes.append(_resolve(connection, gaps, alert_id, alert, times))
            continue
        silent += [sensor for sensor in new if _stopped_with(gaps, sensor, alert)]
        new = [sensor for sensor in new if not _stopped_with(gaps, sensor, alert)]
        if {sensor.name for sensor in silent} != set(alert.sensors):
            after = _with_sensors(gaps, replace(alert, updated=at), silent)
            changes.append(update(connection, alert_id, alert, after))
    if gaps.now and new:
        onset = max(sensor.last_reading for sensor in new if sensor.last_reading)
        changes.append(add(connection, _with_sensors(gaps, _gap(None, onset, gaps.now), new)))
    return changes


def _open_gaps(connection: Connection) -> dict[int, Alert]:
    alerts = read_alerts(connection, only_open=True)
    return {alert_id: alert for alert_id, alert in alerts.items() if alert.kind == "data_gap"}


def _gap(track: str | None, last: datetime, now: datetime) -> Alert:
    return Alert(track, None, "data_gap", "confirmed", "amber", last, now, now, None, None, None)


def _stopped_with(gaps: Gaps, sensor: StoredSensor, alert: Alert) -> bool:
    """Within one of its own intervals of the others. Stopping later is news of its own."""
    limit = gaps.limit(sensor.interval_days)
    if sensor.last_reading is None or limit is None:
        return False
    return abs(sensor.last_reading - alert.onset) <= limit / OVERDUE_INTERVALS


def _with_sensors(gaps: Gaps, alert: Alert, sensors: Sequence[StoredSensor]) -> Alert:
    lon, lat = np.array([(sensor.lon, sensor.lat) for sensor in sensors], float).T
    alone = len(sensors) == 1
    alert = replace(
        alert,
        lon=sensors[0].lon if alone else None,
        lat=sensors[0].lat if alone else None,
        sensors=tuple(sorted(sensor.name for sensor in sensors)),
    )
    return gaps.assets.attach(alert, lon, lat)


def _resolve(
    connection: Connection, gaps: Gaps, alert_id: int, alert: Alert, newest: Sequence[datetime]
) -> Change:
    after = replace(alert, state="resolved", updated=gaps.now or max([alert.updated, *newest]))
    return update(connection, alert_id, alert, after, _RETURNED if newest else "no longer watched")
