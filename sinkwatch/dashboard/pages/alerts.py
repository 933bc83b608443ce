"""The list of alerts, and one alert with its evidence."""

from collections.abc import Callable

from dash import html

from sinkwatch.dashboard.access import current_user
from sinkwatch.dashboard.pages import pairs, series
from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Page
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.alerts import AlertChange, read_history
from sinkwatch.db.browse.alerts import Alert, alerts
from sinkwatch.display import text
from sinkwatch.display.address import link

_SHOWS: dict[str | None, tuple[str, Callable[[Alert], bool]]] = {
    None: ("Open", lambda alert: alert.is_open),
    "new": ("To acknowledge", lambda alert: alert.is_open and not alert.acknowledged),
    "closed": ("Closed", lambda alert: not alert.is_open),
    "all": ("All", lambda alert: True),
}
_KINDS = {
    "step": "Neighbouring radar points moved between two passes of the satellite.",
    "acceleration": "Neighbouring radar points have left their steady trend.",
    "settlement": "Vertical motion has reached a trigger level.",
    "velocity": "The rate of vertical motion has reached a trigger level.",
    "tilt": "The difference in settlement between neighbours has reached a trigger level.",
    "sensor_disagreement": "A sensor has parted from the ground around it.",
    "scatterer_loss": "Neighbouring radar points vanished together, as in a demolition.",
    "data_gap": "Data have stopped coming, so motion would go unseen.",
}
_STATES = {
    "provisional": "A later pass or reading will confirm or retract it.",
    "confirmed": "It is confirmed.",
    "resolved": "It is over.",
    "retracted": "It was retracted: it was not real.",
}


def list_page(view: View) -> Page:
    address, every = view.address, alerts(view.connection, only_open=False)
    show = address.show if address.show in _SHOWS else None
    found = [
        alert
        for alert in every
        if _SHOWS[show][1](alert)
        and address.level in (None, alert.level)
        and address.kind in (None, alert.kind)
        and blocks.matches(address, text.alert_name(alert), *alert.assets, *alert.sensors)
    ]
    shows = {key: f"{name} {sum(map(test, every)):,}" for key, (name, test) in _SHOWS.items()}
    present = {alert.kind for alert in every}
    kinds = {None: "All"} | {kind: name for kind, name in text.KINDS.items() if kind in present}
    levels = {None: "All", "red": "Red", "amber": "Amber"}
    filters = [
        blocks.switch("", address, "show", shows, show),
        blocks.switch("Level", address, "level", levels, address.level),
        blocks.switch("Kind", address, "kind", kinds, address.kind) if len(kinds) > 2 else None,
    ]
    rows, pager = blocks.paged(address, found)
    columns = ["Alert", "Level", "Where", "#Size", "State", "Since", "Acknowledged"]
    table = blocks.table(columns, map(_row, rows)) if rows else blocks.note("No such alerts.")
    listing = blocks.card("", html.Div(filters, className="bar"), table, pager)
    lead = blocks.heading("Alerts", under="Negative is sinking. Open one for its evidence.")
    return Page("list", [lead], rest=[listing], has_search=True)


def page(view: View) -> Page:
    alert = view.alert
    if alert is None:
        return blocks.missing(f"alert {view.address.alert}", "alerts")
    badges = [blocks.level_badge(alert), blocks.badge(alert.state.capitalize())]
    if alert.acknowledged:
        badges.append(blocks.badge("Acknowledged", "green"))
    title = text.alert_name(alert) + (f" at {alert.asset}" if alert.asset else "")
    lead = blocks.heading(title, *badges, under=f"{_KINDS[alert.kind]} {_STATES[alert.state]}")
    history = [html.Li(_entry(change)) for change in read_history(view.connection, alert.alert)]
    may_write = current_user().may_write
    waits = alert.is_open and not alert.acknowledged
    barred = blocks.card("", blocks.note("Only an operator can acknowledge it."))
    below = [
        barred if waits and not may_write else None,
        *pairs.cards(view),
        blocks.card("History", html.Ol(history[::-1], className="history")),
    ]
    has_series = alert.points or alert.sensors or view.address.point or view.address.area
    return Page(
        "map alert-page",
        [lead],
        [_evidence(alert)],
        below,
        [series.plot(view)] if has_series else [],
        has_map=True,
        may_acknowledge=waits and may_write,
    )


def _evidence(alert: Alert) -> Child:
    size, doubt = text.alert_size(alert, with_error=True), text.alert_doubt(alert)
    headline = [html.Strong(size), html.Span(f"At its largest, {text.alert_direction(alert)}.")]
    level = alert.threshold and f"{alert.threshold:g} {alert.unit}"
    place = None if alert.lon is None else f"{alert.lat:.5f}, {alert.lon:.5f}"
    seen = f"{alert.acknowledged_by}, {text.minute(alert.acknowledged)}"
    track = alert.track and html.A(alert.track, href=link(page="scenes", track=alert.track))
    facts = {
        f"{alert.level.capitalize()} level": level or None,
        "Since": text.day(alert.onset),
        "Data up to": text.day(alert.updated),
        "Assets": blocks.links("asset", alert.assets),
        "Sensors": blocks.links("sensor", alert.sensors),
        "Radar points": f"{alert.points:,}" if alert.points else None,
        "Track": track,
        "Lat, lon": place,
        "Acknowledged": seen if alert.acknowledged else None,
    }
    return blocks.card(
        "",
        html.Div(headline, className="headline") if size != text.UNKNOWN else None,
        html.P(doubt, className="caution") if doubt else None,
        html.P(alert.evidence) if alert.evidence else None,
        blocks.facts(facts, "pairs"),
    )


def _entry(change: AlertChange) -> list[Child]:
    what, when, words = text.alert_turn(change)
    return [html.Strong(what), blocks.note(when), html.P(words) if words else None]


def _row(alert: Alert) -> list[Child]:
    waiting = html.Strong("Not yet") if alert.is_open else text.UNKNOWN
    return [
        html.A(text.alert_name(alert), href=link(alert=alert.alert)),
        blocks.level_badge(alert),
        text.alert_place(alert),
        text.alert_size(alert),
        alert.state.capitalize(),
        text.day(alert.onset),
        alert.acknowledged_by or waiting,
    ]
