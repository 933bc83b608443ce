"""The alerts that were open in the period, and who acknowledged them."""

from sinkwatch.display import text
from sinkwatch.display.panel import Cell, Panel, Table
from sinkwatch.report.past import Standing
from sinkwatch.report.scope import Scope

TOLD_IN_FULL = 30  # the first in the table


def panels(scope: Scope) -> list[Panel]:
    if not scope.alerts:
        return [Panel("", "No alert was open in this period.")]
    note = (
        "A provisional alert awaits the next pass or reading; a retracted one was not real. "
        "Level and state are those of the period’s end. Sizes are the largest to date."
    )
    columns = ["Alert", "Level", "Where", "#Size", "State", "Since", "Acknowledged by"]
    found = [Panel("", note, table=Table(columns, [_row(scope, one) for one in scope.alerts]))]
    found += [_story(scope, one) for one in scope.alerts[:TOLD_IN_FULL]]
    if (more := len(scope.alerts) - TOLD_IN_FULL) > 0:
        found.append(Panel("", f"The dashboard has the histories of the other {more:,}."))
    return found


def _row(scope: Scope, one: Standing) -> list[str | Cell]:
    then, today = one.then, one.today
    seen = "Nobody" if then.is_open else text.UNKNOWN
    if then.acknowledged:
        seen = f"{then.acknowledged_by}, {text.day(then.acknowledged)}"
    elif today.acknowledged:
        seen = f"{today.acknowledged_by}, {text.day(today.acknowledged)} (after the period)"
    return [
        text.alert_name(then),
        Cell(then.level.capitalize(), then.level if then.is_open else "closed"),
        text.alert_place(then),
        text.alert_size(then) + "\nambiguous" * bool(then.alternatives_mm),
        then.state.capitalize() + f"\n(now {today.state})" * (today.state != then.state),
        text.day(then.onset),
        seen,
    ]


def _story(scope: Scope, one: Standing) -> Panel:
    alert = one.today
    size = text.alert_size(alert, with_error=True)
    words = [
        f"{size} at its largest, {text.alert_direction(alert)}." * (size != text.UNKNOWN),
        "" if alert.lon is None else f"At lat {alert.lat:.5f}, lon {alert.lon:.5f}.",
        text.alert_doubt(alert),
        alert.evidence,
    ]
    if any(words) and scope.period.ended_before(alert.updated):
        words.insert(0, f"As of {text.day(alert.updated)}, after the period:")
    rows = []
    for change in one.history:
        what, when, why = text.alert_turn(change)
        later = " (after the period)" * scope.period.ended_before(change.time)
        rows.append([when + later, what, why or ""])
    title = text.alert_name(alert) + f" at {alert.asset}" * bool(alert.asset)
    table = Table(["When", "What", "Note"], rows)
    return Panel(title, " ".join(filter(None, words)), table=table)
