"""How values are spread, and how two tracks agree."""

from collections.abc import Sequence

import numpy as np

from sinkwatch.db.browse.points import Times
from sinkwatch.display.plots import style
from sinkwatch.display.plots.checks import SCATTER_DOTS
from sinkwatch.display.plots.style import Figure
from sinkwatch.statistics.trends import noise_mm
from sinkwatch.values import Floats, Ints

_FAINT = 0.35  # many dots then show where they crowd


def histogram_figure(edges: Floats, counts: Ints, title: str) -> Figure:
    bars = {
        "type": "bar",
        "x": style.numbers((edges[1:] + edges[:-1]) / 2),
        "y": counts.tolist(),
        "width": 0.9 * float(edges[1] - edges[0]),
        "marker": {"color": style.ACCENT},
        "hovertemplate": "%{y:,} points around %{x}<extra></extra>",
    }
    return style.figure([bars], title, style.axis(title), style.axis("Points"))


def coherence_figure(coherence: Floats, spread_mm: Floats, wavelength_m: float) -> Figure:
    shown = np.flatnonzero(np.isfinite(coherence + spread_mm))[:SCATTER_DOTS]
    grid = np.linspace(coherence[shown].min(initial=0.9), 1, 50)
    traces = [
        _crowd("Points", coherence[shown], spread_mm[shown]),
        style.line("Pure noise", style.numbers(grid), noise_mm(grid, wavelength_m), style.INK, 1.5),
    ]
    y = style.axis("Residual spread, mm", rangemode="tozero")
    return style.figure(traces, "coherence", style.axis("Coherence"), y)


def residuals_figure(times: Times, spreads_mm: Floats) -> Figure:
    """`spreads_mm` has a row for each pass: all points, and the worst."""
    curves = zip(("All points", "Worst 1 %"), spreads_mm.T, style.SERIES, strict=False)
    traces = [style.line(name, style.dates(times), mm, colour, 1.5) for name, mm, colour in curves]
    y = style.axis("Residual, mm", rangemode="tozero")
    return style.figure(traces, "residuals", style.axis(type="date"), y)


def agreement_figure(velocities_mm_yr: Floats, tracks: Sequence[str]) -> Figure:
    ends = np.array([velocities_mm_yr.min(), velocities_mm_yr.max()])
    traces = [
        _crowd("Pairs of points", *velocities_mm_yr[:, :SCATTER_DOTS]),
        style.line("Equal", ends.tolist(), ends, style.MUTED, 1, dash="dash"),
    ]
    x, y = (style.axis(f"{style.plain(track)}, mm/yr") for track in tracks)
    return style.figure(traces, tuple(tracks), x, y | {"scaleanchor": "x"})


def _crowd(name: str, x: Floats, y: Floats) -> style.Trace:
    trace = style.dots(name, style.numbers(x), y, style.ACCENT, opacity=_FAINT, hoverinfo="skip")
    trace["marker"]["size"] = 4
    return trace
