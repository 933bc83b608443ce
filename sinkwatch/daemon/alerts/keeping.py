"""One alert for each of the estimator's events, kept up to date."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch.daemon.alerts.matching import FAMILIES, match
from sinkwatch.db.alerts import OPEN_STATES, Alert, add_alert, read_alerts, update_alert
from sinkwatch.values import Event, Ints

# A size that leaps by this many cycles has had whole ones added, give or take a pass's growth.
LEAP_CYCLES = 0.75
# The largest motion since onset never shrinks by itself, so a smaller fall already tells.
FALL_CYCLES = 0.5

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
    reason: str | None = None  # of its state
    revision: str | None = None  # how its count of whole cycles changed


@dataclass(frozen=True)
class Replay:
    """A history being worked out anew. The stored alerts stand until it has caught up."""

    cause: str
    after: datetime | None = None  # the last pass that it leaves as it was


def as_alert(event: Event, track: str, time: datetime, point_ids: Ints, red_mm: float) -> Alert:
    """The event as of the scene at `time`."""
    return Alert(
        track=track,
        event_key=int(event.key),
        kind=event.kind,
        state=event.state,
        level="red" if abs(event.size_mm) >= red_mm else "amber",
        onset=event.onset,
        raised=event.raised,
        updated=time,
        lon=_known(event.lon),
        lat=_known(event.lat),
        size_mm=_known(event.size_mm),
        points=tuple(point_ids[event.points].tolist()),
        size_std_mm=_known(event.size_std_mm),
        alternatives_mm=tuple(map(float, event.alternatives_mm)),
    )


def keep(
    connection: Connection, track: str, found: Mapping[int, Alert], cycle_mm: float
) -> list[Change]:
    """Store what one new scene says of its events, which are by key."""
    stored = read_alerts(connection, track, only_open=True) if found else {}
    ids = {alert.event_key: i for i, alert in stored.items() if alert.kind in FAMILIES}
    return [
        _follow(connection, ids[key], stored[ids[key]], alert, _REASONS.get(alert.state), cycle_mm)
        if key in ids
        else add(connection, alert)
        for key, alert in found.items()
    ]


def reconcile(
    connection: Connection,
    track: str,
    found: Mapping[int, Alert],
    passes: Sequence[datetime],
    replay: Replay,
    cycle_mm: float,
) -> list[Change]:
    """Settle a finished replay's events with the stored alerts, whose event keys are now void.

    Alerts that were over before the replayed passes are left alone.
    """
    stored = {
        alert_id: alert
        for alert_id, alert in read_alerts(connection, track).items()
        if alert.kind in FAMILIES
        if alert.state in OPEN_STATES or replay.after is None or alert.updated > replay.after
    }
    keys = match(stored, found, passes)
    withdrawn = f"{replay.cause}, and the history worked out anew does not show it"
    changes = []
    for alert_id, before in stored.items():
        if alert_id in keys:
            after = found[keys[alert_id]]
        elif before.state == "retracted":
            after = replace(before, event_key=None)
        else:
            after = replace(before, event_key=None, state="retracted", updated=passes[-1])
        reason = withdrawn if after.state == "retracted" else _REASONS.get(after.state)
        changes.append(_follow(connection, alert_id, before, after, reason, cycle_mm))
    matched = set(keys.values())
    return changes + [add(connection, found[key]) for key in sorted(found.keys() - matched)]


def add(connection: Connection, alert: Alert) -> Change:
    return Change(add_alert(connection, alert), None, alert)


def update(
    connection: Connection,
    alert_id: int,
    before: Alert,
    after: Alert,
    reason: str | None = None,
    revision: str | None = None,
) -> Change:
    why = "; ".join(filter(None, [reason, revision])) or None
    update_alert(connection, alert_id, after, why, revised=revision is not None)
    return Change(alert_id, before, after, reason, revision)


def net(changes: Iterable[Change]) -> list[Change]:
    """One for each alert, from how it first stood to how it last did."""
    merged: dict[int, Change] = {}
    for change in changes:
        first = merged.get(change.id, change)
        reason, revision = change.reason or first.reason, change.revision or first.revision
        merged[change.id] = Change(change.id, first.before, change.after, reason, revision)
    return list(merged.values())


def _follow(
    connection: Connection,
    alert_id: int,
    before: Alert,
    after: Alert,
    reason: str | None,
    cycle_mm: float,
) -> Change:
    after = replace(after, sensors=before.sensors, evidence=before.evidence)
    if after.state == "provisional" and before.state != "provisional":
        after = replace(after, state="confirmed")  # a replay takes back no confirmation quietly
    if after.state == "retracted" and before.sensors:
        # It was real, whatever the radar now makes of it.
        after = replace(before, event_key=after.event_key, state="resolved", updated=after.updated)
        reason = f"ground sensors showed it, but the radar has dropped it: {reason}"
    return update(connection, alert_id, before, after, reason, _revision(before, after, cycle_mm))


def _revision(before: Alert, after: Alert, cycle_mm: float) -> str | None:
    old_mm, new_mm = before.size_mm, after.size_mm
    if old_mm is None or new_mm is None or after.state == "retracted":
        return None
    if before.alternatives_mm and not after.alternatives_mm:
        return f"the size is no longer ambiguous; it was given as {old_mm:+.1f} mm"
    has_fallen = abs(old_mm) - new_mm * math.copysign(1, old_mm) >= FALL_CYCLES * cycle_mm
    if has_fallen or abs(new_mm - old_mm) >= LEAP_CYCLES * cycle_mm:
        return f"the size has changed by whole radar cycles; it was given as {old_mm:+.1f} mm"
    return None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
