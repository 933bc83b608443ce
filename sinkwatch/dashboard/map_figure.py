"""The map: points in metres from the site's middle, with alerts and the selection on top."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from dash import Patch
from pyproj import Proj

from sinkwatch.dashboard import style, text
from sinkwatch.db.browse import Alert, MapPoints, Quantity
from sinkwatch.values import Floats

Origin = tuple[float, float]  # lon, lat

# Traces, bottom to top. Only POINTS takes clicks.
ALERT_POINTS, POINTS, ALERTS, CHOSEN_POINT = range(4)

LABELLED_ALERTS = 5  # the first in the list; more labels would cover the map
HALO = "#ffe066"  # behind the chosen alert's points; no colour of the scale is like it
SCALE_PERCENTILE = 99.5  # a few wild points must not wash out the rest
SCALE_STEP = 5.0  # the scale's end is a multiple of this, so it rarely changes between scenes


@dataclass(frozen=True)
class Legend:
    name: str
    unit: str


LEGENDS: dict[Quantity, Legend] = {
    "velocity_mm_yr": Legend("Velocity", "mm/yr"),
    "displacement_mm": Legend("Total displacement", "mm"),
}


@dataclass(frozen=True)
class Marks:
    """What is drawn over the points. Places are rows of lon, lat."""

    alerts: Sequence[Alert]
    chosen_alert: int | None
    alert_points: Floats
    chosen_point: Floats  # one row, or none


def middle(points: MapPoints) -> Origin:
    # A mean of directions, which also holds across the 180th meridian.
    lon = np.angle(np.mean(np.exp(1j * np.radians(points.lon))), deg=True)
    return float(lon), float(np.mean(points.lat))


def scale_end(points: MapPoints) -> float:
    """The colours run from minus this to plus this."""
    high = np.percentile(np.abs(points.value), SCALE_PERCENTILE)
    return SCALE_STEP * max(float(np.ceil(high / SCALE_STEP)), 1)


def map_figure(points: MapPoints, quantity: Quantity, marks: Marks, origin: Origin) -> go.Figure:
    """The reader's zoom is kept for as long as `origin` stays the same."""
    figure = style.blank_figure()
    # WebGL traces throughout: Plotly draws them over all others.
    unclickable = {"mode": "markers", "hoverinfo": "skip"}
    size = _marker_size(len(points.id))
    figure.add_scattergl(**unclickable, marker={"size": size + 8, "color": HALO})
    figure.add_trace(_points_trace(points, LEGENDS[quantity], origin))
    figure.add_scattergl(**unclickable, marker=_ring(26))
    figure.add_scattergl(**unclickable, marker=_ring(size + 8))
    figure.update_layout(
        uirevision=str(origin),
        dragmode="pan",
        hovermode="closest",
        plot_bgcolor="#fafbfc",
        xaxis={"title": {"text": "Metres east"}, "tickformat": ",~r"},
        yaxis={
            "title": {"text": "Metres north"},
            "tickformat": ",~r",
            "tickangle": -90,
            "scaleanchor": "x",
        },
    )
    plain = figure.to_dict()
    _put_marks(plain, marks, origin)
    return go.Figure(plain)


def marks_patch(marks: Marks, origin: Origin) -> Patch:
    """Changes the marks of a map that the browser has, without sending its points again."""
    patch = Patch()
    _put_marks(patch, marks, origin)
    return patch


def clicked_point(click: dict[str, Any] | None) -> int | None:
    for hit in (click or {}).get("points", []):
        if hit.get("curveNumber") == POINTS and "customdata" in hit:
            return int(hit["customdata"])
    return None


def _points_trace(points: MapPoints, legend: Legend, origin: Origin) -> go.Scattergl:
    order = np.argsort(np.abs(points.value))  # the worst motion is drawn last, on top
    east_m, north_m = _metres(points.lon[order], points.lat[order], origin)
    end = scale_end(points)
    return go.Scattergl(
        x=east_m.astype(np.float32),
        y=north_m.astype(np.float32),
        customdata=points.id[order].tolist(),
        mode="markers",
        marker={
            "size": _marker_size(len(order)),
            "color": points.value[order].astype(np.float32),
            "colorscale": style.DIVERGING,
            "cmin": -end,
            "cmax": end,
        },
        hovertemplate=(
            f"Point %{{customdata}}<br>%{{marker.color:+.1f}} {legend.unit}<extra></extra>"
        ),
    )


def _put_marks(figure: Any, marks: Marks, origin: Origin) -> None:
    """`figure` is a figure's dictionary, or a patch to one."""
    alerts = [a for a in marks.alerts if a.lon is not None and a.lat is not None]
    centres = np.array([(alert.lon, alert.lat) for alert in alerts]).reshape(-1, 2)
    layers = {ALERT_POINTS: marks.alert_points, ALERTS: centres, CHOSEN_POINT: marks.chosen_point}
    for trace, places in layers.items():
        east_m, north_m = _metres(places[:, 0], places[:, 1], origin)
        figure["data"][trace]["x"] = east_m.round(1).tolist()
        figure["data"][trace]["y"] = north_m.round(1).tolist()
    figure["data"][ALERTS]["marker"]["line"]["color"] = [_colour(alert) for alert in alerts]
    east_m, north_m = _metres(centres[:, 0], centres[:, 1], origin)
    # Later labels cover earlier ones, so the most urgent and the chosen one come last.
    order = sorted(range(len(alerts)), key=lambda i: (alerts[i].id == marks.chosen_alert, -i))
    figure["layout"]["annotations"] = [
        _label(alerts[i], float(east_m[i]), float(north_m[i]), alerts[i].id == marks.chosen_alert)
        for i in order[-LABELLED_ALERTS:]
    ]


def _label(alert: Alert, east_m: float, north_m: float, chosen: bool) -> dict[str, Any]:
    colour = _colour(alert)
    return {
        "x": east_m,
        "y": north_m,
        "text": text.alert_name(alert.id, alert.kind),
        "font": {"color": "white" if chosen else style.INK},
        "bgcolor": colour if chosen else "white",
        "bordercolor": colour,
        "borderpad": 3,
        "arrowcolor": colour,
        "arrowwidth": 1.5,
        "arrowhead": 0,
        "standoff": 13,
        "ax": 0,
        "ay": -46,
    }


def _colour(alert: Alert) -> str:
    return style.LEVEL_COLOURS[alert.level] if alert.is_open else style.MUTED


def _ring(size: float) -> dict[str, Any]:
    return {"size": size, "color": "rgba(0,0,0,0)", "line": {"color": style.INK, "width": 2}}


def _marker_size(count: int) -> float:
    """Smaller as points get denser."""
    return float(np.clip(240 / np.sqrt(count), 3, 8))


def _metres(lon: Floats, lat: Floats, origin: Origin) -> tuple[Floats, Floats]:
    project = Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1])
    east_m, north_m = project(lon.tolist(), lat.tolist())
    return np.array(east_m), np.array(north_m)
