"""The map's figure: a background, the points under the viewport, and the marks on top."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np

from sinkwatch.dashboard.maps import marks
from sinkwatch.dashboard.parts.view import View
from sinkwatch.display.address import Box
from sinkwatch.display.frame import Frame
from sinkwatch.display.layers import COLOURINGS, Sheet
from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace
from sinkwatch.values import Floats, Ints

POINTS = 0  # the lowest trace


def colours(colour: str) -> list[str]:
    return style.SEQUENTIAL if colour == "coherence" else style.DIVERGING


def map_figure(
    view: View, frame: Frame, opening: Box, whole: Box, points: Trace, revision: str
) -> Figure:
    """It shows `opening` at first, and `whole` on a double click."""
    (west, south), (east, north) = frame.corners(opening).tolist()
    x, y = frame.corners(whole).T.tolist()
    corners = {"x": x, "y": y, "mode": "markers", "opacity": 0, "hoverinfo": "skip"}
    return style.figure(
        [points, *marks.traces(view, frame), corners],
        revision,
        {"visible": False, "range": [west, east]},
        {"visible": False, "range": [south, north], "scaleanchor": "x"},
        meta={"origin": frame, "revision": revision},
        margin=dict.fromkeys("lrtb", 0),
        dragmode="pan",
        plot_bgcolor="#eef1f4",
        modebar={"bgcolor": "white", "color": style.MUTED, "activecolor": style.ACCENT}
        | {"orientation": "v"},
    )


def points_trace(sheet: Sheet | None, rows: Ints, frame: Frame, colour: str, size: float) -> Trace:
    if sheet is None:
        return {"type": "scattergl", "x": [], "y": []}
    layer, unit = sheet.layer, COLOURINGS[colour].unit
    east_m, north_m = frame.metres(layer.lon[rows], layer.lat[rows]).T
    value = "%{marker.color:.2f}" if colour == "coherence" else "%{marker.color:+.1f}"
    return {
        "type": "scattergl",
        "mode": "markers",
        "x": _packed(east_m),
        "y": _packed(north_m),
        "customdata": layer.point[rows].tolist(),
        "marker": {
            "size": size,
            "color": _packed(layer.value[rows]),
            "colorscale": style.colour_scale(colours(colour)),
            "cmin": sheet.scale[0],
            "cmax": sheet.scale[1],
            "line": {"color": "#4a5562", "width": 0.6 if size > 5 else 0},
        },
        "hovertemplate": f"Point %{{customdata}}<br>{value} {unit}<extra></extra>",
    }


def marker_size(in_view: int, pixels: float) -> int:
    """Smaller as points get denser on a map of `pixels` squared."""
    return int(np.clip(0.45 * pixels / np.sqrt(max(in_view, 1)), 4, 10))


def images(pictures: Sequence[tuple[str, Box]], frame: Frame, opacity: float) -> list[Trace]:
    found = []
    for source, box in pictures:
        (west, south), (east, north) = frame.corners(box).tolist()
        place = {"x": west, "y": north, "sizex": east - west, "sizey": north - south}
        how = {"xref": "x", "yref": "y", "sizing": "stretch", "layer": "below", "opacity": opacity}
        found.append({"source": source, **place, **how})
    return found


def _packed(values: Floats) -> dict[str, Any]:
    return {"dtype": "f4", "bdata": b64encode(values.astype("<f4").tobytes()).decode()}
