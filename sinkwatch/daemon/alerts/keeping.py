"""One alert for each of the estimator's events, kept up to date."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch import config
from sinkwatch.daemon.alerts.matching import FAMILIES, match
from sinkwatch.db.alerts import Alert, add_alert, read_alerts, update_alert
from sinkwatch.values import Event, Ints

_REASONS = {
    "retracted": "later passes did not bear it out",
    "resolved": "it has stopped changing",
}


@dataclass(frozen=True)
class Change:
    """An alert that was stored or brought up to date."""

    id: int
    before: Alert | None
    after: Alert
    reason: str | None = None


def as_alerts(
    events: Iterable[Event], track: str, time: datetime, point_ids: Ints, levels: config.Alerts
) -> dict[int, Alert]:
    """The events as of the scene at `time`, by key."""
    return {
        int(event.key): Alert(
            track=track,
            event_key=int(event.key),
            kind=event.kind,
            state=event.state,
            level="red" if abs(event.size_mm) >= levels.red_size_mm else "amber",
            onset=event.onset,
            raised=event.raised,
            updated=time,
            lon=event.lon,
            lat=event.lat,
            size_mm=None if math.isnan(event.size_mm) else float(event.size_mm),
            points=tuple(point_ids[event.points].tolist()),
            size_std_mm=None if math.isnan(event.size_std_mm) else float(event.size_std_mm),
            alternatives_mm=tuple(map(float, event.alternatives_mm)),
        )
        for event in events
    }


def keep(connection: Connection, track: str, found: Mapping[int, Alert]) -> list[Change]:
    """Store what one new scene says of its events."""
    stored = read_alerts(connection, track, only_open=True) if found else {}
    ids = {alert.event_key: alert_id for alert_id, alert in stored.items()}
    return [
        _update(connection, ids[key], stored[ids[key]], alert, _REASONS.get(alert.state))
        if key in ids
        else _add(connection, alert)
        for key, alert in found.items()
    ]


def reconcile(
    connection: Connection,
    track: str,
    found: Mapping[int, Alert],
    passes: Sequence[datetime],
    cause: str,
) -> list[Change]:
    """Settle a finished replay's events with the stored alerts, whose event keys are now void."""
    stored = {i: a for i, a in read_alerts(connection, track).items() if a.kind in FAMILIES}
    keys = match(stored, found, passes)
    withdrawn = f"{cause}, and the history worked out anew does not show it"
    changes = []
    for alert_id, before in stored.items():
        if alert_id in keys:
            after = found[keys[alert_id]]
        elif before.state == "retracted":
            after = replace(before, event_key=None)
        else:
            after = replace(before, event_key=None, state="retracted", updated=passes[-1])
        reason = withdrawn if after.state == "retracted" else _REASONS.get(after.state)
        changes.append(_update(connection, alert_id, before, after, reason))
    matched = set(keys.values())
    return changes + [_add(connection, found[key]) for key in sorted(found.keys() - matched)]


def _add(connection: Connection, alert: Alert) -> Change:
    return Change(add_alert(connection, alert), None, alert)


def _update(
    connection: Connection, alert_id: int, before: Alert, after: Alert, reason: str | None
) -> Change:
    if after.state == "provisional" and before.state != "provisional":
        after = replace(after, state="confirmed")  # a replay takes back no confirmation quietly
    update_alert(connection, alert_id, after, reason)
    return Change(alert_id, before, after, reason)
