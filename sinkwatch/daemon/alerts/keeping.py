"""One alert for each of the estimator's events, however many tracks see it, kept up to date."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch.daemon.alerts.consensus import ALONE, Peers, closed, combine
from sinkwatch.daemon.alerts.matching import match
from sinkwatch.daemon.alerts.pairing import Pairing
from sinkwatch.db import rows
from sinkwatch.db.alerts import (
    OPEN_STATES,
    Alert,
    add_alert,
    read_alert,
    read_history,
    update_alert,
)
from sinkwatch.db.combined import sightings
from sinkwatch.db.combined.sightings import Sighting
from sinkwatch.values import Event, Ints

# A size that leaps by this many cycles has had whole ones added, give or take a pass's growth.
LEAP_CYCLES = 0.75
# The largest motion since onset never shrinks by itself, so a smaller fall already tells.
FALL_CYCLES = 0.5

_REASONS = {
    "retracted": "later passes did not bear it out",
    "resolved": "it has stopped changing",
}
# Follows the cause, in the history of a confirmed alert whose event is provisional again.
_IN_DOUBT = ", so the next passes must bear it out"


@dataclass(frozen=True)
class Change:
    """An alert that was stored or brought up to date."""

    id: int
    before: Alert | None
    after: Alert
    reason: str | None = None  # of its state
    revision: str | None = None  # how its count of whole cycles changed
    repeats: int = 0  # how often it had reached this state before, on the data of the same day


@dataclass(frozen=True)
class Replay:
    """A history being worked out anew. The stored alerts stand until it has caught up."""

    cause: str
    after: datetime | None = None  # the last pass that it leaves as it was
    corrects: bool = True  # inputs; false for new settings or a lost checkpoint


@dataclass(frozen=True)
class _Report:
    """Where a batch of events comes from."""

    track: str
    cycle_mm: float
    peers: Peers
    replay: Replay | None = None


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
        lon=rows.known(event.lon),
        lat=rows.known(event.lat),
        size_mm=rows.known(event.size_mm),
        points=tuple(point_ids[event.points].tolist()),
        size_std_mm=rows.known(event.size_std_mm),
        alternatives_mm=tuple(map(float, event.alternatives_mm)),
    )


def keep(
    connection: Connection,
    track: str,
    found: Mapping[int, Alert],
    cycle_mm: float,
    peers: Peers = ALONE,
) -> list[Change]:
    """Store what one new scene says of its events, which are by key."""
    if not found:
        return []
    own = {s.seen.event_key: s for s in sightings.still_open(connection) if s.seen.track == track}
    known = [(own[key], event) for key, event in found.items() if key in own]
    new = [event for key, event in found.items() if key not in own]
    return _store(connection, known, new, _Report(track, cycle_mm, peers))


def reconcile(
    connection: Connection,
    track: str,
    found: Mapping[int, Alert],
    passes: Sequence[datetime],
    replay: Replay,
    cycle_mm: float,
    peers: Peers = ALONE,
) -> list[Change]:
    """Settle a finished replay's events with the stored ones, whose keys are now void.

    Those that were over before the replayed passes are left alone.
    """
    own = [
        one
        for one in sightings.lasting_until(connection, replay.after)
        if one.seen.track == track
        if one.seen.state in OPEN_STATES or one.seen.updated != replay.after
    ]
    keys = match({one.id: _as_told(connection, one) for one in own}, found, passes)
    known = []
    for one in own:
        event = replace(one.seen, event_key=None)
        if one.id in keys:
            event = found[keys[one.id]]
        elif event.state != "retracted":
            event = replace(event, state="retracted", updated=passes[-1])
        known.append((one, event))
    new = [found[key] for key in sorted(found.keys() - set(keys.values()))]
    return _store(connection, known, new, _Report(track, cycle_mm, peers, replay))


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
    history = read_history(connection, alert_id) if before.state != after.state else []
    turns = [(one.time.date(), one.state) for one in history if not one.acknowledged_by]
    update_alert(connection, alert_id, after, why, revised=revision is not None)
    repeats = turns.count((after.updated.date(), after.state))
    return Change(alert_id, before, after, reason, revision, repeats)


def net(changes: Iterable[Change]) -> list[Change]:
    """One for each alert, from how it first stood to how it last did."""
    merged: dict[int, Change] = {}
    for change in changes:
        first = merged.get(change.id, change)
        reason, revision = change.reason or first.reason, change.revision or first.revision
        repeats = max(first.repeats, change.repeats)
        merged[change.id] = Change(change.id, first.before, change.after, reason, revision, repeats)
    return list(merged.values())


def _as_told(connection: Connection, one: Sighting) -> Alert:
    """A retraction is final only if the whole alert was retracted."""
    if one.seen.state == "retracted" and read_alert(connection, one.alert).state != "retracted":
        return replace(one.seen, state="resolved")
    return one.seen


def _store(
    connection: Connection,
    known: Sequence[tuple[Sighting, Alert]],
    new: Sequence[Alert],
    report: _Report,
) -> list[Change]:
    """A new event joins the alert of another track that has seen it, or else is raised."""
    for one, event in known:
        sightings.update_sighting(connection, one.id, event)
    turned = {one.alert for one, event in known if one.seen.state != event.state}
    touched, raised, pairing = [one.alert for one, _ in known], [], Pairing(connection)
    others = sightings.lasting_until(connection, min(e.onset for e in new)) if new else []
    for event in new:
        if same := pairing.best(event, _not_outlived(connection, others, event)):
            alert_id = same.alert
            touched.append(alert_id)
        else:
            raised.append(add(connection, combine(None, [event], report.peers)))
            alert_id = raised[-1].id
        sightings.add_sighting(connection, alert_id, event)
    merged = _merge(connection, report.track, pairing)
    changes = [
        _follow(connection, alert_id, report, turned=alert_id in turned)
        for alert_id in dict.fromkeys([*touched, *merged.values()])
        if alert_id not in merged
    ]
    return changes + raised + [_give_way(connection, *ids) for ids in merged.items()]


def _not_outlived(
    connection: Connection, others: Sequence[Sighting], event: Alert
) -> list[Sighting]:
    """Motion that starts anew after its track saw it stop is news, even if another lags."""
    others = [other for other in others if other.seen.track != event.track]
    over = {
        one.alert
        for one in sightings.of_alerts(connection, {other.alert for other in others})
        if (one.seen.track, one.seen.state) == (event.track, "resolved")
        if one.seen.updated < event.onset
    }
    return [other for other in others if other.alert not in over]


def _merge(connection: Connection, track: str, pairing: Pairing) -> dict[int, int]:
    """Two tracks may first see opposite ends of one trough. Returns the older id by the younger.

    Alerts that one track tells apart stay apart.
    """
    merged: dict[int, int] = {}
    while True:
        current = sightings.still_open(connection)
        tracks: dict[int, set[str | None]] = defaultdict(set)
        for one in sightings.of_alerts(connection, {one.alert for one in current}):
            if one.seen.state != "retracted":
                tracks[one.alert].add(one.seen.track)
        for one in (one for one in current if one.seen.track == track):
            apart = (other for other in current if not tracks[other.alert] & tracks[one.alert])
            if same := pairing.best(one.seen, apart):
                older, younger = sorted([one.alert, same.alert])
                sightings.move_sightings(connection, younger, older)
                merged[younger] = older
                break
        else:
            return merged


def _give_way(connection: Connection, younger: int, older: int) -> Change:
    before, updated = read_alert(connection, younger), read_alert(connection, older).updated
    after = replace(before, event_key=None, state=closed(before.state), updated=updated)
    reason = f"it has grown together with alert {older}, which goes on"
    return update(connection, younger, before, after, reason)


def _follow(connection: Connection, alert_id: int, report: _Report, *, turned: bool) -> Change:
    """Bring an alert up to its sightings. `turned` says that one of them has changed its state."""
    before = read_alert(connection, alert_id)
    seen = [one.seen for one in sightings.of_alerts(connection, [alert_id])]
    after = combine(before, seen, report.peers)
    after = replace(after, sensors=before.sensors, evidence=before.evidence)
    reason, replay = _REASONS.get(after.state), report.replay
    corrected = replay is not None and replay.corrects and turned
    if after.state == "retracted":
        if replay:
            reason = f"{replay.cause}, and the history worked out anew does not show it"
        elif len(after.tracks) == 1 and (cause := _cause_of_doubt(connection, alert_id)):
            reason, corrected = f"{cause}, and {reason}", True
        # Only corrected input takes back what was confirmed.
        if before.sensors or (before.state in ("confirmed", "resolved") and not corrected):
            if before.sensors or len(after.tracks) > 1:
                witness = "ground sensors" if before.sensors else "more than one track"
                reason = f"{witness} showed it, but the radar has dropped it: {reason}"
            # It was real, whatever the radar now makes of it.
            after = replace(
                before, event_key=after.event_key, state="resolved", updated=after.updated
            )
    elif (before.state, after.state) == ("provisional", "confirmed") and len(after.tracks) > 1:
        reason = f"tracks {' and '.join(after.tracks)} show it"
    revision = _revision(before, after, report.cycle_mm)
    change = update(connection, alert_id, before, after, reason, revision)
    is_doubted = after.state == "confirmed" and [one.state for one in seen] == ["provisional"]
    if replay and corrected and is_doubted:
        update_alert(connection, alert_id, after, replay.cause + _IN_DOUBT, revised=True)
    return change


def _cause_of_doubt(connection: Connection, alert_id: int) -> str | None:
    reasons = (one.reason or "" for one in reversed(read_history(connection, alert_id)))
    return next((r.removesuffix(_IN_DOUBT) for r in reasons if r.endswith(_IN_DOUBT)), None)


def _revision(before: Alert, after: Alert, cycle_mm: float) -> str | None:
    old_mm, new_mm = before.size_mm, after.size_mm
    if old_mm is None or new_mm is None or after.state == "retracted":
        return None
    if before.track != after.track:
        differs = abs(abs(new_mm) - abs(old_mm)) >= LEAP_CYCLES * cycle_mm
        news = f"the size is now that of track {after.track}; it was given as {old_mm:+.1f} mm"
        return news if differs and after.state in OPEN_STATES else None
    if before.alternatives_mm and not after.alternatives_mm:
        return f"the size is no longer ambiguous; it was given as {old_mm:+.1f} mm"
    has_fallen = abs(old_mm) - new_mm * math.copysign(1, old_mm) >= FALL_CYCLES * cycle_mm
    if has_fallen or abs(new_mm - old_mm) >= LEAP_CYCLES * cycle_mm:
        return f"the size has changed by whole radar cycles; it was given as {old_mm:+.1f} mm"
    return None
