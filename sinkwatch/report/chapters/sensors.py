"""What the sensors measured in the period, and whether the radar bears it out."""

from bisect import bisect_left
from dataclasses import replace

from sinkwatch.db.assessed.summaries import Comparison, read_comparisons
from sinkwatch.db.browse.points import Sensor
from sinkwatch.display import text
from sinkwatch.display.panel import Cell, Panel, Table
from sinkwatch.display.plots import checks
from sinkwatch.display.statistics.changes import sensor_cells
from sinkwatch.display.statistics.checks import coverage_panel
from sinkwatch.report.scope import Scope

PLOTTED = 6  # those that need a look, then those that moved most


def panels(scope: Scope) -> list[Panel]:
    if not scope.sensors:
        return [Panel("", "No sensor had been read by the period’s end.")]
    sensors = sorted(scope.sensors, key=lambda sensor: list(text.VERDICTS).index(sensor.verdict))
    note = (
        "Each sensor’s vertical change in the period, between two of its readings. Verdict, bias "
        "and RMS compare its whole record with the radar points around it, as radar minus sensor "
        "along the line of sight"
    )
    note += f"; they are {scope.as_of_today}." if scope.is_past else "."
    columns = ["Sensor", "#Change", "From", "To", "Verdict", "#Bias", "#RMS", "#Points"]
    found = [Panel("", note, table=Table(columns, [_row(scope, sensor) for sensor in sensors]))]
    compared = [_until(scope, one) for one in read_comparisons(scope.connection)]
    compared = [one for one in compared if len(one.times) > 1]
    compared.sort(key=lambda c: (text.VERDICTS[c.verdict][1] != "amber", -abs(c.sensor_mm[-1])))
    for one in compared[:PLOTTED]:
        title = f"Sensor {one.sensor}: {text.VERDICTS[one.verdict][0].lower()}"
        found.append(Panel(title, figure=checks.comparison_figure([one]), narrow=True))
    if compared:
        found.append(Panel("All sensors", text.SCATTER, {}, checks.scatter_figure(compared)))
    return [*found, coverage_panel(scope.studies, scope.sensors)]


def _row(scope: Scope, sensor: Sensor) -> list[str | Cell]:
    verdict, tone, _ = text.VERDICTS[sensor.verdict]
    return [
        sensor.sensor,
        *sensor_cells(scope.sensor_changes.get(sensor.sensor)),
        Cell(verdict, tone or "plain"),
        text.amount(sensor.bias_mm, "mm"),
        text.amount(sensor.rms_mm, "mm", signed=False),
        text.number(sensor.points, 0),
    ]


def _until(scope: Scope, one: Comparison) -> Comparison:
    kept = slice(bisect_left(one.times, scope.period.end))
    return replace(
        one, times=one.times[kept], radar_mm=one.radar_mm[kept], sensor_mm=one.sensor_mm[kept]
    )
