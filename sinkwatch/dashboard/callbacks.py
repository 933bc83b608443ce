"""Keeps the page in step with the database and the URL.

A cheap poll sets `version`. The panels load when that or the URL changes, and a click only
changes the URL.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output, State, no_update, set_props
from dash.exceptions import PreventUpdate
from sqlalchemy import Connection, Engine

from sinkwatch.dashboard import map_figure, panels, style
from sinkwatch.dashboard.selection import Selection
from sinkwatch.dashboard.series_figure import series_figure
from sinkwatch.dashboard.view import View, look_up
from sinkwatch.db import browse
from sinkwatch.errors import UnavailableError
from sinkwatch.values import Floats

log = logging.getLogger(__name__)

MAP_POINTS = 30_000  # more make panning slow on a phone
CLOSED_ALERTS = 50  # listed under the open ones

VERSION = Input("version", "data")
SEARCH = Input("url", "search")


def register(app: Dash, engine: Engine) -> None:
    _poll(app, engine)
    _alerts(app, engine)
    _map(app, engine)
    _series(app, engine)


def _poll(app: Dash, engine: Engine) -> None:
    _in_browser(
        app,
        "ask",
        Output("asked", "data"),
        Output("offline", "hidden"),
        Input("poll", "n_intervals"),
        State("asked", "data"),
        State("answered", "data"),
    )
    _in_browser(app, "setTitle", Input("title", "data"))

    @app.callback(
        Output("answered", "data"),
        Output("version", "data"),
        Output("title", "data"),
        Output("header", "children"),
        Output("notice", "children"),
        Input("asked", "data"),
        State("version", "data"),
    )
    def poll(tick: int, shown: str | None) -> tuple[Any, ...]:
        try:
            with browse.snapshot(engine) as connection:
                overview = browse.overview(connection)
                if overview.version == shown:
                    return tick, *[no_update] * 4
                points = browse.count_active_points(connection)
        except UnavailableError:
            return tick, None, no_update, no_update, panels.DATABASE_DOWN
        title, header = panels.title(overview), panels.header(overview, points)
        return tick, overview.version, title, header, panels.notice(overview)


def _alerts(app: Dash, engine: Engine) -> None:
    _in_browser(app, "revealAlert", Input("alerts", "children"))

    @app.callback(Output("alerts", "children"), Output("tracks", "children"), VERSION, SEARCH)
    def show_alerts(version: str | None, search: str | None) -> tuple[Any, ...]:
        with _viewing(engine, version, search) as (connection, view):
            alerts = browse.alerts(connection, CLOSED_ALERTS)
        if view.alert is not None and view.alert not in alerts:
            alerts.append(view.alert)
        return panels.alert_list(view, alerts), panels.track_links(view)


def _map(app: Dash, engine: Engine) -> None:
    @app.callback(
        Output("map", "figure"),
        Output("legend", "children"),
        Output("drawn", "data"),
        VERSION,
        SEARCH,
        Input("quantity", "value"),
        State("drawn", "data"),
    )
    def show_map(
        version: str | None,
        search: str | None,
        quantity: browse.Quantity,
        drawn: dict[str, Any] | None,
    ) -> tuple[Any, ...]:
        with _viewing(engine, version, search) as (connection, view):
            if view.track is None or not view.track.has_points:
                return style.message_figure("The map appears with the first results."), "", None
            marks = _marks(connection, view)
            content = [view.track.name, view.track.version, quantity]
            if drawn and drawn["content"] == content:
                return map_figure.marks_patch(marks, drawn["origin"]), no_update, no_update
            points = browse.map_points(connection, view.track.name, quantity, MAP_POINTS)
        if not points.total:
            return style.message_figure("No point has such a value yet."), "", None
        # The origin stays for as long as the page is open, so the ground stays under the zoom.
        origin = tuple(drawn["origin"]) if drawn else map_figure.middle(points)
        figure = map_figure.map_figure(points, quantity, marks, origin)
        return figure, panels.map_legend(points, quantity), {"content": content, "origin": origin}

    @app.callback(
        Output("url", "search"),
        Output("map", "clickData"),
        Input("map", "clickData"),
        prevent_initial_call=True,
    )
    def choose_point(click: dict[str, Any] | None) -> tuple[str, None]:
        point = map_figure.clicked_point(click)
        if point is None:
            raise PreventUpdate
        # Cleared, or a later click on the same point would be no change.
        return Selection(point=point).search(), None


def _series(app: Dash, engine: Engine) -> None:
    @app.callback(
        Output("series-text", "children"),
        Output("series", "figure"),
        Output("series-note", "children"),
        VERSION,
        SEARCH,
    )
    def show_series(version: str | None, search: str | None) -> tuple[Any, ...]:
        with _viewing(engine, version, search) as (connection, view):
            if view.point is None:
                return panels.series_text(view), style.message_figure(panels.no_series(view)), ""
            series = browse.series(connection, view.point.id)
        figure = series_figure(view.point.id, series, view.alert)
        return panels.series_text(view), figure, panels.series_note(series)


def _in_browser(app: Any, function: str, *wiring: Input | Output | State) -> None:
    """Wire up a function of `assets/dashboard.js`."""
    app.clientside_callback(ClientsideFunction("sinkwatch", function), *wiring)


def _marks(connection: Connection, view: View) -> map_figure.Marks:
    # Every track sees the same ground, so all open alerts are marked on each.
    alerts = browse.alerts(connection, closed=0)
    alert_points: Floats = np.empty((0, 2))
    if view.alert is not None:
        alert_points = browse.alert_places(connection, view.alert.id)
        if view.alert not in alerts:
            alerts.append(view.alert)
    chosen = [(view.point.lon, view.point.lat)] if view.point else []
    return map_figure.Marks(
        alerts, view.selection.alert, alert_points, np.array(chosen).reshape(-1, 2)
    )


@contextmanager
def _viewing(
    engine: Engine, version: str | None, search: str | None
) -> Iterator[tuple[Connection, View]]:
    """While the database is away, a panel keeps what it shows and the poll says why."""
    if version is None:
        raise PreventUpdate
    try:
        with browse.snapshot(engine) as connection:
            yield connection, look_up(connection, Selection.parse(search))
    except UnavailableError as error:
        log.debug("A panel could not load: %s", error)
        # Forgetting the version makes the next good poll load every panel again.
        set_props("version", {"data": None})
        raise PreventUpdate from error
