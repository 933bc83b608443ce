"""What messages say. They are plain text, and ASCII but for users' names, to survive a pager."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.values import AlertState

News = Literal["raised", "confirmed", "red", "retracted", "resolved", "reopened"]

# More would bury the worst ones, and pass some services' length limits.
MAX_LISTED_ALERTS = 10

_SIGN = "Negative is away from the satellite (sinking); positive is toward it (rising)."
_WHAT = {
    "step": "sudden motion",
    "acceleration": "change of velocity",
    "scatterer_loss": "loss of radar points",
}
_HOW_SURE: dict[AlertState, str] = {
    "provisional": "Provisional: a later pass will confirm or retract it.",
    "confirmed": "Confirmed: more than one pass shows it.",
    "retracted": "Retracted",
    "resolved": "Resolved",
}


@dataclass(frozen=True)
class Text:
    title: str
    body: str


def about_alert(site_name: str, dashboard_url: str, change: Change, news: News) -> Text:
    alert = change.after
    headline = {"raised": alert.state, "red": "now red"}.get(news, news)
    reason = "" if alert.state in OPEN_STATES else f": {change.reason or 'it is over'}."
    count = len(alert.points)
    lines = [
        f"What: {_what(alert)} ({alert.kind}), at {count:,} point{'s' * (count != 1)}.",
        f"Where: {_place(alert)}; site {site_name}, track {alert.track}.",
        f"How much: {_how_much(alert)}",
        f"Since: the pass of {alert.onset:%Y-%m-%d}; data up to {alert.updated:%Y-%m-%d} (UTC).",
        f"How sure: {_HOW_SURE[alert.state]}{reason}",
        f"Dashboard: {_link(dashboard_url, change.id)}",
    ]
    return Text(f"{site_name}: alert {change.id} {headline}: {_brief(alert)}", "\n".join(lines))


def about_archive(
    site_name: str, dashboard_url: str, alerts: Mapping[int, Alert], end: datetime
) -> Text:
    still_open = sorted(
        ((alert_id, alert) for alert_id, alert in alerts.items() if alert.state in OPEN_STATES),
        key=lambda item: (item[1].level != "red", -abs(item[1].size_mm or 0)),
    )
    states = Counter(alert.state for alert in alerts.values())
    tally = ", ".join(f"{states[state]} {state}" for state in _HOW_SURE if state in states)
    lines = [f"The archive has been processed up to {end:%Y-%m-%d}. Its alerts: {tally}."]
    for alert_id, alert in still_open[:MAX_LISTED_ALERTS]:
        lines.append(
            f"Alert {alert_id}, {alert.state}: {_brief(alert)} since {alert.onset:%Y-%m-%d}, "
            f"{_place(alert)}. {_link(dashboard_url, alert_id)}"
        )
    if len(still_open) > MAX_LISTED_ALERTS:
        lines.append(f"{len(still_open) - MAX_LISTED_ALERTS} more are open.")
    if still_open:
        lines.append(_SIGN)
    lines += ["From now on each alert is sent as it arises.", f"Dashboard: {dashboard_url}/"]
    count = len(still_open)
    title = f"{site_name}: archive summary: {count} open alert{'s' * (count != 1)}"
    return Text(title, "\n".join(lines))


def _what(alert: Alert) -> str:
    return _WHAT.get(alert.kind, alert.kind.replace("_", " "))


def _brief(alert: Alert) -> str:
    size = "" if alert.size_mm is None else f", {alert.size_mm:+.1f} mm"
    return f"{_what(alert)}{size} ({alert.level})"


def _how_much(alert: Alert) -> str:
    if alert.size_mm is None:
        return "unknown. Motion here can no longer be measured, as after a demolition."
    return f"{alert.size_mm:+.1f} mm along the line of sight, at its largest. {_SIGN}"


def _place(alert: Alert) -> str:
    if alert.lon is None or alert.lat is None:
        return "no single place"
    return f"lat {alert.lat:.5f}, lon {alert.lon:.5f}"


def _link(dashboard_url: str, alert_id: int) -> str:
    return f"{dashboard_url}/?alert={alert_id}"
