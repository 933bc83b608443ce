"""Draws the dashboard's figures as SVG. It knows the part of Plotly's language that they use."""

import io
import re
import warnings
from base64 import b64decode
from html import unescape
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace

WIDTH_IN, HEIGHT_IN, SCATTER_HEIGHT_IN, MAP_HEIGHT_IN = 7.2, 2.3, 3.0, 5.6
# More marks than this become one picture, which keeps the file small enough to mail.
MOST_VECTOR_MARKS = 400
PICTURE_DPI = 150
POINTS_PER_PIXEL = 0.62
_LOOK: Any = {
    "font.size": 7.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "svg.fonttype": "none",  # so text stays text
    "text.parse_math": False,  # and a name may hold a dollar sign
    "axes.axisbelow": True,
    "axes.edgecolor": "#b5bdc6",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": style.GRID,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), style.MUTED),
}
_SYMBOLS = {"circle": "o", "square": "s", "diamond": "D", "x": "x"}
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}


def draw(figure: Figure, narrow: bool = False) -> Markup:
    """An element for a page of HTML. Matplotlib escapes all its text."""
    layout, drawing = figure["layout"], io.StringIO()
    with rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's fonts will have it
        canvas = Canvas(_size_in(figure, narrow), layout="compressed")
        axes = canvas.add_subplot(facecolor=layout.get("plot_bgcolor", "white"))
        keys = []
        for trace in figure["data"]:
            mark = _MARKS.get(trace.get("type", ""), _scatter)(axes, trace)
            keys.append((trace.get("legendrank", 0), trace.get("name"), mark))
        keys += [(3000, one.get("name"), _shape(axes, one)) for one in layout.get("shapes", ())]
        for label in layout.get("annotations", ()):
            _label(axes, label)
        _set_axes(axes, layout, narrow)
        named = {_words(name): mark for _, name, mark in sorted(keys, key=lambda k: k[0]) if name}
        if named:
            how: Any = {"frameon": False, "ncols": 2 if narrow else 5, "columnspacing": 1.2}
            canvas.legend(named.values(), named, loc="outside lower center", **how)
        canvas.savefig(drawing, format="svg", dpi=PICTURE_DPI)
    # What only a file of its own needs; and the groups' ids, which each drawing would repeat.
    svg = re.sub(r"(?s)^.*?(?=<svg)|<metadata>.*?</metadata>", "", drawing.getvalue())
    svg = re.sub(r"<svg[^>]*( viewBox=\"[^\"]*\")[^>]*", r"<svg\1", svg)
    return Markup(re.sub(r">\s+<", "><", re.sub(r'<g id="[^"]*"', "<g", svg)))


def _size_in(figure: Figure, narrow: bool) -> tuple[float, float]:
    if narrow:
        return WIDTH_IN / 2, HEIGHT_IN
    if "scaleanchor" not in figure["layout"]["yaxis"]:
        return WIDTH_IN, HEIGHT_IN
    if "colorscale" not in figure["data"][0]["marker"]:
        return WIDTH_IN, SCATTER_HEIGHT_IN
    wide, tall = (np.ptp(_values(figure["data"][0][key])) + 1 for key in "xy")
    return WIDTH_IN, float(np.clip(0.85 * WIDTH_IN * tall / wide, HEIGHT_IN, MAP_HEIGHT_IN))


def _scatter(axes: Axes, trace: Trace) -> Any:
    x, y = _values(trace["x"]), _values(trace["y"])
    marker, stroke = trace.get("marker", {}), trace.get("line", {})
    look: Any = {"alpha": trace.get("opacity"), "rasterized": len(x) > MOST_VECTOR_MARKS}
    size = POINTS_PER_PIXEL * marker.get("size", 0)
    if "colorscale" in marker:
        scale = _scale(marker["colorscale"], marker["cmin"], marker["cmax"])
        dots = axes.scatter(x, y, size**2, _values(marker["color"]), linewidths=0, **scale, **look)
        return _colour_bar(axes, dots, marker["colorbar"])
    colour, symbol = marker.get("color", stroke.get("color")), marker.get("symbol", "circle")
    if bars := trace.get("error_y"):
        std = _values(bars["array"])
        axes.vlines(x, y - std, y + std, bars["color"], linewidth=0.6, **look)
    if "markers" in trace["mode"]:
        look |= {"marker": _SYMBOLS[symbol.partition("-")[0]], "markersize": size}
        look |= {"fillstyle": "none" if symbol.endswith("open") else "full"}
    else:
        look["rasterized"] = False
    dash = _DASHES[stroke.get("dash", "solid")] if "lines" in trace["mode"] else "none"
    width = POINTS_PER_PIXEL * stroke.get("width", 2)
    return axes.plot(x, y, color=colour, linestyle=dash, linewidth=width, **look)[0]


def _bars(axes: Axes, trace: Trace) -> Any:
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return axes.bar(trace["x"], trace["y"], trace["width"], color=trace["marker"]["color"])


def _heatmap(axes: Axes, trace: Trace) -> Any:
    """Its x are the cells' edges, and its y their middles."""
    y = _values(trace["y"])
    edges = np.r_[y[0] - 1, (y[1:] + y[:-1]) / 2, y[-1] + 1]
    scale = _scale(trace["colorscale"], trace["zmin"], trace["zmax"])
    cells = axes.pcolormesh(trace["x"], edges, _values(trace["z"]), rasterized=True, **scale)
    return _colour_bar(axes, cells, trace["colorbar"])


_MARKS = {"bar": _bars, "heatmap": _heatmap}


def _shape(axes: Axes, shape: Trace) -> Any:
    """An upright band or line."""
    left, right = _values([shape["x0"], shape["x1"]])
    if shape["type"] == "rect":
        return axes.axvspan(left, right, color=_colour(shape["fillcolor"]), linewidth=0, zorder=0)
    stroke = shape["line"]
    return axes.axvline(left, color=stroke["color"], linestyle=_DASHES[stroke["dash"]], lw=0.7)


def _label(axes: Axes, label: Trace) -> None:
    edge = {"edgecolor": label["bordercolor"], "linewidth": 1}
    axes.annotate(
        _words(label["text"]),
        (label["x"], label["y"]),
        (0, 18),
        textcoords="offset points",
        ha="center",
        color=style.INK,
        bbox={"facecolor": "white", "pad": 2, **edge},
        arrowprops={"arrowstyle": "-", "shrinkB": 0, **edge},
    )


def _set_axes(axes: Axes, layout: Trace, narrow: bool) -> None:
    x, y = layout["xaxis"], layout["yaxis"]
    for axis, wanted in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_label_text(_words(wanted["title"].get("text", "")))
        axis.grid(wanted.get("showgrid", True))
        if wanted.get("type") == "date":
            ticks: Any = dates.AutoDateLocator(minticks=3, maxticks=6 if narrow else 10)  # type: ignore[no-untyped-call]
            axis.set_major_locator(ticks)
            axis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    if "range" in x:
        axes.set_xlim(x["range"])
    least = y.get("autorangeoptions", {}).get("include", [0] * ("rangemode" in y))
    shown = [*axes.get_ylim(), *least]
    if "scaleanchor" in y:
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set_ylim(min(shown), max(shown))
    if y["zeroline"]:
        axes.axhline(0, color=y["zerolinecolor"], linewidth=0.7, zorder=1)


def _scale(stops: list[tuple[float, str]], low: float, high: float) -> dict[str, Any]:
    return {"cmap": LinearSegmentedColormap.from_list("", stops), "vmin": low, "vmax": high}


def _colour_bar(axes: Axes, coloured: Any, bar: Trace) -> None:
    drawn: Any = axes.figure.colorbar(coloured, ax=axes, fraction=0.03, pad=0.015, aspect=30)
    drawn.set_label(_words(bar["title"]["text"]))
    drawn.outline.set_visible(False)


def _values(values: Any) -> Any:
    """Numbers, packed or not, or dates as Matplotlib counts them."""
    if isinstance(values, dict):
        return np.frombuffer(b64decode(values["bdata"]), "<" + values["dtype"])
    if len(values) and isinstance(values[0], str):
        return dates.date2num(np.array(values, "datetime64[s]"))  # type: ignore[no-untyped-call]
    return np.array(values, float)


def _colour(css: str) -> Any:
    if not css.startswith("rgba"):
        return css
    *channels, alpha = map(float, css[5:-1].split(","))
    return (*(channel / 255 for channel in channels), alpha)


def _words(markup: str) -> str:
    return unescape(markup.replace("<br>", "\n"))
