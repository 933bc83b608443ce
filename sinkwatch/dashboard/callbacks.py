"""Keeps the page in step with the database and the URL.

A cheap poll sets `version`. The page and the map load when that or the URL changes, and a click
only changes the URL.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, no_update, set_props
from dash.exceptions import PreventUpdate
from sqlalchemy import Engine

from sinkwatch.dashboard.access import current_user
from sinkwatch.dashboard.maps.drawing import Json, Tiles, draw
from sinkwatch.dashboard.pages import PAGES, header
from sinkwatch.dashboard.parts.blocks import PLOTS, Page, Plot, legend
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db import alerts, browse
from sinkwatch.db.browse import site
from sinkwatch.db.connect import OUTAGES
from sinkwatch.display import text
from sinkwatch.display.address import Address
from sinkwatch.display.layers import Layers, span
from sinkwatch.display.plots import style
from sinkwatch.errors import UnavailableError, UserError

log = logging.getLogger(__name__)

VERSION = Input("version", "data")
ADDRESS = Input("address", "data")
WITH_MAP = ("map", "alert", "asset", "sensor")

Viewing = Callable[[str | None, str | None], AbstractContextManager[View]]


def register(app: Dash, engine: Engine, layers: Layers, tiles: Tiles) -> None:
    viewing = partial(_viewing, engine, layers)
    _poll(app, engine)
    _page(app, viewing)
    _map(app, viewing, tiles)
    _acknowledging(app, engine)


def _poll(app: Dash, engine: Engine) -> None:
    asking = Output("asked", "data"), Output("offline", "hidden"), Input("poll", "n_intervals")
    _in_browser(app, "ask", *asking, State("asked", "data"), State("answered", "data"))
    _in_browser(app, "start", Output("address", "data"), Input("main", "id"))
    _in_browser(app, "setTitle", Input("title", "data"))

    @app.callback(
        Output("answered", "data"),
        Output("version", "data"),
        Output("title", "data"),
        Output("notice", "children"),
        Input("asked", "data"),
        State("version", "data"),
    )
    def poll(tick: int, shown: str | None) -> tuple[Any, ...]:
        try:
            with browse.snapshot(engine) as connection:
                overview = site.overview(connection)
        except UnavailableError:
            return tick, None, no_update, header.DATABASE_DOWN
        if overview.version == shown:
            return tick, *[no_update] * 3
        return tick, overview.version, header.title(overview), header.notice(overview)


def _page(app: Dash, viewing: Viewing) -> None:
    _in_browser(app, "find", Input("find", "value"))
    _in_browser(app, "choosePeriod", Input("since", "value"), Input("until", "value"))
    _in_browser(app, "reveal", Input("head-0", "children"))
    for number in range(PLOTS):
        _in_browser(app, "follow", Input(f"plot-{number}", "clickData"))
    names = _fill(Page("", ()), [])

    @app.callback(
        output={name: Output(name.split(".")[0], name.split(".")[1]) for name in names},
        inputs={"version": VERSION, "search": ADDRESS},
    )
    def show_page(version: str | None, search: str | None) -> Json:
        with viewing(version, search) as view:
            return _fill(PAGES[view.page](view), header.header(view), current_user().name)


def _fill(page: Page, top: object, user: str | None = None) -> Json:
    """By the frame's ids and properties."""
    filled = {
        "header.children": top,
        "main.className": page.name + " with-plot" * bool(page.plots),
        "lead.children": page.lead,
        "side.children": page.side,
        "below-side.children": page.below_side,
        "rest.children": page.rest,
        "search.hidden": not page.has_search,
        "period.hidden": not page.has_dates,
        "map-panel.hidden": not page.has_map,
        "form.hidden": not page.may_acknowledge,
        "name-field.hidden": user is not None,
    }
    for number in range(PLOTS):
        plot = page.plots[number] if number < len(page.plots) else Plot(())
        filled |= {
            f"panel-{number}.hidden": not plot.head,
            f"head-{number}.children": [*plot.head, legend(plot.figure)],
            f"frame-{number}.hidden": plot.figure is None,
            f"plot-{number}.figure": plot.figure or style.message(),
            f"foot-{number}.children": plot.foot,
        }
    return filled


def _map(app: Dash, viewing: Viewing, tiles: Tiles) -> None:
    _in_browser(app, "watchMap", Input("drawn", "data"))
    _in_browser(app, "chooseDates", Input("dates", "value"), State("days", "data"))

    @app.callback(
        Output("map", "figure"),
        Output("switches", "children"),
        Output("legend", "children"),
        Output("drawn", "data"),
        VERSION,
        ADDRESS,
        Input("viewport", "data"),
        State("drawn", "data"),
    )
    def show_map(
        version: str | None, search: str | None, viewport: Json | None, drawn: Json | None
    ) -> tuple[Any, ...]:
        with viewing(version, search) as view:
            if view.page not in WITH_MAP:
                raise PreventUpdate
            return draw(view, viewport, drawn, tiles)

    @app.callback(
        Output("slider", "hidden"),
        Output("days", "data"),
        Output("dates", "max"),
        Output("dates", "marks"),
        Output("dates", "value"),
        VERSION,
        ADDRESS,
    )
    def show_slider(version: str | None, search: str | None) -> tuple[Any, ...]:
        with viewing(version, search) as view:
            if view.address.colour != "displacement" or len(view.passes) < 2:
                return True, *[no_update] * 4
            times, chosen = [one.time for one in view.passes], span(view.passes, view.address)
        last = len(times) - 1
        days = {"iso": [f"{time:%Y-%m-%d}" for time in times], "chosen": chosen}
        marks = {i: f"{times[i]:%b %Y}" for i in (0, last // 2, last)}
        return False, days | {"names": [text.day(time) for time in times]}, last, marks, chosen


def _acknowledging(app: Dash, engine: Engine) -> None:
    @app.callback(
        Output("refusal", "children"),
        Output("note", "value"),
        Input("acknowledge", "n_clicks"),
        State("address", "data"),
        State("name", "value"),
        State("note", "value"),
        prevent_initial_call=True,
        running=[(Output("acknowledge", "disabled"), True, False)],
    )
    def acknowledge(_: int, search: str | None, name: str | None, note: str | None) -> Any:
        user, alert = current_user(), Address.parse(search).alert
        if not user.may_write:
            return "Only an operator can acknowledge an alert.", no_update
        if alert is None:
            raise PreventUpdate
        if not (name := user.name or (name or "").strip()):
            return "Give your name, so that others know who has seen it.", no_update
        try:
            with engine.begin() as connection:
                alerts.acknowledge(connection, alert, name, note, datetime.now(UTC))
        except UserError as error:
            return str(error), no_update
        except OUTAGES:
            return "The database does not answer, so nothing was saved. Try again.", no_update
        set_props("version", {"data": f"acknowledged {alert}"})  # shows it before the next poll
        return "", ""


def _in_browser(app: Any, function: str, *wiring: Input | Output | State) -> None:
    """Wire up a function of the scripts in `assets`."""
    app.clientside_callback(ClientsideFunction("sinkwatch", function), *wiring)


@contextmanager
def _viewing(
    engine: Engine, layers: Layers, version: str | None, search: str | None
) -> Iterator[View]:
    """While the database is away, the page keeps what it shows and the poll says why."""
    if version is None or search is None:
        raise PreventUpdate
    try:
        with browse.snapshot(engine) as connection:
            yield View(connection, Address.parse(search), layers)
    except UnavailableError as error:
        log.debug("The page could not load: %s", error)
        # Forgetting the version makes the next good poll load everything again.
        set_props("version", {"data": None})
        raise PreventUpdate from error
