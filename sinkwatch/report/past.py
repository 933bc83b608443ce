"""Alerts as they stood at the end of a period, from their histories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sinkwatch.db.alerts import OPEN_STATES, AlertChange
from sinkwatch.db.browse.alerts import Alert
from sinkwatch.display.period import Period


@dataclass(frozen=True)
class Standing:
    then: Alert  # with the state, level and acknowledgement of that time, but today's sizes
    today: Alert
    history: Sequence[AlertChange]


def standings(
    alerts: Sequence[Alert], histories: Mapping[int, Sequence[AlertChange]], period: Period
) -> list[Standing]:
    """Those that were open at some time in the period. Open ones come first, red before amber."""
    found = []
    for alert in alerts:
        if period.ended_before(alert.raised):
            continue
        history = histories[alert.alert]
        # An alert that was found in hindsight has its first entry after it was raised.
        known = [history[0], *(one for one in history[1:] if not period.ended_before(one.time))]
        then = alert if len(known) == len(history) else _after(alert, known)
        turned = max(one.time for one in known if not one.acknowledged_by)
        if then.is_open or turned >= period.start:
            found.append(Standing(then, alert, history))
    return sorted(found, key=lambda s: (not s.then.is_open, s.then.level != "red", s.then.alert))


def _after(alert: Alert, history: Sequence[AlertChange]) -> Alert:
    """An acknowledgement lapses when the alert reopens, or turns red unseen."""
    turn, seen = history[0], None
    for change in history[1:]:
        if change.acknowledged_by:
            seen = change
            continue
        reopened = turn.state not in OPEN_STATES
        worse = seen is not None and (seen.level, change.level) == ("amber", "red")
        if change.state in OPEN_STATES and (reopened or worse):
            seen = None
        turn = change
    return replace(
        alert,
        state=turn.state,
        level=turn.level,
        acknowledged=seen.time if seen else None,
        acknowledged_by=seen.acknowledged_by if seen else None,
        note=seen.note if seen else None,
    )
