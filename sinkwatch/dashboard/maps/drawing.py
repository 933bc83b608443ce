"""Works out what the browser's map lacks, and sends only that."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import Patch, no_update

from sinkwatch.dashboard.maps import controls, figure, marks
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.pictures import read_background
from sinkwatch.display import layers
from sinkwatch.display.address import Address, Box
from sinkwatch.display.frame import Frame, box_around, grown, tiles
from sinkwatch.display.plots import maps, style
from sinkwatch.values import Ints

MAP_POINTS = 20_000  # more make panning slow on a phone
BEYOND_VIEW = 0.2  # points are sent this share beyond each edge, so a short drag shows no gap
USUAL_PIXELS = 750  # the side of a square as large as the map, until the browser has told
# Backgrounds are faded, or they would drown the points.
RADAR_OPACITY, TILE_OPACITY = 0.38, 0.7

Json = dict[str, Any]


@dataclass(frozen=True)
class Tiles:
    template: str | None = None
    credit: str | None = None


def draw(view: View, viewport: Json | None, drawn: Json | None, ground: Tiles) -> tuple[Any, ...]:
    """The figure, the switches, the legend, and the new `drawn`: what the browser then holds."""
    address, track, sheet = view.address, view.track, None
    if track is not None and track.has_points and view.passes:
        sheet = view.layers.sheet(view.connection, track, view.passes, address)
    radar = read_background(view.connection, track.name) if track else None
    radar_box = Box(radar.west, radar.south, radar.east, radar.north) if radar else None
    whole = (sheet.extent if sheet else None) or radar_box
    if whole is None and len(places := marks.site_places(view)):
        whole = box_around(places, marks.SURROUNDINGS_M)
    if whole is None:
        return style.message("The map appears with the first scenes."), [], [], None

    # The frame and the opening view last as long as the subject does, and so does the zoom.
    revision = repr((address.alert, address.asset, address.sensor))
    if drawn is None or drawn["revision"] != revision:
        opening = address.at or marks.focus(view, _spacing_m(sheet)) or whole
        drawn = {"revision": revision, "opening": opening}
    opening = Box(*drawn["opening"])
    frame = Frame((opening.west + opening.east) / 2, (opening.south + opening.north) / 2)
    seen = opening
    if viewport and viewport["revision"] == revision:
        seen = Address.parse(f"at={viewport['at']}").at or opening

    rows, in_view = _choose(sheet, seen, address.coherence)
    size = maps.marker_size(in_view, (viewport or {}).get("pixels", USUAL_PIXELS))
    thinned = in_view > MAP_POINTS
    tiled = ground.template if address.background != "radar" else None
    pictures = [(f"background.png?v={radar.digest}", radar_box)] if radar and radar_box else []
    pictures = list(tiles(tiled, seen)) if tiled else pictures
    images = figure.images(pictures, frame, TILE_OPACITY if tiled else RADAR_OPACITY)
    colour, passes = layers.colour_of(address), layers.span(view.passes, address)
    layer = track and (track.name, track.version)
    now = drawn | {
        "points": repr((layer, colour, passes, size, hash(tuple(rows.tolist())))),
        "images": repr(hash(tuple(pictures))),
        "marks": repr((view.overview.version, address.link())),
        "thinned": thinned,
    }
    changed = {key for key in now if now[key] != drawn.get(key)}
    if not changed:
        return (no_update,) * 4

    points = maps.points_trace(sheet, rows, frame, colour, size)
    legend = controls.legend(view, sheet, thinned, ground.credit if tiled else None)
    result: Any = Patch()
    if "marks" in changed:
        result = figure.map_figure(view, frame, opening, whole, points, revision)
        width_m = float(np.ptp(frame.corners(opening)[:, 0]))
        result["layout"] |= marks.outlines(view, frame, width_m, _spacing_m(sheet))
    elif "points" in changed:
        result["data"][figure.POINTS] = points
    result["layout"]["images"] = images
    return result, controls.switches(view, ground.template is not None), legend, now


def _choose(sheet: layers.Sheet | None, seen: Box, min_coherence: float | None) -> tuple[Ints, int]:
    """The rows to draw, and how many points lie in and around the view."""
    if sheet is None:
        return np.zeros(0, int), 0
    near = layers.within(sheet.layer, grown(seen, BEYOND_VIEW), min_coherence)
    in_view = len(near)
    if len(sheet.layer.point) <= MAP_POINTS:
        near = layers.within(sheet.layer, None, min_coherence)
    return layers.thinned(sheet, near, MAP_POINTS), in_view


def _spacing_m(sheet: layers.Sheet | None) -> float:
    if sheet is None or sheet.extent is None:
        return 0
    size_m = Frame(sheet.extent.west, sheet.extent.south).corners(sheet.extent)[1]
    return float(np.sqrt(size_m.prod() / len(sheet.layer.point)))
