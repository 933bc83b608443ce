"""The page's frame. `callbacks` fills it."""

from dash import dcc, html

from sinkwatch.dashboard import style
from sinkwatch.dashboard.map_figure import LEGENDS

POLL_MS = 2000


def layout() -> html.Div:
    return html.Div(
        [
            dcc.Location(id="url", refresh=False),
            dcc.Interval(id="poll", interval=POLL_MS),
            dcc.Store(id="asked", data=0),  # the tick of the last poll sent
            dcc.Store(id="answered", data=0),  # and of the last one answered
            dcc.Store(id="version"),  # of the results; the panels load when it changes
            dcc.Store(id="title"),
            dcc.Store(id="drawn"),  # what the map holds
            html.Header(id="header"),
            html.Div(id="notice", className="notice", role="status"),
            html.Div(
                "The sinkwatch service does not answer. What you see may be out of date.",
                id="offline",
                className="notice",
                role="alert",
                hidden=True,
            ),
            html.Main([_alerts_panel(), _map_panel(), _series_panel()]),
        ],
        className="page",
    )


def _alerts_panel() -> html.Section:
    return html.Section(
        [html.H2("Alerts"), html.Div(id="alerts")], id="alerts-panel", className="panel"
    )


def _map_panel() -> html.Section:
    quantity = dcc.RadioItems(
        {name: legend.name for name, legend in LEGENDS.items()},
        "velocity_mm_yr",
        id="quantity",
        className="switch",
    )
    bar = [html.H2("Ground motion"), html.Nav(id="tracks", className="switch"), quantity]
    return html.Section(
        [
            html.Div(bar, className="bar"),
            _plot("map", "zoomIn2d", "zoomOut2d", "autoScale2d"),
            html.Div(id="legend"),
        ],
        id="map-panel",
        className="panel",
    )


def _series_panel() -> html.Section:
    return html.Section(
        [html.Div(id="series-text"), _plot("series"), html.P(id="series-note", className="note")],
        id="series-panel",
        className="panel",
    )


def _plot(name: str, *buttons: str) -> html.Div:
    graph = dcc.Graph(
        id=name,
        figure=style.message_figure("Loading…"),
        config=style.graph_config(*buttons),
        responsive=True,
    )
    return html.Div(graph, className="plot")
