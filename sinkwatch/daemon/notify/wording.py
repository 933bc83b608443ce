"""What messages say. They are plain text, and ASCII but for users' names, to survive a pager."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sinkwatch import config
from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.values import AlertState

News = Literal["raised", "confirmed", "red", "retracted", "resolved", "reopened", "revised"]

# More would bury the worst ones, and pass some services' length limits.
MAX_LISTED_ALERTS = 10
MAX_LISTED_NAMES = 10

_SIGN = "Negative is away from the satellite (sinking); positive is toward it (rising)."
_WHAT = {
    "step": "sudden motion",
    "acceleration": "change of velocity",
    "scatterer_loss": "loss of radar points",
    "data_gap": "gap in the data",
}
_HOW_SURE: dict[AlertState, str] = {
    "provisional": "Provisional: a later pass will confirm or retract it.",
    "confirmed": "Confirmed: more than one pass, or a ground sensor, shows it.",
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
    lines = list((_gap_lines if alert.kind == "data_gap" else _motion_lines)(site_name, change))
    for label, names in (("Assets", alert.assets), ("Sensors", alert.sensors)):
        if names:
            lines.append(f"{label}: {_listed(names)}.")
    lines.append(f"Dashboard: {_link(dashboard_url, change.id)}")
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


def about_trial(site_name: str, recipient: config.Notify) -> Text:
    levels = "red alerts" if recipient.min_level == "red" else "amber and red alerts"
    scope = (
        "anywhere on the site" if recipient.assets is None else f"on {_listed(recipient.assets)}"
    )
    body = f'This is only a test. "{recipient.name}" gets {levels} {scope}.'
    return Text(f"{site_name}: test message from sinkwatch", body)


def _motion_lines(site_name: str, change: Change) -> Iterator[str]:
    alert, count = change.after, len(change.after.points)
    yield f"What: {_what(alert)} ({alert.kind}), at {count:,} point{'s' * (count != 1)}."
    yield f"Where: {_place(alert)}; site {site_name}, track {alert.track}."
    yield f"How much: {_how_much(alert)}"
    if alert.alternatives_mm:
        others = " or ".join(f"{size_mm:+.1f}" for size_mm in alert.alternatives_mm)
        yield f"Ambiguous: it may instead be {others} mm. A reading on the ground would tell."
    if change.revision:
        yield f"Revised: {change.revision}."
    yield f"Since: the pass of {alert.onset:%Y-%m-%d}; data up to {alert.updated:%Y-%m-%d} (UTC)."
    reason = "" if alert.state in OPEN_STATES else f": {change.reason or 'it is over'}."
    yield f"How sure: {_HOW_SURE[alert.state]}{reason}"


def _gap_lines(site_name: str, change: Change) -> Iterator[str]:
    alert, count = change.after, len(change.after.sensors)
    source = f"track {alert.track}" if alert.track else f"{count:,} sensor{'s' * (count != 1)}"
    yield f"What: {_what(alert)} ({alert.kind}) of {source}; site {site_name}."
    yield f"Since: the last data before it are of {alert.onset:%Y-%m-%d %H:%M} (UTC)."
    if alert.state in OPEN_STATES:
        yield "Until data return, motion there can pass without an alert."
    else:
        yield f"Resolved: {change.reason}."


def _what(alert: Alert) -> str:
    return _WHAT.get(alert.kind, alert.kind.replace("_", " "))


def _brief(alert: Alert) -> str:
    size = "" if alert.size_mm is None else f", {alert.size_mm:+.1f} mm"
    doubt = ", ambiguous" if alert.alternatives_mm else ""
    asset = "" if alert.asset is None else f" at {alert.asset}"
    return f"{_what(alert)}{size}{doubt} ({alert.level}){asset}"


def _how_much(alert: Alert) -> str:
    if alert.size_mm is None:
        return "unknown. Motion here can no longer be measured, as after a demolition."
    # An error that rounds to nothing would claim a perfect measurement.
    error = "" if alert.size_std_mm is None else f" +/- {max(alert.size_std_mm, 0.1):.1f}"
    return f"{alert.size_mm:+.1f}{error} mm along the line of sight, at its largest. {_SIGN}"


def _listed(names: Sequence[str]) -> str:
    more = len(names) - MAX_LISTED_NAMES
    return "; ".join(names[:MAX_LISTED_NAMES]) + (f"; and {more:,} more" if more > 0 else "")


def _place(alert: Alert) -> str:
    if alert.lon is None or alert.lat is None:
        return "no single place"
    return f"lat {alert.lat:.5f}, lon {alert.lon:.5f}"


def _link(dashboard_url: str, alert_id: int) -> str:
    return f"{dashboard_url}/?alert={alert_id}"
