"""How far the data can be trusted: radar against sensors, and scene by scene."""

from collections.abc import Sequence

import numpy as np

from sinkwatch.db.assessed.summaries import Comparison
from sinkwatch.db.browse.points import as_times
from sinkwatch.db.browse.site import Scene
from sinkwatch.display.address import link
from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace

# Beyond this many dots, each sensor gives only some of its dates, the newest among them.
SCATTER_DOTS = 3000
_VERDICTS = [
    ("Agrees", {"agrees"}, style.ACCENT, "circle"),
    ("Disagrees or jumped", {"disagrees", "sensor_jumped"}, style.TONES["amber"], "x"),
    ("No check", {"inconclusive", "not_independent", "too_few_dates"}, "#8793a0", "circle-open"),
]


def scatter_figure(comparisons: Sequence[Comparison]) -> Figure:
    stride = sum(len(one.times) for one in comparisons) // SCATTER_DOTS + 1
    traces, end_mm = [], np.array([-style.LEAST_HALF_RANGE_MM, style.LEAST_HALF_RANGE_MM])
    for name, verdicts, colour, symbol in _VERDICTS:
        dots = [
            (one.sensor, pair)
            for one in comparisons
            if one.verdict in verdicts
            for pair in list(zip(one.sensor_mm, one.radar_mm, strict=True))[::-stride]
        ]
        if dots:
            mm = np.array([pair for _, pair in dots])
            end_mm = np.array([min(end_mm[0], np.nanmin(mm)), max(end_mm[1], np.nanmax(mm))])
            trace = style.dots(name, style.numbers(mm[:, 0]), mm[:, 1], colour, symbol, opacity=0.7)
            trace["text"] = [style.plain(sensor) for sensor, _ in dots]
            trace["customdata"] = [link(sensor=sensor) for sensor, _ in dots]
            trace["hovertemplate"] = "%{text}: %{x:+.1f} mm<br>Radar: %{y:+.1f} mm<extra></extra>"
            traces.append(trace)
    equal = style.line("Equal", end_mm.tolist(), end_mm, style.MUTED, 1, dash="dash")
    x, y = style.axis("Sensor, mm (− is down)"), style.axis("Radar, mm", scaleanchor="x")
    return style.figure([*traces, equal], "sensors", x, y)


def comparison_figure(comparisons: Sequence[Comparison]) -> Figure:
    """One sensor with each track."""
    traces = []
    for one, colour in zip(comparisons, style.SERIES, strict=False):
        dates, track = style.dates(as_times(one.times)), f", {one.track}" * (len(comparisons) > 1)
        hover = {"hoverinfo": "all", "hovertemplate": "%{x|%-d %b %Y}<br>%{y:+.1f} mm"}
        traces += [
            style.line(
                f"Sensor{track}", dates, one.sensor_mm, colour if track else style.SENSORS[0], 1.5
            )
            | hover,
            style.dots(f"Radar{track}", dates, one.radar_mm, colour) | hover,
        ]
    y = style.motion_axis(style.LINE_OF_SIGHT)
    return style.figure(traces, comparisons[0].sensor, style.axis(type="date"), y)


def scenes_figure(track: str, scenes: Sequence[Scene], column: str, y: Trace) -> Figure:
    """One of the scenes' numbers against time."""
    groups = [
        ("Used", [s for s in scenes if s.weight], style.ACCENT, "circle"),
        ("Too noisy to use", [s for s in scenes if s.weight == 0], style.TONES["amber"], "x"),
        ("Not yet judged", [s for s in scenes if s.weight is None], style.MUTED, "circle-open"),
    ]
    traces = [
        style.dots(
            name,
            style.dates(as_times([scene.time for scene in some])),
            np.array([getattr(scene, column) for scene in some], float),
            colour,
            symbol,
            hovertemplate="%{x|%-d %b %Y}<br>%{y:.3~r}<extra></extra>",
        )
        for name, some, colour, symbol in groups
        if some
    ]
    return style.figure(traces, (track, column), style.axis(type="date"), y)
