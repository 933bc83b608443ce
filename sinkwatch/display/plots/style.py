"""What the plots have in common. The colours are those of `dashboard.css`."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sinkwatch.db.browse.points import Times
from sinkwatch.ground import Levels

Figure = dict[str, Any]
Trace = dict[str, Any]

INK = "#1c2733"
MUTED = "#586573"
GRID = "#e9edf1"
ACCENT = "#1f5c99"
TONES = {"red": "#b2182b", "amber": "#c27400", "green": "#1b6e53", "blind": "#6b7683"}
# Okabe and Ito's, which read under every common colour blindness.
SERIES = [ACCENT, "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#6b5b00"]
SENSORS = ["#7b3294", INK, "#8c6d31"]
# Red against blue does too. The middle is not white, so that stable points still draw the town.
DIVERGING = ["#8c0d25", "#d6452f", "#f7a868", "#f6f0cf", "#93c4e0", "#3580bd", "#0d4385"]
SEQUENTIAL = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"]
# Without a floor, stable ground's noise would fill the plot and look like motion.
LEAST_HALF_RANGE_MM = 5.0
VERTICAL = "Vertical, mm (− is down)"
LINE_OF_SIGHT = "Line of sight, mm<br>(− is sinking)"
# A level far beyond the data would flatten them, so red shows once this share of amber is reached.
NEAR_LEVEL = 0.7


def graph_config(*buttons: str) -> Any:
    """Only the named buttons: Plotly's own set has one that uploads the plot."""
    return {
        "modeBarButtons": [list(buttons)],
        "displayModeBar": bool(buttons),
        "displaylogo": False,
        "scrollZoom": bool(buttons),
        "showTips": False,
        "doubleClick": "autosize",
    }


def figure(traces: Sequence[Trace], revision: object, x: Trace, y: Trace, **more: Any) -> Figure:
    """The reader's zoom lasts as long as `revision` does."""
    layout = {
        "uirevision": repr(revision),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": MUTED},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK}},
        "hovermode": "closest",
        "showlegend": False,  # `blocks.legend` writes one that fits a phone
        "xaxis": x,
        "yaxis": y,
    }
    return {"data": list(traces), "layout": layout | more}


def axis(title: str = "", **more: Any) -> Trace:
    label = {"text": title, "standoff": 8, "font": {"size": 12}} if title else {}
    return {"title": label, "gridcolor": GRID, "zeroline": False, "automargin": True} | more


def motion_axis(title: str) -> Trace:
    least = {"include": [-LEAST_HALF_RANGE_MM, LEAST_HALF_RANGE_MM / 2]}
    return axis(title, zeroline=True, zerolinecolor="#b5bdc6", autorangeoptions=least)


def message(words: str = "") -> Figure:
    """Stands in for a plot that has nothing to show."""
    hidden = {"visible": False, "fixedrange": True}
    middle = {"x": 0.5, "y": 0.5, "xref": "paper", "yref": "paper", "showarrow": False}
    return figure([], None, hidden, hidden, annotations=[middle | {"text": plain(words) or " "}])


def dots(
    name: str, x: Any, y: ArrayLike, colour: Any, symbol: str = "circle", **more: Any
) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": 6 if symbol == "circle" else 9}
    return {
        "name": plain(name),
        "x": x,
        "y": numbers(y),
        "mode": "markers",
        "marker": marker,
    } | more


def line(name: str, x: Any, y: ArrayLike, colour: str, width: float = 2, **more: Any) -> Trace:
    """Without a name it stays out of the legend."""
    stroke = {"color": colour, "width": width, "dash": more.pop("dash", "solid")}
    trace = {"name": plain(name), "x": x, "y": numbers(y), "mode": "lines", "line": stroke}
    return trace | {"hoverinfo": "skip"} | more


def errors(std: ArrayLike, colour: str) -> Trace:
    return {"array": numbers(std), "color": colour, "thickness": 1, "width": 0}


def level_lines(
    levels: Levels | None, ends: Any, shown_mm: ArrayLike, zero_mm: float = 0, scale: float = 1
) -> list[Trace]:
    """Settlement's trigger levels, on the side that the motion takes. Heave counts alike."""
    if levels is None:
        return []
    moved_mm = np.nan_to_num(np.asarray(shown_mm, float) - zero_mm) / scale
    near_mm = NEAR_LEVEL * levels[0]
    sign = 1 if moved_mm.max(initial=0) > max(near_mm, -moved_mm.min(initial=0)) else -1
    traces = []
    for tone, level in zip(("amber", "red"), levels, strict=True):
        if np.isfinite(level) and (tone == "amber" or np.abs(moved_mm).max(initial=0) > near_mm):
            at_mm = [zero_mm + sign * level * scale] * 2
            name = f"{tone.capitalize()} level, {level:g} mm" + " vertical" * (scale != 1)
            traces.append(line(name, ends, at_mm, TONES[tone], 1.5, dash="dash", legendrank=2000))
    return traces


def colour_scale(colours: Sequence[str]) -> list[tuple[float, str]]:
    return [(i / (len(colours) - 1), colour) for i, colour in enumerate(colours)]


def colour_bar(title: str) -> Trace:
    label = {"text": title, "side": "right", "font": {"size": 12}}
    return {"title": label, "thickness": 10, "outlinewidth": 0}


def plain(words: str) -> str:
    """Plotly reads its labels as markup."""
    return escape(words, quote=False)


def numbers(values: ArrayLike, decimals: int = 4) -> Any:
    """Dash sends NaN as null, which Plotly leaves out."""
    return np.asarray(values, float).round(decimals).tolist()


def dates(times: Times) -> Any:
    """Plotly knows no time zones, so it is given UTC without one."""
    return times.astype(str).tolist()
