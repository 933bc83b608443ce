"""One message about many alerts, the worst first."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import get_args

from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.daemon.alerts.matching import FAMILIES
from sinkwatch.daemon.notify import wording
from sinkwatch.daemon.notify.wording import News, Text
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.values import UNITS, AlertState
from sinkwatch.words import counted

# More would bury the worst ones, and pass some services' length limits.
MAX_LISTED_ALERTS = 10

_SIGNS = "Negative is sinking. Trigger levels are vertical; other motion is in the line of sight."


def about_several(site_name: str, dashboard_url: str, items: Sequence[tuple[Change, News]]) -> Text:
    """Alerts on one asset stand together."""
    items = sorted(items, key=lambda item: _urgency(item[0].after))
    by_place: dict[str, list[tuple[Change, News]]] = {}
    for change, news in items[:MAX_LISTED_ALERTS]:
        by_place.setdefault(change.after.asset or "Site", []).append((change, news))
    newest = max(change.after.updated for change, _ in items)
    tally = Counter(wording.headline(change.after, news) for change, news in items)
    counts = ", ".join(f"{count} {headline}" for headline, count in tally.items())
    lines = [f"News of {len(items)} alerts ({counts}); data up to {newest:%Y-%m-%d} (UTC)."]
    for place, theirs in by_place.items():
        lines += ["", place, *(line for item in theirs for line in _lines(dashboard_url, *item))]
    if rest := [change.after for change, _ in items[MAX_LISTED_ALERTS:]]:
        lines += ["", _the_rest(rest)]
    lines += ["", _SIGNS]
    if any(change.after.state == "provisional" for change, _ in items):
        lines.append("A later pass or reading will confirm or retract what is provisional.")
    lines.append(f"Dashboard: {dashboard_url}/")
    change, news = min(items, key=lambda item: _urgency(item[0].after, by_level=True))
    worst = f"{wording.headline(change.after, news)}: {wording.brief(change.after)}"
    return Text(
        f"{site_name}: alert {change.id} {worst}, and {len(items) - 1} more", "\n".join(lines)
    )


def about_archive(
    site_name: str, dashboard_url: str, alerts: Mapping[int, Alert], end: datetime
) -> Text:
    still_open = sorted(
        ((alert_id, alert) for alert_id, alert in alerts.items() if alert.state in OPEN_STATES),
        key=lambda item: _urgency(item[1], by_level=True),
    )
    states = Counter(alert.state for alert in alerts.values())
    tally = ", ".join(f"{states[s]} {s}" for s in get_args(AlertState) if s in states)
    lines = [f"The archive has been processed up to {end:%Y-%m-%d}. Its alerts: {tally}."]
    for alert_id, alert in still_open[:MAX_LISTED_ALERTS]:
        seen_by = f", {wording.seen_by(alert)}" if alert.tracks else ""
        lines.append(
            f"Alert {alert_id}, {alert.state}: {wording.brief(alert)} "
            f"since {alert.onset:%Y-%m-%d}, {wording.place(alert)}{seen_by}. "
            f"{wording.link(dashboard_url, alert_id)}"
        )
    if len(still_open) > MAX_LISTED_ALERTS:
        lines.append(f"{len(still_open) - MAX_LISTED_ALERTS} more are open.")
    if still_open:
        lines.append(_SIGNS)
    lines += ["From now on alerts are sent as they arise.", f"Dashboard: {dashboard_url}/"]
    title = f"{site_name}: archive summary: {counted(len(still_open), 'open alert')}"
    return Text(title, "\n".join(lines))


def _urgency(alert: Alert, *, by_level: bool = False) -> tuple[float, ...]:
    """Lower comes first.

    Unless `by_level`, the radar's few events lead, so that one trough's footprints hide no other.
    """
    crowd = not by_level and alert.kind not in FAMILIES
    times_over = abs(alert.value or 0) / (alert.threshold or 1)
    closed = alert.state not in OPEN_STATES
    return closed, crowd, alert.level != "red", -abs(alert.size_mm or 0), -times_over


def _lines(dashboard_url: str, change: Change, news: News) -> Iterator[str]:
    alert = change.after
    headline = wording.headline(alert, news)
    state = headline if headline == alert.state else f"{headline}, {alert.state}"
    what = ", ".join(filter(None, [wording.named(alert), wording.amount(alert, with_error=True)]))
    level = wording.threshold(alert) if alert.kind in UNITS else alert.level
    where = f"at {wording.place(alert)}"
    if alert.tracks:
        where += f", {wording.seen_by(alert)}"
    if alert.kind == "data_gap":
        where = f"of track {alert.track}" if alert.track else f"of {wording.listed(alert.sensors)}"
    yield f"- Alert {change.id} {state}: {what} ({level}), since {alert.onset:%Y-%m-%d}, {where}."
    if alert.alternatives_mm:
        yield f"  Ambiguous: it may instead be {wording.alternatives(alert)}."
    if change.revision:
        yield f"  Revised: {change.revision}."
    if alert.state not in OPEN_STATES:
        yield f"  Why: {change.reason or 'it is over'}."
    elif evidence := wording.evidence(alert):
        yield f"  {evidence}"
    yield f"  {wording.link(dashboard_url, change.id)}"


def _the_rest(alerts: Sequence[Alert]) -> str:
    tally = Counter(a.level if a.state in OPEN_STATES else a.state for a in alerts)
    counts = ", ".join(f"{count} {word}" for word, count in tally.items())
    assets = list(dict.fromkeys(alert.asset for alert in alerts if alert.asset))
    return f"{len(alerts)} more ({counts}){f', at {wording.listed(assets)}' if assets else ''}."
