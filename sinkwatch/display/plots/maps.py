"""Points, assets and sensors on a frame's plane. WebGL throughout, which Plotly draws on top."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from sinkwatch.db.browse.points import Sensor
from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.frame import Frame
from sinkwatch.display.layers import COLOURINGS, Sheet, thinned
from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace
from sinkwatch.ground import Asset
from sinkwatch.values import Floats, Ints

STILL_POINTS = 20_000  # on a map that is not zoomed; more would only hide each other
STILL_PIXELS = 600
STILL_GROUND = "#c3cbd4"  # dark enough for the pale colour of stable points


def colours(colour: str) -> list[str]:
    return style.SEQUENTIAL if colour == "coherence" else style.DIVERGING


def still_map(sheet: Sheet, frame: Frame, colour: str, marks: Sequence[Trace] = ()) -> Figure:
    """All of a sheet that has points, with axes in metres and a colour bar."""
    rows = thinned(sheet, np.arange(len(sheet.severity)), STILL_POINTS)
    points = points_trace(sheet, rows, frame, colour, marker_size(len(rows), STILL_PIXELS))
    title = f"Line of sight, {COLOURINGS[colour].unit} (− is sinking)"
    points["marker"] |= {"showscale": True, "colorbar": style.colour_bar(title)}
    x, y = (style.axis(name, showgrid=False) for name in ("East, m", "North, m"))
    y["scaleanchor"] = "x"
    return style.figure([points, *marks], (frame, colour), x, y, plot_bgcolor=STILL_GROUND)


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


def asset_traces(
    assets: Mapping[str, Asset], states: Mapping[str, str], frame: Frame
) -> list[Trace]:
    """Each in the colour of its state."""
    found = []
    for state, colour in style.TONES.items():
        if names := [name for name, own in states.items() if own == state]:
            shapes = [frame.shape(assets[name].shape) for name in names]
            vertices = np.vstack([_pen(shape) for shape in shapes])
            found += [_line(vertices, "white", 5), _line(vertices, colour, 2.5)]
            handles = shapely.get_coordinates([_handle(shape) for shape in shapes])
            words = [f"{name}: {text.ASSET_STATES[state].lower()}" for name in names]
            links = [link(asset=name) for name in names]
            found.append(_handles(handles, words, links, colour, "diamond"))
    return found


def sensor_traces(sensors: Iterable[Sensor], frame: Frame) -> list[Trace]:
    placed = [s for s in sensors if s.lon is not None and s.lat is not None]
    if not placed:
        return []
    place_m = frame.metres(*np.array([(s.lon, s.lat) for s in placed], float).T)
    words = [f"Sensor {sensor.sensor}" for sensor in placed]
    links = [link(sensor=sensor.sensor) for sensor in placed]
    return [_handles(place_m, words, links, style.SENSORS[0], "square")]


def _pen(shape: shapely.Geometry) -> Floats:
    """Its vertices, with a row of NaN wherever the pen is lifted."""
    parts = shapely.get_parts(shape.simplify(0.3))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    gap = np.full((1, 2), np.nan)
    return np.vstack([rows for line in lines for rows in (shapely.get_coordinates(line), gap)])


def _handle(shape: shapely.Geometry) -> shapely.Geometry:
    """On its edge, where it hides none of its points."""
    return shapely.Point(shapely.get_coordinates(shape)[0])


def _handles(
    place_m: Floats, words: Sequence[str], links: Sequence[str], colour: str, symbol: str
) -> Trace:
    marker = {"size": 10, "symbol": symbol, "color": colour, "line": {"color": "white", "width": 1}}
    hover = {"text": [style.plain(each) for each in words], "hoverinfo": "text"}
    return gl_trace(place_m, mode="markers", marker=marker, customdata=list(links)) | hover


def _line(vertices_m: Floats, colour: str, width: float) -> Trace:
    return gl_trace(vertices_m, mode="lines", line={"color": colour, "width": width})


def gl_trace(place_m: Floats, **more: object) -> Trace:
    x, y = style.numbers(place_m.T, 1)
    return {"type": "scattergl", "x": x, "y": y, "hoverinfo": "skip", **more}


def _packed(values: Floats) -> dict[str, Any]:
    return {"dtype": "f4", "bdata": b64encode(values.astype("<f4").tobytes()).decode()}
