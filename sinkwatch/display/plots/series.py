"""Points, areas and sensors over time, on one pair of axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sinkwatch.db.browse.points import as_times
from sinkwatch.display.plots import style
from sinkwatch.display.plots.curves import BAND_PERCENTILES, Curve
from sinkwatch.display.plots.style import Figure, Trace
from sinkwatch.ground import Levels

_HOVER = "%{x|%-d %b %Y}<br>%{y:+.1f}%{text} mm<extra>%{fullData.name}</extra>"


@dataclass(frozen=True)
class Chart:
    radar: Sequence[Curve]
    sensors: Sequence[Curve]
    vertical: bool
    onset: datetime | None = None
    levels: Levels | None = None
    baseline: datetime | None = None

    @property
    def curves(self) -> list[Curve]:
        return [curve for curve in (*self.radar, *self.sensors) if len(curve.times)]


def series_figure(chart: Chart) -> Figure:
    curves = chart.curves
    if not curves:
        return style.message("There are no values yet.")
    times = np.concatenate([curve.times for curve in curves])
    ends, first = style.dates(np.array([times.min(), times.max()])), curves[0]
    shown_mm = np.concatenate([curve.mm for curve in curves])
    zero_mm = first.zero_mm(chart.baseline)
    traces = style.level_lines(chart.levels, ends, shown_mm, zero_mm, first.scale)
    for curve, colour in zip(chart.sensors, style.SENSORS, strict=False):
        trace = style.line(curve.name, style.dates(curve.times), curve.mm, colour, 1.3)
        dotted = {"mode": "lines+markers", "marker": {"size": 3}, "legendrank": 1500}
        traces.append(trace | dotted | {"hoverinfo": "all", "hovertemplate": _hover()})
    for curve, colour in zip(chart.radar, style.SERIES, strict=False):
        traces += _radar_traces(curve, colour)
    shapes = []
    if chart.onset is not None:
        (at,) = style.dates(as_times([chart.onset]))
        stroke = {"color": style.INK, "width": 1, "dash": "dot"}
        span = {"x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper"}
        shapes.append({"type": "line", "line": stroke, "name": "Onset", **span})
    title = style.VERTICAL if chart.vertical else style.LINE_OF_SIGHT
    revision = [curve.name for curve in chart.radar or curves], chart.vertical
    x = style.axis(type="date")
    return style.figure(traces, revision, x, style.motion_axis(title), shapes=shapes)


def _radar_traces(curve: Curve, colour: str) -> list[Trace]:
    dates, traces = style.dates(curve.times), []
    if curve.band_mm is not None:
        name = f"Middle {np.ptp(BAND_PERCENTILES):g} % of its points"
        fill = {"fill": "tonexty", "fillcolor": "rgba(31,92,153,0.15)"}
        traces += [
            style.line("", dates, curve.band_mm[0], colour, 0),
            style.line(name, dates, curve.band_mm[1], colour, 0, legendrank=1100, **fill),
        ]
    if curve.fitted_mm is not None:
        name = "Fitted model"
        traces += [style.line(name, dates, curve.fitted_mm, colour, opacity=0.4, legendrank=1100)]
    values = style.dots(curve.name, dates, curve.mm, colour, hovertemplate=_hover())
    if curve.std_mm is not None:
        values["error_y"] = style.errors(curve.std_mm, colour)
        values["text"] = [f" ± {std:.1f}" if std > 0 else "" for std in curve.std_mm]
        values["hovertemplate"] = _HOVER
    traces.append(values)
    if curve.ambiguous is not None and curve.ambiguous.any():
        doubtful, mm = style.dates(curve.times[curve.ambiguous]), curve.mm[curve.ambiguous]
        others_mm = np.r_[mm - curve.cycle_mm, mm + curve.cycle_mm]
        ring = style.dots("Ambiguous", doubtful, mm, style.TONES["amber"], "diamond-open")
        ring["marker"]["size"] = 13
        other = style.dots("Other possible cycle", doubtful * 2, others_mm, colour, "circle-open")
        traces += [ring | {"hoverinfo": "skip"}, other | {"hovertemplate": _hover()}]
    return traces


def _hover() -> str:
    return _HOVER.replace("%{text}", "")
