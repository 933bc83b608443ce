"""What is drawn over the points: assets, sensors, alerts and the selection."""

from collections.abc import Sequence

import numpy as np
import shapely

from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse import alerts
from sinkwatch.db.browse.alerts import Alert
from sinkwatch.display.address import Box, link
from sinkwatch.display.frame import Frame, box_around
from sinkwatch.display.plots import maps, style
from sinkwatch.display.plots.style import Trace
from sinkwatch.values import Floats

OUTLINED_ALERTS = 60  # the first in the list; the others get a small ring
LABELLED_ALERTS = 4  # more labels would cover the map
NAMED_SENSORS = 8  # likewise
LABEL_GAP_SHARE = 0.15  # of the first view's width; closer labels would cover each other
FOOTPRINT_MARGIN_M = 18.0  # clear of the outermost points' dots
# What a link shows around its subject: enough calm ground to compare with.
SURROUNDINGS_M = 120.0
# Where points are sparse, that takes in about this many on each side.
SURROUNDING_SPACINGS = 4


def focus(view: View, spacing_m: float) -> Box | None:
    """Where a link opens the map, if not on the whole site."""
    address, places = view.address, _chosen_places(view)
    if view.alert is not None:
        places = _alert_places(view, view.alert)
    elif address.asset in view.assets:
        places = shapely.get_coordinates(view.assets[address.asset].shape)
    elif sensor := view.sensors.get(address.sensor or ""):
        places = _places([(sensor.lon, sensor.lat)])
    elif address.area is not None:
        places = np.reshape(address.area, (2, 2))
    margin_m = max(SURROUNDINGS_M, SURROUNDING_SPACINGS * spacing_m)
    return box_around(places, margin_m) if len(places) else None


def site_places(view: View) -> Floats:
    """Corners of the assets, and the sensors."""
    corners = [shapely.bounds(asset.shape).reshape(2, 2) for asset in view.assets.values()]
    return np.vstack([*corners, _places([(s.lon, s.lat) for s in view.sensors.values()])])


def traces(view: View, frame: Frame) -> list[Trace]:
    states = {name: one.state for name, one in view.states.items()}
    found = maps.asset_traces(view.assets, states, frame)
    found += maps.sensor_traces(view.sensors.values(), frame)
    rings = _chosen_places(view)
    if sensor := view.sensors.get(view.address.sensor or ""):
        rings = np.vstack([rings, _places([(sensor.lon, sensor.lat)])])
    if len(rings):
        edge = {"color": style.SERIES[: len(rings)] if len(rings) > 1 else style.INK, "width": 2.5}
        marker = {"size": 20, "color": "rgba(0,0,0,0)", "line": edge}
        found.append(
            maps.gl_trace(frame.metres(*rings.T), name="chosen", mode="markers", marker=marker)
        )
    return found


def outlines(view: View, frame: Frame, width_m: float, spacing_m: float) -> dict[str, list[Trace]]:
    """Plotly's shapes and annotations. An alert's own page shows that alert alone."""
    shown = [view.alert] if view.alert else view.open_alerts
    shapes: list[Trace] = []
    labels: list[Trace] = []
    for number, alert in enumerate(shown):
        outlined = number < OUTLINED_ALERTS
        places = _alert_places(view, alert) if outlined else _places([(alert.lon, alert.lat)])
        if not len(places):
            continue
        colour = style.TONES[alert.level] if alert.is_open else style.MUTED
        place_m = frame.metres(*places.T)
        hull = shapely.concave_hull(shapely.multipoints(place_m), 0.6)
        ring = shapely.get_coordinates(
            hull.buffer(max(FOOTPRINT_MARGIN_M, spacing_m / 2), 4).exterior
        )
        path = "M" + "L".join(f"{x:.1f},{y:.1f}" for x, y in ring) + "Z"
        stroke = {"color": colour, "width": 2 if view.alert else 1.5, "dash": "5px,3px"}
        shapes.insert(0, {"type": "path", "path": path, "line": stroke})
        east_m = place_m[-1, 0]  # where it is strongest
        upright = shapely.LineString([(east_m, ring[:, 1].min()), (east_m, ring[:, 1].max() + 1)])
        x, y = float(east_m), float(upright.intersection(shapely.Polygon(ring)).bounds[3])
        gaps_m = [np.hypot(x - label["x"], y - label["y"]) for label in labels]
        if (
            len(labels) < LABELLED_ALERTS
            and min(gaps_m, default=np.inf) > LABEL_GAP_SHARE * width_m
        ):
            labels.append(_label(alert, x, y, colour))
    if view.address.area is not None:
        (x0, y0), (x1, y1) = frame.corners(view.address.area).tolist()
        stroke = {"color": style.ACCENT, "width": 2}
        shapes.append({"type": "rect", "x0": x0, "y0": y0, "x1": x1, "y1": y1, "line": stroke})
    return {"shapes": shapes, "annotations": [*_sensor_names(view, frame), *labels]}


def _sensor_names(view: View, frame: Frame) -> list[Trace]:
    """Of the sensors that the page is about, up to a few. The others show theirs on hover."""
    names = view.alert.sensors if view.alert else [view.address.sensor or ""]
    look = {"showarrow": False, "yshift": -14, "bgcolor": "rgba(255,255,255,0.8)", "borderpad": 0}
    return [
        look | {"x": x, "y": y, "text": style.plain(name), "font": {"color": style.SENSORS[0]}}
        for name in names[:NAMED_SENSORS]
        if (sensor := view.sensors.get(name))
        for x, y in frame.metres(*_places([(sensor.lon, sensor.lat)]).T).tolist()
    ]


def _label(alert: Alert, x: float, y: float, colour: str) -> Trace:
    arrow = {"arrowcolor": colour, "arrowwidth": 1.5, "arrowhead": 0, "ax": 0, "ay": -20}
    return arrow | {
        "x": x,
        "y": y,
        "text": f"<b>Alert {alert.alert}</b>",
        "name": link(alert=alert.alert),
        "captureevents": True,
        "font": {"color": style.INK},
        "bgcolor": "white",
        "bordercolor": colour,
        "borderwidth": 1.5,
        "borderpad": 3,
    }


def _alert_places(view: View, alert: Alert) -> Floats:
    own = alerts.places(view.connection, alert.alert) if alert.points else _places([])
    return np.vstack([own, _places([(alert.lon, alert.lat)])])


def _chosen_places(view: View) -> Floats:
    return _places([(point.lon, point.lat) for point in view.points])


def _places(pairs: Sequence[tuple[float | None, float | None]]) -> Floats:
    places = np.array(pairs, float).reshape(-1, 2)
    return np.asarray(places[np.isfinite(places).all(1)])
