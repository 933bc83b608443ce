"""What messages say. They are plain text, and ASCII but for users' names, to survive a pager."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from sinkwatch import config
from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.daemon.alerts.matching import FAMILIES
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.values import UNITS
from sinkwatch.words import counted, plural

News = Literal["raised", "confirmed", "red", "retracted", "resolved", "reopened", "revised"]

# More would pass some services' length limits.
MAX_LISTED_NAMES = 10

_SIGN = "Negative is away from the satellite (sinking); positive is toward it (rising)."
NO_SENSOR = "No sensor is near enough to check it."
_WHAT = {
    "step": "sudden motion",
    "acceleration": "change of velocity",
    "scatterer_loss": "loss of radar points",
    "data_gap": "gap in the data",
    "sensor_disagreement": "sensor disagreement",
}
# Of a provisional alert, and of a confirmed one.
_HOW_SURE = {
    "radar": (
        "a later pass will confirm or retract it",
        "more than one pass, or a ground sensor, shows it",
    ),
    "other": (
        "the next pass or reading will confirm or retract it",
        "more than one pass or reading shows it",
    ),
}


@dataclass(frozen=True)
class Text:
    title: str
    body: str


def about_alert(site_name: str, dashboard_url: str, change: Change, news: News) -> Text:
    alert = change.after
    lines = list((_gap_lines if alert.kind == "data_gap" else _motion_lines)(site_name, change))
    if alert.assets:
        lines.append(f"Assets: {listed(alert.assets)}.")
    if alert.kind == "data_gap" and alert.sensors:
        lines.append(f"Sensors: {listed(alert.sensors)}.")
    lines.append(f"Dashboard: {link(dashboard_url, change.id)}")
    title = f"{site_name}: alert {change.id} {headline(alert, news)}: {brief(alert)}"
    return Text(title, "\n".join(lines))


def about_trial(site_name: str, recipient: config.Notify) -> Text:
    levels = "red alerts" if recipient.min_level == "red" else "amber and red alerts"
    scope = "anywhere on the site" if recipient.assets is None else f"on {listed(recipient.assets)}"
    gets = [f"{levels} {scope}"] * recipient.alerts
    gets += [f"the {recipient.report} report"] * bool(recipient.report)
    body = f'This is only a test. "{recipient.name}" gets {", and ".join(gets)}.'
    return Text(f"{site_name}: test message from sinkwatch", body)


def _motion_lines(site_name: str, change: Change) -> Iterator[str]:
    alert, count = change.after, len(change.after.points)
    by_radar = alert.kind in FAMILIES
    if by_radar:
        yield f"What: {what(alert)} ({alert.kind}), at {counted(count, 'point')}."
    elif alert.kind in UNITS:
        whose = "the asset's" if alert.asset else "the site's"
        yield f"What: {what(alert)} has reached {whose} {threshold(alert)}."
    else:
        yield f"What: sensor {alert.sensors[0]} disagrees with the ground around it ({alert.kind})."
    track = "" if alert.track is None else f", track {alert.track}"
    if len(alert.tracks) > 1:
        track = f", {seen_by(alert)}"
    yield f"Where: {place(alert)}; site {site_name}{track}."
    yield f"How much: {_how_much(alert)}"
    if alert.alternatives_mm:
        others = alternatives(alert)
        yield f"Ambiguous: it may instead be {others}. A reading on the ground would tell."
    if change.revision:
        yield f"Revised: {change.revision}."
    onset = f"{'the pass of ' * by_radar}{alert.onset:%Y-%m-%d}"
    yield f"Since: {onset}; data up to {alert.updated:%Y-%m-%d} (UTC)."
    why = change.reason or "it is over"
    if alert.state in OPEN_STATES:
        why = _HOW_SURE["radar" if by_radar else "other"][alert.state == "confirmed"]
    if alert.state == "confirmed" and len(alert.tracks) > 1:
        why = "more than one track shows it"
    yield f"How sure: {alert.state.capitalize()}: {why}."
    if alert.state in OPEN_STATES and evidence(alert):
        yield f"Evidence: {evidence(alert)}"


def _gap_lines(site_name: str, change: Change) -> Iterator[str]:
    alert, count = change.after, len(change.after.sensors)
    source = f"track {alert.track}" if alert.track else counted(count, "sensor")
    yield f"What: {what(alert)} ({alert.kind}) of {source}; site {site_name}."
    yield f"Since: the last data before it are of {alert.onset:%Y-%m-%d %H:%M} (UTC)."
    if alert.state in OPEN_STATES:
        yield "Until data return, motion there can pass without an alert."
    else:
        yield f"Resolved: {change.reason}."


def what(alert: Alert) -> str:
    return _WHAT.get(alert.kind, alert.kind.replace("_", " "))


def headline(alert: Alert, news: News) -> str:
    return {"raised": alert.state, "red": "now red"}.get(news, news)


def brief(alert: Alert) -> str:
    doubt = ", ambiguous" if alert.alternatives_mm else ""
    asset = "" if alert.asset is None else f" at {alert.asset}"
    return f"{', '.join(filter(None, [named(alert), amount(alert)]))}{doubt} ({alert.level}){asset}"


def named(alert: Alert) -> str:
    if alert.kind == "sensor_disagreement":
        return f"sensor {alert.sensors[0]} disagrees"
    return what(alert)


def amount(alert: Alert, *, with_error: bool = False) -> str:
    """Empty if it has none."""
    value, std = (
        (alert.value, alert.value_std)
        if alert.kind in UNITS
        else (alert.size_mm, alert.size_std_mm)
    )
    if value is None:
        return ""
    # An error that rounds to nothing would claim a perfect measurement.
    error = f" +/- {max(std, 0.1):.1f}" if with_error and std is not None else ""
    return f"{value:{'' if alert.kind == 'tilt' else '+'}.1f}{error} {UNITS.get(alert.kind, 'mm')}"


def evidence(alert: Alert) -> str:
    return alert.evidence or (NO_SENSOR if alert.size_mm is not None else "")


def threshold(alert: Alert) -> str:
    return f"{alert.level} level of {alert.threshold:g} {UNITS[alert.kind]}"


def alternatives(alert: Alert) -> str:
    return " or ".join(f"{size_mm:+.1f}" for size_mm in alert.alternatives_mm) + " mm"


def _how_much(alert: Alert) -> str:
    if not (size := amount(alert, with_error=True)):
        return "unknown. Motion here can no longer be measured, as after a demolition."
    if alert.kind == "tilt":
        return f"{size}, or 1:{1000 / (alert.value or 1):.0f}, at its largest."
    if alert.kind in UNITS:
        return f"{size} vertically, at its largest. Negative is down."
    if alert.kind == "sensor_disagreement":
        return f"{size}, the sensor minus the ground. Negative means that the sensor is lower."
    whose = f" of track {alert.track}" if len(alert.tracks) > 1 else ""
    return f"{size} along the line of sight{whose}, at its largest. {_SIGN}"


def seen_by(alert: Alert) -> str:
    return f"seen by {plural('track', len(alert.tracks))} {' and '.join(alert.tracks)}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - MAX_LISTED_NAMES
    return "; ".join(names[:MAX_LISTED_NAMES]) + (f"; and {more:,} more" if more > 0 else "")


def place(alert: Alert) -> str:
    if alert.lon is None or alert.lat is None:
        return "no single place"
    return f"lat {alert.lat:.5f}, lon {alert.lon:.5f}"


def link(dashboard_url: str, alert_id: int) -> str:
    return f"{dashboard_url}/?alert={alert_id}"
