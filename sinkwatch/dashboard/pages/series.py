"""The panel of motion over time, for whatever the address names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from dash import html

from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Plot
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse import points
from sinkwatch.db.browse.points import Point
from sinkwatch.display import layers, text
from sinkwatch.display.address import link
from sinkwatch.display.frame import Frame
from sinkwatch.display.plots import curves, style
from sinkwatch.display.plots.series import Chart, series_figure
from sinkwatch.values import Ints

AREA_POINTS = 300  # sampled from a larger area; their median is then good to a tenth of the spread
NEARBY_M = 50.0  # the default radius within which sensors are compared


def chosen_plots(view: View) -> list[Plot]:
    """One if points or an area are chosen on the map."""
    return [plot(view)] if view.address.point or view.address.area else []


def plot(view: View) -> Plot:
    address, (chart, title) = view.address, gather(view)
    clear = html.A(
        "Clear", href=address.link(point=(), area=None, compare=None), className="button"
    )
    clears = [clear] if address.point or address.area else []
    if not chart.curves:
        return Plot([blocks.bar(title, *clears)])
    tools: list[Child] = []
    if chart.radar:
        motions = {"los": "Line of sight", "vertical": "Vertical"}
        chosen = "vertical" if chart.vertical else "los"
        tools.append(blocks.switch("", address, "motion", motions, chosen))
    if view.points:
        ids = tuple(point.point for point in view.points)
        toggled = address.link(compare=None if address.compare else 1, point=ids)
        tools.append(
            html.A("Compare", href=toggled, className="button" + " on" * bool(address.compare))
        )
        change = link(page="statistics", show="change", point=ids)
        tools.append(html.A("Change", href=change, title="Between two dates", className="button"))
    tools.append(html.A("Download", href=f"series.csv{address.link()}", className="button"))
    head: list[Child] = [blocks.bar(title, *tools, *clears)]
    if len(view.points) == 1:
        head.append(_facts(view.points[0], chart.radar[0].linearity))
    return Plot(head, series_figure(chart), [blocks.note(_notes(view, chart))])


def gather(view: View) -> tuple[Chart, str]:
    """What to plot, and its title."""
    address, alert, connection = view.address, view.alert, view.connection
    on_levels = bool(alert and alert.unit) or view.page in ("asset", "sensor")
    vertical = address.motion == "vertical" or (address.motion != "los" and on_levels)
    chosen, radar, sensors = view.points, [], list(alert.sensors if alert else ())
    asset = address.asset or (alert.asset if alert else None)
    title = _title(view)
    if not chosen and address.area and view.track and view.passes:
        moves = layers.COLOURINGS[layers.colour_of(address)].unit.startswith("mm")
        worst_by = address if moves else replace(address, colour=None)
        sheet = view.layers.sheet(connection, view.track, view.passes, worst_by)
        rows = layers.within(sheet.layer, address.area, address.coherence)
        title = f"Area of {text.counted(len(rows), 'point')}"
        if len(rows):
            worst = sheet.layer.point[rows[sheet.severity[rows].argmax()]]
            chosen = points.points(connection, [int(worst)])
            ids = _sample(sheet.layer.point[rows])
            radar = [curves.of_area(connection, ids, chosen[0], view.passes, vertical)]
            title += ", with the one that moves most"
    elif not (chosen or address.point) and view.page == "asset" and asset:
        chosen, sensors = curves.worst_on(connection, asset)
        measured = chosen or sensors
        title = "Settlement over time, where it is worst" if measured else "Nothing measures it"
    radar += [curves.of_point(connection, point, vertical) for point in chosen]
    if chosen:
        asset = asset or points.asset_of(connection, chosen[0].point)
        sensors = _by_distance(view, chosen[0], sensors)
    names = list(dict.fromkeys([address.sensor, *sensors] if address.sensor else sensors))
    beside = radar[-1 if address.area else 0] if radar else None
    ground = [curves.of_sensor(connection, name, beside) for name in names[: len(style.SENSORS)]]
    onset = alert.onset if alert else chosen[0].change_onset if len(chosen) == 1 else None
    chart = Chart(radar, ground, vertical or not radar, onset)
    if asset in view.assets:
        own = view.assets[asset]
        chart = replace(chart, levels=own.limits.settlement_mm, baseline=own.baseline)
    elif alert and alert.kind == "settlement" and alert.threshold:
        level = alert.threshold
        chart = replace(chart, levels=(np.nan, level) if alert.level == "red" else (level, np.nan))
    return chart, title


def _title(view: View) -> str:
    chosen, wanted = view.points, view.address.point
    if len(chosen) > 1:
        return f"{len(chosen)} points compared"
    if chosen:
        why = "" if wanted else ", where the alert is strongest"
        lost = " (lost: no longer measured)" * (chosen[0].status == "lost")
        return f"Point {chosen[0].point}{why}{lost}"
    return f"There is no point {wanted[0]}." if wanted else "Readings"


def _facts(point: Point, linearity: float) -> Child:
    velocity = text.amount(point.velocity_mm_yr, "mm/yr", point.velocity_std_mm_yr)
    return blocks.facts(
        {
            "Line-of-sight velocity": velocity,
            "Linearity r": text.number(linearity, 2, signed=True),
            "Total": text.amount(point.displacement_mm, "mm"),
            "Above ground": text.amount(
                point.dem_error_m, "m", point.dem_error_std_m, signed=False
            ),
            "Quality, 0 to 1": text.number(point.coherence, 2),
            "Smallest step seen": text.amount(point.detectable_step_mm, "mm", signed=False),
        }
    )


def _notes(view: View, chart: Chart) -> str:
    notes: Sequence[tuple[object, str]] = [
        (view.address.compare, "Click more points on the map to add them."),
        (chart.radar, "Bars are one standard error."),
        (chart.radar and chart.sensors, "Sensors are shifted to start on the radar's values."),
        (chart.radar and chart.levels, "Levels are judged without the season, which shows here."),
        (
            any(curve.ambiguous is not None and curve.ambiguous.any() for curve in chart.radar),
            "An ambiguous value may be off by a cycle of the radar wave; a survey would tell.",
        ),
        (not chart.radar, "Daily medians, from the first reading."),
    ]
    return " ".join(words for applies, words in notes if applies)


def _by_distance(view: View, point: Point, named: list[str]) -> list[str]:
    """The sensors near a point together with those named, the nearest first."""
    if point.lon is None or point.lat is None:
        return named
    places = np.array([(s.lon, s.lat) for s in view.sensors.values()], float).reshape(-1, 2)
    gap_m, names = np.hypot(*Frame(point.lon, point.lat).metres(*places.T).T), list(view.sensors)
    return [names[i] for i in np.argsort(gap_m) if gap_m[i] <= NEARBY_M or names[i] in named]


def _sample(ids: Ints) -> Ints:
    return np.random.default_rng(0).permutation(np.sort(ids))[:AREA_POINTS]
