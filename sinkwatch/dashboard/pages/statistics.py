"""The site's statistics, one topic at a time."""

from collections.abc import Callable, Sequence
from typing import get_args

import numpy as np
from dash import html

from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import PLOTS, Child, Page, Plot
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse.period import sensor_changes
from sinkwatch.display.address import Address, link
from sinkwatch.display.panel import Cell, Panel, Table
from sinkwatch.display.period import Period
from sinkwatch.display.statistics import changes, checks, motion, noise
from sinkwatch.display.statistics.study import Study, studies_of
from sinkwatch.statistics.surface import SurfaceKind

_TOPICS = {
    None: "Velocity",
    "residuals": "Linearity and residuals",
    "coverage": "Sensor coverage",
    "agreement": "Between tracks",
    "change": "Change between dates",
}
_OF_A_TRACK: dict[str | None, Callable[[Study], list[Panel]]] = {
    None: lambda study: [
        motion.histogram_panel(study),
        motion.map_panel(study, []),
        motion.surface_panel(study),
    ],
    "residuals": lambda study: [
        motion.linearity_panel(study),
        noise.coherence_panel(study),
        noise.period_panel(study),
        motion.fastest_panel(study),
    ],
}


def page(view: View) -> Page:
    address = view.address
    topic = address.show if address.show in _TOPICS else None
    removed = next((kind for kind in get_args(SurfaceKind) if kind == address.remove), None)
    window = Period() if topic == "change" else Period(address.since, address.until)
    studies = studies_of(view.connection, view.layers, view.overview.tracks, window, removed)
    studies.sort(key=lambda study: study.track != view.track)
    switches = [blocks.switch("", address, "show", _TOPICS, topic)]
    if len(studies) > 1 and topic != "coverage":
        names = {name: name for name in sorted(study.track.name for study in studies)}
        switches.append(blocks.switch("Track", address, "track", names, studies[0].track.name))
    if topic is None:
        kinds = {None: "Nothing", "plane": "Plane", "bilinear": "Bilinear"}
        switches.append(blocks.switch("Remove", address, "remove", kinds, removed))

    rest: list[Child] = []
    if topic == "change":
        panels, rest = _point_changes(view, studies), _sensor_changes(view)
    else:
        panels = _panels(view, topic, studies)
    plots = [_plot(panel) for panel in panels if panel.figure]
    rest[:0] = [blocks.card(p.title, *_above(p), *_below(p)) for p in panels if not p.figure]
    lead = [blocks.heading("Statistics", under="Negative is sinking."), blocks.bar("", *switches)]
    name = f"statistics plots-{len(plots)}"
    return Page(name, lead, plots=plots, rest=rest, has_search=topic == "change", has_dates=True)


def _panels(view: View, topic: str | None, studies: Sequence[Study]) -> list[Panel]:
    if not studies:
        return [Panel("", "There are no radar results in this time.")]
    if topic == "coverage":
        return [checks.coverage_panel(studies, view.sensors.values())]
    if topic == "agreement":
        hint = 'It needs two tracks. Another processor\'s points can be one, of format "points".'
        found = [checks.agreement_panel(studies[0], other) for other in studies[1 : PLOTS + 1]]
        return found or [Panel("", hint)]
    return _OF_A_TRACK[topic](studies[0])


def _point_changes(view: View, studies: Sequence[Study]) -> list[Panel]:
    """Of the points whose numbers are typed or linked to; or else of those that moved most."""
    address, period = view.address, Period.between(view.address.since, view.address.until)
    typed = Address.parse("point=" + ",".join((address.find or "").replace(",", " ").split())).point
    ids, title = list(typed if address.find else address.point), "Points"
    if studies and not (ids or address.find):
        ends = period.ends_among([one.time for one in studies[0].passes]) or (0, 0)
        sheet, title = studies[0].motion(*ends), "Points that moved most"
        ids = sheet.layer.point[np.argsort(-sheet.severity)[: motion.LISTED_POINTS]].tolist()
    table = changes.point_changes(view.connection, ids, period)
    note = (
        "From the last value on or before the first date to the last on or before the second, "
        "with the season left in. Find any point by its number, or a sensor by its name."
    )
    return [Panel(title, note, table=table if table.rows else None)]


def _sensor_changes(view: View) -> list[Child]:
    period = Period.between(view.address.since, view.address.until)
    found = sensor_changes(view.connection, period.start, period.end)
    names = [name for name in view.sensors if blocks.matches(view.address, name)]
    shown, pager = blocks.paged(view.address, names)
    rows: list[list[str | Cell]] = [
        [Cell(name, link=link(sensor=name)), *changes.sensor_cells(found.get(name))]
        for name in shown
    ]
    table = _table(Table(["Sensor", "#Vertical", "From", "To"], rows))
    return [blocks.card("Sensors", table, pager)] if rows else []


def _plot(panel: Panel) -> Plot:
    return Plot([blocks.bar(panel.title), *_above(panel)], panel.figure, _below(panel))


def _above(panel: Panel) -> list[Child]:
    return [blocks.facts(panel.facts)] if panel.facts else []


def _below(panel: Panel) -> list[Child]:
    return [_table(panel.table) if panel.table else None, blocks.note(panel.note)]


def _table(table: Table) -> Child:
    def child(cell: str | Cell) -> Child:
        return html.A(cell.words, href=cell.link) if isinstance(cell, Cell) else cell

    return blocks.table(table.columns, ([child(cell) for cell in row] for row in table.rows))
