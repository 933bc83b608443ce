"""The map's figure: a background, the points under the viewport, and the marks on top."""

from collections.abc import Sequence

from sinkwatch.dashboard.maps import marks
from sinkwatch.dashboard.parts.view import View
from sinkwatch.display.address import Box
from sinkwatch.display.frame import Frame
from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace

POINTS = 0  # the lowest trace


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


def images(pictures: Sequence[tuple[str, Box]], frame: Frame, opacity: float) -> list[Trace]:
    found = []
    for source, box in pictures:
        (west, south), (east, north) = frame.corners(box).tolist()
        place = {"x": west, "y": north, "sizex": east - west, "sizey": north - south}
        how = {"xref": "x", "yref": "y", "sizing": "stretch", "layer": "below", "opacity": opacity}
        found.append({"source": source, **place, **how})
    return found
