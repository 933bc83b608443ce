"""Radar against ground: all sensors, and one."""

from dash import html

from sinkwatch.dashboard.pages import series
from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Page, Plot
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.assessed.summaries import read_comparisons
from sinkwatch.db.browse.points import Sensor
from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.plots import checks


def list_page(view: View) -> Page:
    under = "Each sensor against the radar points around it. Differences are radar minus sensor."
    lead = blocks.heading("Sensors", under=under)
    if not view.sensors:
        hint = "No sensors. Put their readings in the inbox that [sensors] names in site.toml."
        return Page("list", [lead], rest=[blocks.card("", blocks.note(hint))])
    found = [one for name, one in view.sensors.items() if blocks.matches(view.address, name)]
    found.sort(key=lambda sensor: list(text.VERDICTS).index(sensor.verdict))
    rows, pager = blocks.paged(view.address, found)
    columns = ["Sensor", "Verdict", "#Bias", "#RMS", "#Points", "#Nearest", "Last reading"]
    table = blocks.table(columns, map(_row, rows)) if rows else blocks.note("No such sensors.")
    compared = [
        one
        for one in read_comparisons(view.connection)
        if one.times and blocks.matches(view.address, one.sensor)
    ]
    head, plots = [blocks.bar("Radar against ground")], []
    if compared:
        plots.append(Plot(head, checks.scatter_figure(compared), [blocks.note(text.SCATTER)]))
    rest = [blocks.card("", table, pager)]
    return Page("sensors", [lead], plots=plots, rest=rest, has_search=True)


def page(view: View) -> Page:
    sensor = view.sensors.get(view.address.sensor or "")
    if sensor is None:
        return blocks.missing(f"sensor “{view.address.sensor}”", "sensors")
    meaning = text.VERDICTS[sensor.verdict][2] + (
        f" Reason: {sensor.reason}." if sensor.reason else ""
    )
    lead = blocks.heading(f"Sensor {sensor.sensor}", _badge(sensor), under=meaning)
    pairs = {
        "Bias": text.amount(sensor.bias_mm, "mm"),
        "RMS": text.amount(sensor.rms_mm, "mm", signed=False),
        "Velocity": text.amount(sensor.velocity_difference_mm_yr, "mm/yr"),
        "Points compared": text.number(sensor.points, 0),
        "Nearest point": text.amount(sensor.distance_m, "m", signed=False, decimals=0),
        "Track": sensor.track,
        "Last reading": text.minute(sensor.last_reading),
    }
    side = [blocks.card("Radar minus sensor", blocks.facts(pairs, "pairs"))]
    if alerts := [alert for alert in view.open_alerts if sensor.sensor in alert.sensors]:
        side.append(blocks.card("Open alerts", blocks.alert_list(alerts)))
    plots = [series.plot(view)]
    if compared := [one for one in read_comparisons(view.connection, sensor.sensor) if one.times]:
        words = "On the radar's dates, with the season taken out of both."
        figure = checks.comparison_figure(compared)
        plots.insert(0, Plot([blocks.bar("Against the radar")], figure, [blocks.note(words)]))
    return Page("subject", [lead], side, plots=plots, has_map=True)


def _badge(sensor: Sensor) -> Child:
    return blocks.badge(*text.VERDICTS[sensor.verdict][:2])


def _row(sensor: Sensor) -> list[Child]:
    return [
        html.A(sensor.sensor, href=link(sensor=sensor.sensor)),
        _badge(sensor),
        text.amount(sensor.bias_mm, "mm"),
        text.amount(sensor.rms_mm, "mm", signed=False),
        text.number(sensor.points, 0),
        text.amount(sensor.distance_m, "m", signed=False, decimals=0),
        text.day(sensor.last_reading),
    ]
