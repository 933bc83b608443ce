"""The frame that every page fills. It is never rebuilt, so zooms and half-typed notes last."""

from typing import Any

from dash import dcc, html

from sinkwatch.dashboard.parts.blocks import PLOTS
from sinkwatch.db.alerts import MAX_NAME_CHARS, MAX_NOTE_CHARS
from sinkwatch.display.plots import style

POLL_MS = 2000
_OFFLINE = "The sinkwatch service does not answer. What you see may be out of date."


def layout() -> html.Div:
    search = dcc.Input(id="find", type="search", placeholder="Find by name", debounce=0.3)
    top = [html.Div(id="lead"), _period(), html.Div(search, id="search", hidden=True)]
    main = [
        html.Div(top, id="top"),
        html.Aside([html.Div(id="side"), _form(), html.Div(id="below-side")]),
        _map(),
        *(_plot(number) for number in range(PLOTS)),
        html.Div(id="rest"),
    ]
    return html.Div(
        [
            dcc.Interval(id="poll", interval=POLL_MS),
            dcc.Store(id="asked", data=0),  # the tick of the last poll sent
            dcc.Store(id="answered", data=0),  # and of the last one answered
            dcc.Store(id="version"),  # of the results; the page loads when it changes
            dcc.Store(id="address"),  # the URL's query string
            dcc.Store(id="title"),
            dcc.Store(id="viewport"),  # what the map shows
            dcc.Store(id="drawn"),  # and what it holds
            dcc.Store(id="days"),  # of the slider's passes
            html.Header(id="header"),
            html.Div(id="notice", className="notice", role="status"),
            html.Div(_OFFLINE, id="offline", className="notice", role="alert", hidden=True),
            html.Main(main, id="main"),
        ],
        className="frame",
    )


def _period() -> html.Div:
    kind: Any = "date"  # Dash passes it to the browser, but does not list it
    fields = [
        html.Label([name, dcc.Input(id=key, type=kind)])
        for key, name in (("since", "From"), ("until", "To"))
    ]
    return html.Div(fields, id="period", hidden=True)


def _map() -> html.Section:
    slider = dcc.RangeSlider(
        0, 1, 1, id="dates", marks=None, allow_direct_input=False, tooltip={"transform": "passDay"}
    )
    buttons = "zoomIn2d", "zoomOut2d", "autoScale2d", "pan2d", "select2d"
    return html.Section(
        [
            html.Div(id="switches", className="bar"),
            html.Div(slider, id="slider", hidden=True),
            html.Div([_graph("map", *buttons), html.Div(id="ruler")], className="plot"),
            html.Div(id="legend"),
        ],
        id="map-panel",
        className="card",
        hidden=True,
    )


def _plot(number: int) -> html.Section:
    plot = html.Div(_graph(f"plot-{number}"), id=f"frame-{number}", className="plot")
    parts = [html.Div(id=f"head-{number}"), plot, html.Div(id=f"foot-{number}")]
    return html.Section(parts, id=f"panel-{number}", className="card panel", hidden=True)


def _form() -> html.Section:
    name = dcc.Input(id="name", maxLength=MAX_NAME_CHARS, persistence=True, autoComplete="name")
    note = dcc.Textarea(id="note", maxLength=MAX_NOTE_CHARS, rows=2)
    parts = [
        html.Label(["Your name", name], id="name-field"),
        html.Label(["Note (optional)", note]),
        html.Button("Acknowledge", id="acknowledge"),
        html.P(id="refusal", className="caution", role="alert"),
    ]
    return html.Section(parts, id="form", className="card", hidden=True)


def _graph(name: str, *buttons: str) -> dcc.Graph:
    config = style.graph_config(*buttons)
    return dcc.Graph(id=name, figure=style.message("Loading…"), config=config, responsive=True)
