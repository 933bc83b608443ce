"""One point's motion over time."""

from datetime import UTC, datetime

import numpy as np
import plotly.graph_objects as go

from sinkwatch.dashboard import style
from sinkwatch.db.browse import Alert, Series
from sinkwatch.values import Mask

# Without a floor, a stable point's noise would fill the plot and look like motion.
LEAST_HALF_RANGE_MM = 5.0


def series_figure(point: int, series: Series, alert: Alert | None) -> go.Figure:
    """`alert` is one that the point belongs to: its onset is marked."""
    if not series.times:
        return style.message_figure("This point has no values.")
    figure = style.blank_figure()
    times = np.array([_plain(time) for time in series.times])
    figure.add_scatter(
        x=times.tolist(),
        y=series.los_mm.tolist(),
        mode="lines",
        line={"color": "#b9cbdd", "width": 1},
        hoverinfo="skip",
        showlegend=False,
    )

    def add_values(which: Mask, name: str, colour: str, symbol: str, size: int) -> None:
        std_mm = series.los_std_mm[which].tolist()
        figure.add_scatter(
            x=times[which].tolist(),
            y=series.los_mm[which].tolist(),
            error_y={"array": std_mm, "color": colour, "thickness": 1, "width": 0},
            customdata=std_mm,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": size},
            name=name,
            hovertemplate="%{x|%-d %b %Y}<br>%{y:+.1f} ± %{customdata:.1f} mm<extra></extra>",
        )

    add_values(~series.ambiguous, "Measured ± 1σ", style.ACCENT, "circle", 6)
    if series.ambiguous.any():
        add_values(series.ambiguous, "Ambiguous", style.LEVEL_COLOURS["amber"], "diamond-open", 9)
    if alert is not None:
        figure.add_vline(
            x=_plain(alert.onset),
            line={"color": style.INK, "width": 1, "dash": "dot"},
            name="Alert's onset",
            showlegend=True,
        )
    figure.update_layout(
        uirevision=point,
        showlegend=True,
        legend={
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "itemclick": False,
            "itemdoubleclick": False,
        },
        xaxis={"type": "date"},
        yaxis={
            "title": {"text": "Line of sight, mm<br>(− is sinking)"},
            "zeroline": True,
            "zerolinecolor": "#b5bdc6",
            "autorangeoptions": {"include": [-LEAST_HALF_RANGE_MM, LEAST_HALF_RANGE_MM]},
        },
    )
    return figure


def _plain(time: datetime) -> str:
    """Plotly knows no time zones."""
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
