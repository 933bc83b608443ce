"""What the plots have in common. The colours are those of `assets/dashboard.css`."""

from typing import Any

import plotly.graph_objects as go

INK = "#1c2733"
MUTED = "#586573"
GRID = "#e9edf1"
ACCENT = "#1f5c99"
LEVEL_COLOURS = {"amber": "#b36b00", "red": "#b2182b"}

# Red against blue reads under every common colour blindness. The middle is grey, not white, so
# that stable points still draw the town.
DIVERGING = ["#8c0d25", "#d6452f", "#f2a272", "#c5c9ce", "#86b9dc", "#3580bd", "#0d4385"]


def graph_config(*buttons: str) -> Any:
    """Only the named buttons: Plotly's own set has one that uploads the plot."""
    return {
        "modeBarButtons": [list(buttons)],
        "displayModeBar": bool(buttons),
        "displaylogo": False,
        "scrollZoom": bool(buttons),
        "showTips": False,
    }


def blank_figure() -> go.Figure:
    axis = {
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
        "title": {"standoff": 6, "font": {"size": 12}},
    }
    return go.Figure(
        layout={
            "template": "none",
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": MUTED},
            "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
            "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
            "showlegend": False,
            "xaxis": axis,
            "yaxis": axis,
        }
    )


def message_figure(message: str) -> go.Figure:
    """Stands in for a plot that has nothing to show."""
    figure = blank_figure()
    figure.update_xaxes(visible=False, fixedrange=True)
    figure.update_yaxes(visible=False, fixedrange=True)
    figure.add_annotation(
        text=message, x=0.5, y=0.5, xref="paper", yref="paper", showarrow=False, font_size=14
    )
    return figure
