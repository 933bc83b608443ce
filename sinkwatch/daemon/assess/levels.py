"""Keeps the alerts on trigger levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from sinkwatch.assessment import AMBER, Standing, assess_assets, assess_site, levels_of
from sinkwatch.daemon.alerts import keeping
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.assess import evidence
from sinkwatch.daemon.assess.ledger import Kept, Ledger
from sinkwatch.daemon.assess.outlook import Outlook
from sinkwatch.db.alerts import Alert, read_alerts
from sinkwatch.values import UNITS

# A correction that takes this share off a size is worth a message.
REVISED_SHARE = 0.25

_NEW_RULES = "the trigger levels or what they apply to have changed, and it no longer reaches them"
_UNJUDGED = -1  # no grade, so any finding differs from one that has it


@dataclass(frozen=True)
class Turn:
    """Why the levels are judged."""

    after: datetime | None  # data up to here have been judged before
    readings_only: bool = False
    late: bool = False  # some of those data, or the settings, are new
    correction: str | None = None  # what became of data that were judged before


def judge_levels(
    connection: Connection, ledger: Ledger, outlook: Outlook, turn: Turn, index: AssetIndex
) -> list[keeping.Change]:
    """Alerts that rest on a track which is being replayed stand as they are."""
    digests, kept = outlook.rules.digests, ledger.kept
    findings = {key: one.standing.finding for key, one in kept.items()}
    frozen = {key for key, finding in findings.items() if finding.track in outlook.behind}
    reruled = {k for k, f in findings.items() if kept[k].rules != digests.get(f.asset)} - frozen
    doubted = reruled | {
        key for key, f in findings.items() if f.track is None and ledger.corrected & {*f.sensors}
    }
    if reruled:
        turn = replace(turn, readings_only=False, correction=turn.correction or _NEW_RULES)
    elif turn.correction is None:
        doubted = set()
    standings = [
        _doubt(one.standing) if key in doubted else one.standing for key, one in kept.items()
    ]

    steps = _assess(outlook, standings, turn)
    unmeasured = doubted - {step.key for step in steps}
    steps += [replace(kept[key].standing, state="retracted") for key in sorted(unmeasured)]
    held = {(findings[key].asset, findings[key].kind) for key in frozen if findings[key].asset}
    steps = [
        s for s in steps if s.key not in frozen and (s.finding.asset, s.finding.kind) not in held
    ]
    for number, step in enumerate(steps):
        if step.key not in kept:
            steps[number] = _with_hindsight(step) if turn.late else step
        elif step.state == "retracted" and turn.correction:
            steps[number] = _withdrawn(
                kept[step.key].standing, step, turn.correction, step.key in reruled
            )
    return _store(connection, ledger, outlook, steps, index, turn.correction is not None)


def _assess(outlook: Outlook, standings: Sequence[Standing], turn: Turn) -> list[Standing]:
    rules, corrected, steps = outlook.rules, turn.correction is not None, []
    for baseline, known in outlook.evidence.items():
        after = max(filter(None, [turn.after, baseline]), default=None)
        steps += assess_assets(
            known, standings, after, corrected=corrected, readings_only=turn.readings_only
        )
        if rules.has_site_levels and baseline == rules.baseline:
            steps += assess_site(known, rules.limits, standings, after, corrected=corrected)
    return sorted(steps, key=lambda step: step.finding.time)


def _doubt(standing: Standing) -> Standing:
    """Its peak may have been wrong, and whatever still measures it has to answer."""
    worst = standing.worst if standing.calm_since else standing.finding
    return replace(standing, finding=replace(standing.finding, grade=_UNJUDGED), worst=worst)


def _with_hindsight(new: Standing) -> Standing:
    """Had the data come in order, the first of its run would have raised it."""
    finding = new.finding
    lasted = finding.grade >= AMBER and finding.kind != "velocity" and finding.since < finding.seen
    return replace(new, state="confirmed") if lasted and new.state == "provisional" else new


def _withdrawn(before: Standing, after: Standing, correction: str, reruled: bool) -> Standing:
    """Under the old settings it was true, so other settings end it without retracting it."""
    if not reruled:
        return replace(after, reason=f"{correction}, and the data no longer show it")
    state = "resolved" if before.state == "confirmed" else after.state
    return replace(after, state=state, reason=_NEW_RULES)


def _store(
    connection: Connection,
    ledger: Ledger,
    outlook: Outlook,
    steps: Sequence[Standing],
    index: AssetIndex,
    corrected: bool,
) -> list[keeping.Change]:
    stored, changes = read_alerts(connection, only_open=True) if steps else {}, []
    for step in steps:
        kept = ledger.kept.pop(step.key, None)
        before = stored[kept.alert] if kept else None
        if before and corrected and not step.open:  # what it rested on may be gone
            alert = replace(before, state=step.state, updated=outlook.now)
        else:
            alert = _as_alert(step, outlook, index)
        if kept and before:
            revision = _revision(before, alert, UNITS[step.finding.kind]) if corrected else None
            change = keeping.update(connection, kept.alert, before, alert, step.reason, revision)
        else:
            change = keeping.add(connection, alert)
        stored[change.id] = alert
        changes.append(change)
        if step.open:
            ledger.kept[step.key] = Kept(change.id, outlook.rules.digests[step.finding.asset], step)
    return changes


def _as_alert(step: Standing, outlook: Outlook, index: AssetIndex) -> Alert:
    finding = step.finding if step.open else step.worst  # it is remembered by where it was worst
    levels = levels_of(outlook.rules.limits_of[finding.asset], finding.kind)
    alert = Alert(
        track=finding.track,
        event_key=None,
        kind=finding.kind,
        state=step.state,
        level=step.level,
        # A velocity's window begins long before anything shows.
        onset=step.first_seen if finding.kind == "velocity" else step.onset,
        raised=step.raised,
        updated=step.finding.time,
        lon=finding.lon,
        lat=finding.lat,
        size_mm=step.peak if finding.kind == "settlement" else None,
        size_std_mm=step.worst.std if finding.kind == "settlement" else None,
        points=finding.points,
        sensors=finding.sensors,
        value=step.peak,
        value_std=step.worst.std,
        threshold=levels[step.level == "red"] if levels else None,
        evidence=evidence.of_level(outlook, finding, step.peak),
    )
    if finding.asset is None:
        return replace(index.attach(alert, np.empty(0), np.empty(0)), asset=None)
    return replace(alert, asset=finding.asset, assets=(finding.asset,))


def _revision(before: Alert, after: Alert, unit: str) -> str | None:
    old, new = before.value or 0, after.value or 0
    if after.kind == "velocity" or abs(new - old) < REVISED_SHARE * abs(old):
        return None  # a velocity has mostly fallen from its peak by itself
    return f"changed data or settings give another size; it was given as {old:+.1f} {unit}"
