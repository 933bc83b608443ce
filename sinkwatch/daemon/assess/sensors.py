"""Sensors against the radar: alerts on those that disagree, and their word on the radar's."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from sinkwatch.assessment import Claim, SensorCheck, consult, disagreement_state
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.alerts.matching import FAMILIES
from sinkwatch.daemon.assess import evidence
from sinkwatch.daemon.assess.outlook import Outlook
from sinkwatch.db.alerts import Alert
from sinkwatch.db.assessed.series import Pass, read_places, read_values
from sinkwatch.values import DECIDED_BY, AlertState

# A confirmed disagreement is looked at again this often, even if no pass comes.
RECHECK = timedelta(days=30)


def awaits_readings(alert: Alert, now: datetime) -> bool:
    """Whether an ordinary day's readings can change this open alert."""
    if alert.kind == "sensor_disagreement":
        return alert.state == "provisional" or now - alert.updated >= RECHECK
    return _is_motion(alert) and alert.state == "provisional" and alert.evidence is not None


def judge_sensors(
    connection: Connection,
    outlook: Outlook,
    open_alerts: Mapping[int, Alert],
    corrected: Collection[str],
    index: AssetIndex,
) -> list[keeping.Change]:
    ids = {a.sensors[0]: i for i, a in open_alerts.items() if a.kind == "sensor_disagreement"}
    changes = []
    for check in outlook.checks:
        if check.sensor not in ids:
            if state := disagreement_state(None, check):
                changes.append(keeping.add(connection, _as_alert(check, state, outlook.now, index)))
            continue
        alert_id = ids.pop(check.sensor)
        before, reason = open_alerts[alert_id], None
        state = disagreement_state(before.state, check) or before.state
        if check.disagreement is not None:
            after = _as_alert(check, state, outlook.now, index)
            after = replace(after, onset=before.onset, raised=before.raised)
        else:
            state, reason = _ending(check, state, check.sensor in corrected)
            after = replace(before, state=state, updated=outlook.now)
        changes.append(keeping.update(connection, alert_id, before, after, reason))
    for alert_id in ids.values():
        before = open_alerts[alert_id]
        state = "resolved" if before.state == "confirmed" else "retracted"
        after = replace(before, state=state, updated=outlook.now)
        changes.append(keeping.update(connection, alert_id, before, after, "no longer watched"))
    return changes


def hear_sensors(
    connection: Connection, outlook: Outlook, open_alerts: Mapping[int, Alert]
) -> list[keeping.Change]:
    """Put the radar's alerts to the sensors near them. One that they bear out is confirmed."""
    whole, changes = outlook.evidence[None], []
    for alert_id, before in open_alerts.items():
        if not (whole.sensors and _is_motion(before) and before.track):
            continue
        passes = outlook.tracks[before.track].passes
        claim = _claim(connection, before, passes)
        if claim is None:
            continue
        testimony = consult(whole.layout, claim, whole.sensors, outlook.distrusted)
        # It takes the points' series to find out, and matters only where one sensor alone follows.
        alone = sum(one.says == "follows" for one in testimony.statements) == 1
        if alone and _is_decided_by_sensor(connection, before, passes):
            claim = replace(claim, decided_by_sensor=True)
            testimony = consult(whole.layout, claim, whole.sensors, outlook.distrusted)
        after, reason = (
            replace(before, evidence=evidence.of_testimony(testimony, claim.size_mm)),
            None,
        )
        if testimony.verdict == "confirm":
            names = tuple(s.sensor for s in testimony.statements if s.says == "follows")
            after = replace(after, sensors=names, state="confirmed")
        if after.state != before.state:
            after, reason = replace(after, updated=outlook.now), "a ground sensor shows it too"
        if after != before:
            changes.append(keeping.update(connection, alert_id, before, after, reason))
    return changes


def _is_motion(alert: Alert) -> bool:
    return FAMILIES.get(alert.kind) == "motion"


def _claim(connection: Connection, alert: Alert, passes: Sequence[Pass]) -> Claim | None:
    places = read_places(connection, alert.track or "", alert.points)
    onset = bisect_left([one.time for one in passes], alert.onset)
    # The motion may have come at any time since the last pass that gave values.
    calm = [one.time for one in passes[:onset] if one.weight]
    if alert.size_mm is None or not (calm and len(places.point)):
        return None
    return Claim(
        lon=places.lon,
        lat=places.lat,
        incidence_deg=float(places.incidence_deg.mean()),
        heading_deg=float(places.heading_deg[0]),
        before=calm[-1],
        onset=alert.onset,
        size_mm=alert.size_mm,
        alternatives_mm=alert.alternatives_mm,
    )


def _is_decided_by_sensor(connection: Connection, alert: Alert, passes: Sequence[Pass]) -> bool:
    points = read_places(connection, alert.track or "", alert.points).point
    values = read_values(connection, points, [one for one in passes if one.time >= alert.onset])
    return bool((values.decided_by == DECIDED_BY.index("sensor")).any(1).mean() > 0.5)


def _as_alert(check: SensorCheck, state: AlertState, now: datetime, index: AssetIndex) -> Alert:
    assert check.disagreement is not None
    found, best = check.disagreement, check.tracks[0] if check.tracks else None
    jumped = found.cause == "jump"
    alert = Alert(
        track=None if jumped or best is None else best.track,
        event_key=None,
        kind="sensor_disagreement",
        state=state,
        level="amber",
        onset=found.onset,
        raised=now,
        updated=now,
        lon=check.lon,
        lat=check.lat,
        size_mm=found.size_mm,
        sensors=(check.sensor,),
        points=best.points if best else (),
        evidence=evidence.of_disagreement(check, jumped),
    )
    return index.attach(alert, np.empty(0), np.empty(0))


def _ending(
    check: SensorCheck, state: AlertState, corrected: bool
) -> tuple[AlertState, str | None]:
    """Of an alert whose sensor shows no disagreement any more."""
    if corrected and check.verdict != "sensor_jumped":
        return "retracted", "its readings or position were corrected, and no longer show it"
    if state == "retracted":
        return state, "later data did not bear it out"
    if state != "resolved":
        return state, None
    if check.verdict == "sensor_jumped":
        return state, "it has not jumped again for half a year; its readings keep the offset"
    return state, "it agrees with the ground around it again"
