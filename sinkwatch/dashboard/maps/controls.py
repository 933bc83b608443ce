"""The map's switches and legend."""

from dash import html

from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child
from sinkwatch.dashboard.parts.view import View
from sinkwatch.display import text
from sinkwatch.display.layers import COLOURINGS, Sheet, colour_of, span
from sinkwatch.display.plots.maps import colours

QUALITIES = {None: "All", 0.7: "≥ 0.7", 0.8: "≥ 0.8", 0.9: "≥ 0.9"}


def switches(view: View, has_tiles: bool) -> list[Child]:
    address, tracks = view.address, view.overview.tracks
    names = {key: colouring.name for key, colouring in COLOURINGS.items()}
    found: list[Child] = [
        blocks.switch("", address, "colour", names, colour_of(address), since=None, until=None),
        blocks.switch("Only quality", address, "coherence", QUALITIES, address.coherence),
    ]
    if len(tracks) > 1 and view.track:
        names = {track.name: track.name for track in tracks}
        found.append(blocks.switch("Track", address, "track", names, view.track.name))
    if has_tiles:
        grounds = {None: "Map", "radar": "Radar"}
        found.append(blocks.switch("Ground", address, "background", grounds, address.background))
    return found


def legend(view: View, sheet: Sheet | None, thinned: bool, credit: str | None) -> list[Child]:
    """Written as HTML, because Plotly's colour bar does not fit a phone."""
    keys = {"sensor": view.sensors, "asset": view.assets, "alert": view.alert or view.open_alerts}
    marks = [html.Span(key.capitalize(), className=f"key {key}") for key in keys if keys[key]]
    hint = "Dots are radar points. Click one, or select an area."
    if sheet is None or sheet.extent is None:
        hint = "No point has such a value." if sheet else "Points appear with the first results."
    elif thinned:
        hint = "Each dot is the worst point of its patch. Zoom in to see all."
    words = html.Div([html.Div(marks, className="keys"), blocks.note(hint)])
    scale = _scale(view, sheet) if sheet and sheet.extent else None
    return [scale, words, blocks.note(credit) if credit else None]


def _scale(view: View, sheet: Sheet) -> Child:
    colour = colour_of(view.address)
    colouring, (low, high) = COLOURINGS[colour], sheet.scale
    title = f"{colouring.name}, {colouring.unit}"
    if colouring.column is None:
        first, last = (text.day(view.passes[i].time) for i in span(view.passes, view.address))
        title += f", {first} to {last}"
    moves = colouring.unit.startswith("mm")
    ends = [text.number(end, 1 if low >= 0 else 0, signed=low < 0) for end in (low, high)]
    gradient = f"linear-gradient(to right, {', '.join(colours(colour))})"
    bar = html.Div(className="colours", style={"background": gradient})
    meanings = [colouring.low, "along the line of sight" * moves, colouring.high]
    return html.Div(
        [
            html.Strong(title),
            html.Div([html.Span(ends[0]), bar, html.Span(ends[1])], className="spread"),
            html.Div([html.Span(words) for words in meanings], className="spread note"),
        ],
        className="scale",
    )
