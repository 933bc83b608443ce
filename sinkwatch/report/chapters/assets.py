"""Every asset's state, and how the worst buildings got there."""

from dataclasses import replace

from sinkwatch.db.browse.points import as_times
from sinkwatch.display import text
from sinkwatch.display.panel import Cell, Panel, Table
from sinkwatch.display.plots import curves
from sinkwatch.display.plots.curves import Curve
from sinkwatch.display.plots.series import Chart, series_figure
from sinkwatch.display.plots.style import SENSORS
from sinkwatch.ground import Levels
from sinkwatch.report.scope import Scope

PLOTTED = 6  # of the assets at a trigger level; tunnels have their own chapter


def panels(scope: Scope) -> list[Panel]:
    if not scope.states:
        return [Panel("", "The site names no assets.")]
    later = any(scope.period.ended_before(state.updated) for state in scope.figures.values())
    note = (
        "The worst vertical motion of each, since its baseline or else the first data, without "
        "the season. Under each value are its amber and red levels."
    )
    if later:
        note += f" The state is that of the period’s end; values marked * are {scope.as_of_today}."
    columns = ["Asset", "State", "#Settlement", "#Velocity", "#Tilt", "#Points, sensors"]
    table = Table([*columns, "#Smallest step seen"], [_row(scope, name) for name in scope.states])
    tripped = [n for n, state in scope.states.items() if state in ("red", "amber")]
    shown = [name for name in tripped if name not in scope.sections][:PLOTTED]
    return [Panel("", note, table=table), *(_over_time(scope, name) for name in shown)]


def settlement(scope: Scope, name: str) -> str:
    """At the period's end, which is unknown for any but a tunnel once later data have come."""
    today, sections = scope.figures[name], scope.sections.get(name)
    if not scope.period.ended_before(today.updated):
        return text.amount(today.settlement_mm, "mm", today.settlement_std_mm)
    if not sections:
        return text.UNKNOWN
    worst = max(sections, key=lambda section: (section.time, abs(section.settlement_mm or 0)))
    return text.amount(worst.settlement_mm, "mm", worst.settlement_std_mm)


def _row(scope: Scope, name: str) -> list[str | Cell]:
    today, limits, state = scope.figures[name], scope.assets[name].limits, scope.states[name]

    def dated(words: str) -> str:
        return words + "*" * (words != text.UNKNOWN and scope.period.ended_before(today.updated))

    settled = settlement(scope, name)
    if settled == text.UNKNOWN:
        settled = dated(text.amount(today.settlement_mm, "mm", today.settlement_std_mm))
    velocity = text.amount(today.velocity_mm_yr, "mm/yr", today.velocity_std_mm_yr)
    tilt = text.amount(today.tilt_mm_m, "mm/m", today.tilt_std_mm_m, signed=False)
    return [
        name,
        Cell(text.ASSET_STATES[state], state),
        settled + _levels(limits.settlement_mm),
        dated(velocity) + _levels(limits.velocity_mm_yr),
        dated(tilt) + _levels(limits.tilt_mm_m),
        dated(f"{today.points or 0:,}, {today.sensors or 0:,}"),
        dated(text.amount(today.detectable_step_mm, "mm", signed=False)),
    ]


def _levels(levels: Levels | None) -> str:
    return f"\n({levels[0]:g} / {levels[1]:g})" if levels else "\n(none)"


def _over_time(scope: Scope, name: str) -> Panel:
    connection, asset = scope.connection, scope.assets[name]
    points, sensors = curves.worst_on(connection, name)
    radar = [curves.of_point(connection, point, vertical=True) for point in points]
    beside = radar[0] if radar else None
    ground = [curves.of_sensor(connection, one, beside) for one in sensors[: len(SENSORS)]]
    chart = Chart(
        [_until(scope, curve) for curve in radar],
        [_until(scope, curve) for curve in ground],
        vertical=True,
        levels=asset.limits.settlement_mm,
        baseline=asset.baseline,
    )
    if not chart.curves:
        return Panel(name, "What measures it today has no values from that time.")
    note = "Where it is worst today. Levels are judged without the season, which shows here."
    return Panel(f"{name}: settlement over time", note, figure=series_figure(chart))


def _until(scope: Scope, curve: Curve) -> Curve:
    """Without the fitted model, which knows what came later."""
    kept = curve.times < as_times([scope.period.end])[0]
    arrays = {key: getattr(curve, key) for key in ("times", "mm", "std_mm", "ambiguous")}
    return replace(
        curve, fitted_mm=None, **{k: a[kept] for k, a in arrays.items() if a is not None}
    )
