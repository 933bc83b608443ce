"""The interferograms and coherence around an alert, as the daemon stored them."""

from base64 import b64encode
from collections.abc import Sequence
from itertools import pairwise

from dash import html

from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.pictures import COHERENCE_COLOURS, PHASE_COLOURS, AlertPairs, read_pairs
from sinkwatch.display import text


def cards(view: View) -> list[Child]:
    """One for each track that shows the alert."""
    found = read_pairs(view.connection, view.alert.alert) if view.alert else []
    return [_card(pairs, named=len(view.overview.tracks) > 1) for pairs in found]


def _card(pairs: AlertPairs, *, named: bool) -> Child:
    names = ["Before", "Across the change"][-len(pairs.phase) :]
    heads = [
        html.Div([html.Strong(name), html.Small(text.day(first)), html.Small(text.day(second))])
        for name, (first, second) in zip(names, pairwise(pairs.times), strict=True)
    ]
    half_mm = pairs.cycle_mm / 2
    cells = [
        *heads,
        *_pictures("Interferogram", names, pairs.phase),
        _scale("Phase", f"−{half_mm:.0f} mm, away", PHASE_COLOURS, f"+{half_mm:.0f} mm"),
        *_pictures("Coherence", names, pairs.coherence),
        _scale("Coherence", "0, noise", COHERENCE_COLOURS, "1"),
    ]
    about = (
        f"{pairs.side_m:,.0f} m across, north up; the ring is the alert. Colours repeat every "
        f"{pairs.cycle_mm:.0f} mm along the line of sight, and include the air's delay and "
        "buildings' heights."
    )
    return blocks.card(
        "Interferograms" + (f", {pairs.track}" if named else ""),
        html.Div(cells, className=f"interferograms of-{len(names)}"),
        blocks.note(about),
    )


def _pictures(what: str, names: Sequence[str], pngs: Sequence[bytes]) -> list[Child]:
    sources = (f"data:image/png;base64,{b64encode(png).decode()}" for png in pngs)
    return [
        html.Figure(html.Img(src=source, alt=f"{what} {name.lower()}"))
        for name, source in zip(names, sources, strict=True)
    ]


def _scale(name: str, low: str, colours: Sequence[str], high: str) -> Child:
    look = {"background": f"linear-gradient(to right, {', '.join(colours)})"}
    parts: list[Child] = [html.Strong(name), low, html.Span(className="colours", style=look), high]
    return html.Div(parts, className="spread")
