"""The pieces of a page. All text goes in as children, which Dash never reads as markup."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import unescape
from typing import Any, TypeVar

from dash import html
from dash.development.base_component import Component

from sinkwatch.db.browse.alerts import Alert
from sinkwatch.display import text
from sinkwatch.display.address import Address, link
from sinkwatch.display.plots.style import Figure

PLOTS = 3  # the most that a page has
ROWS = 100  # of a table at one time

Child = Component | str | None
Row = TypeVar("Row")


@dataclass(frozen=True)
class Plot:
    head: Sequence[Child]
    figure: Figure | None = None
    foot: Sequence[Child] = ()


@dataclass(frozen=True)
class Page:
    """Fills the lasting frame of `layout`, whose plots and form keep their state through news."""

    name: str  # its class in the style sheet
    lead: Sequence[Child]
    side: Sequence[Child] = ()
    below_side: Sequence[Child] = ()  # under the form that acknowledges
    plots: Sequence[Plot] = ()
    rest: Sequence[Child] = ()
    has_map: bool = False
    has_search: bool = False
    has_dates: bool = False
    may_acknowledge: bool = False


def heading(title: str, *beside: Child, under: str = "") -> Component:
    line = html.Div([html.H1(title), *beside], className="title")
    return html.Div([line, note(under) if under else None], className="heading")


def missing(what: str, page: str) -> Page:
    back = html.A(f"See all {page}", href=link(page=page))
    return Page("list", [heading(f"There is no {what}."), html.P(back)])


def card(title: str, *children: Child) -> Component:
    return html.Section([html.H2(title) if title else None, *children], className="card")


def bar(title: str, *children: Child) -> Component:
    return html.Div([html.H2(title) if title else None, *children], className="bar")


def note(words: str) -> Component:
    return html.P(words, className="note")


def badge(words: str, tone: str = "") -> Component:
    return html.Span(words, className=f"badge {tone}")


def facts(pairs: Mapping[str, Child], style: str = "facts") -> Component:
    """Those that are unknown are left out."""
    known = {name: value for name, value in pairs.items() if value not in (None, text.UNKNOWN)}
    items = [html.Div([html.Dt(name), html.Dd(value)]) for name, value in known.items()]
    return html.Dl(items, className=style)


def links(key: str, names: Iterable[str]) -> Component | None:
    each = [html.A(name, href=link(**{key: name})) for name in names]
    return html.Span(each, className="links") if each else None


def switch(
    label: str, address: Address, key: str, choices: Mapping[Any, str], chosen: object, **also: Any
) -> Component:
    """Links that each set one key of the address."""
    options = [
        html.A(name, href=address.link(**{key: value}, **also), className="on" * (value == chosen))
        for value, name in choices.items()
    ]
    name = html.Span(label, className="label") if label else None
    return html.Div([name, html.Div(options, className="options")], className="switch")


def legend(figure: Figure | None) -> Component | None:
    """A key for each name among a figure's traces and shapes."""
    drawn = [*figure["data"], *figure["layout"].get("shapes", ())] if figure else []
    keys: dict[str, Component] = {}
    for one in sorted(drawn, key=lambda one: one.get("legendrank", 0 if "mode" in one else 3000)):
        if "fillcolor" in one:
            kind, colour = "fill", one["fillcolor"]
        elif "symbol" in one.get("marker", ()):
            kind, colour = one["marker"]["symbol"], one["marker"]["color"]
        else:
            kind, colour = one.get("line", {}).get("dash"), one.get("line", {}).get("color")
        if one.get("name"):
            look = {"color": colour, "opacity": one.get("opacity", 1)}
            key = html.Span([html.I(className=kind, style=look), unescape(one["name"])])
            keys.setdefault(one["name"], key)
    return html.Div(list(keys.values()), className="legend") if keys else None


def table(columns: Sequence[str], rows: Iterable[Sequence[Child]]) -> Component:
    """A column whose name starts with `#` holds numbers. On a phone each row becomes a card."""
    kinds = ["number" if name.startswith("#") else "" for name in columns]
    names = [name.removeprefix("#") for name in columns]
    labels: list[dict[str, Any]] = [{"data-label": name} for name in names]
    head = html.Tr([html.Th(n, className=kind) for n, kind in zip(names, kinds, strict=True)])
    body = [
        html.Tr(
            [
                html.Td(cell, className=kind + " unknown" * (cell == text.UNKNOWN), **label)
                for cell, kind, label in zip(row, kinds, labels, strict=True)
            ]
        )
        for row in rows
    ]
    return html.Table([html.Thead(head), html.Tbody(body)])


def paged(address: Address, rows: Sequence[Row]) -> tuple[Sequence[Row], Component | None]:
    """The rows to show, and the links to the others."""
    if len(rows) <= ROWS:
        return rows, None
    first = min(address.skip or 0, (len(rows) - 1) // ROWS * ROWS)
    end = min(first + ROWS, len(rows))
    parts = [
        html.A("← Previous", href=address.link(skip=max(first - ROWS, 0))) if first else None,
        html.Span(f"{first + 1:,} to {end:,} of {len(rows):,}"),
        html.A("Next →", href=address.link(skip=end)) if end < len(rows) else None,
    ]
    return rows[first:end], html.Nav(parts, className="pager")


def matches(address: Address, *names: str) -> bool:
    return (address.find or "").strip().casefold() in "\n".join(names).casefold()


def level_badge(alert: Alert) -> Component:
    return badge(alert.level.capitalize(), alert.level if alert.is_open else "")


def alert_list(alerts: Sequence[Alert]) -> Component:
    return html.Ul([html.Li(_alert_item(alert)) for alert in alerts], className="items")


def _alert_item(alert: Alert) -> Component:
    status = "Acknowledged" if alert.acknowledged else alert.state.capitalize()
    size = text.alert_size(alert)
    return html.A(
        [
            html.Strong(text.alert_name(alert)),
            html.Strong("" if size == text.UNKNOWN else size),
            html.Span(text.alert_place(alert)),
            html.Span(f"{alert.level.capitalize()} · {status.lower()}"),
        ],
        href=link(alert=alert.alert),
        className=f"item {alert.level}" + " seen" * bool(alert.acknowledged),
    )
