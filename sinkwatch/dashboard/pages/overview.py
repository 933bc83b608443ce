"""The first page: whether anything needs the reader, and the map."""

from collections import Counter

from dash import html

from sinkwatch.dashboard.pages import series
from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Page
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.assessed.summaries import AssetState
from sinkwatch.display import text
from sinkwatch.display.address import link

LISTED = 6  # alerts, and assets; their own pages have the rest


def page(view: View) -> Page:
    alerts, states = view.open_alerts, list(view.states.values())
    side = [
        blocks.card(
            "Open alerts",
            blocks.alert_list(alerts[:LISTED]) if alerts else blocks.note("None."),
            _more(len(alerts), "alerts"),
        )
    ]
    if states:
        items = html.Ul(
            [html.Li(_asset(view, state)) for state in states[:LISTED]], className="items"
        )
        side.append(blocks.card("Assets", items, _more(len(states), "assets")))
    tiles = html.Div([_verdict(view), *_tiles(view)], className="tiles")
    return Page("map", [tiles], side, plots=series.chosen_plots(view), has_map=True)


def _verdict(view: View) -> Child:
    overview = view.overview
    count = overview.unacknowledged
    levels = f"Open: {overview.red:,} red, {overview.amber:,} amber"
    if count:
        words = f"{text.counted(count, 'alert')} to acknowledge"
        tone = "red" if overview.unacknowledged_red else "amber"
        return _tile("Now", words, levels, link(page="alerts", show="new"), f"verdict {tone}")
    causes = {
        "refused file": overview.refused_files,
        "failed message": overview.failing_messages,
        "warning": sum(len(one.sentences) for one in overview.conditions.values()),
    }
    if any(causes.values()):
        under = ", ".join(text.counted(n, noun) for noun, n in causes.items() if n)
        return _tile("Now", "The service needs a look", under, link(page="scenes"), "verdict amber")
    if overview.red or overview.amber:
        return _tile("Now", "All alerts acknowledged", levels, link(page="alerts"), "verdict")
    if not any(track.has_points for track in overview.tracks):
        under = "No alert does not yet mean no motion"
        return _tile("Now", "No radar results yet", under, link(page="scenes"), "verdict")
    under = "Nothing needs you"
    return _tile("Now", "No open alerts", under, link(page="alerts", show="all"), "verdict green")


def _tiles(view: View) -> list[Child]:
    found, tracks = [], view.overview.tracks
    if view.states:
        count = Counter(state.state for state in view.states.values())
        words = f"{count['red'] + count['amber']:,} of {len(view.states):,} at a level"
        parts = [
            f"{count[s]:,} {name.lower()}" for s, name in text.ASSET_STATES.items() if count[s]
        ]
        found.append(_tile("Assets", words, ", ".join(parts), link(page="assets")))
    if view.sensors:
        count = Counter(sensor.verdict or "" for sensor in view.sensors.values())
        words = f"{count['agrees']:,} of {len(view.sensors):,} agree"
        read = max((s.last_reading for s in view.sensors.values() if s.last_reading), default=None)
        under = f"Last reading {text.day(read)}" if read else "No readings yet"
        found.append(_tile("Sensors and radar", words, under, link(page="sensors")))
    last = max((track.last_scene for track in tracks if track.last_scene), default=None)
    under = f"{text.day(last)} · {text.counted(sum(track.scenes for track in tracks), 'scene')}"
    words = text.age(last) if last else "None yet"
    return [*found, _tile("Last scene", words, under if last else "", link(page="scenes"))]


def _tile(name: str, words: str, under: str, href: str, tone: str = "") -> Child:
    parts = [html.Span(name, className="label"), html.Strong(words), html.Span(under)]
    return html.A(parts, href=href, className=f"tile {tone}")


def _asset(view: View, state: AssetState) -> Child:
    own = [a for a in view.open_alerts if a.unit and a.asset == state.asset]
    causes = ", ".join(sorted(alert.kind for alert in own if alert.level == state.state))
    parts = [
        html.Strong(state.asset),
        html.Strong(text.amount(state.settlement_mm, "mm")),
        html.Span(state.kind.capitalize()),
        html.Span(text.ASSET_STATES[state.state] + (f" on {causes}" if causes else "")),
    ]
    return html.A(parts, href=link(asset=state.asset), className=f"item {state.state}")


def _more(count: int, page: str) -> Child:
    more = html.A(f"All {count:,} {page} →", href=link(page=page), className="more")
    return more if count > LISTED else None
