"""A tunnel along and across its axis, and a building from side to side."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
import shapely

from sinkwatch.db.assessed.summaries import Section
from sinkwatch.db.browse.points import as_times
from sinkwatch.db.pictures import Survey
from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.frame import Frame
from sinkwatch.display.plots import style
from sinkwatch.display.plots.style import Figure, Trace
from sinkwatch.ground import Asset
from sinkwatch.values import Floats, Mask

# As far along and beside the axis as a trough is fitted.
ALONG_M, BESIDE_M = 50.0, 100.0
# Earlier profiles, oldest first; more would hide the present one.
EARLIER = ["#d5e0ea", "#b5c9dc", "#8fafcd", "#6793bd"]
# Values on one line give no direction across it.
MIN_SPREAD_SHARE = 0.2

Profiles = dict[datetime, list[Section]]  # of one bore, by time and then chainage


def profiles_of(sections: Sequence[Section], bore: int) -> Profiles:
    profiles: Profiles = {}
    for section in sections:
        if section.bore == bore:
            profiles.setdefault(section.time, []).append(section)
    return profiles


def most_telling(sections: Sequence[Section]) -> Section:
    """The most settled of those that have a trough, or else of all."""
    return max(sections, key=lambda s: (s.fit == "fitted", abs(s.settlement_mm or 0)))


def middle_m(section: Section) -> float:
    return (section.from_m + section.to_m) / 2


def profile_figure(
    asset: Asset, profiles: Profiles, chosen: Section, link_to: Callable[[Section], str]
) -> Figure:
    *_, latest = profiles.values()
    chainage_m, traces = [middle_m(section) for section in latest], []
    for time, colour in _earlier(list(profiles)):
        traces.append(style.line(text.day(time), chainage_m, _settled(profiles[time]), colour, 1.5))
    now = style.dots(text.day(chosen.time), chainage_m, _settled(latest), style.ACCENT)
    now |= {
        "mode": "lines+markers",
        "error_y": style.errors(
            np.array([s.settlement_std_mm for s in latest], float), style.ACCENT
        ),
        "customdata": [link_to(section) for section in latest],
        "hovertemplate": "Chainage %{x:,.0f} m<br>%{y:+.1f} mm<extra></extra>",
    }
    ends = [0, latest[-1].to_m]
    traces += [now, *style.level_lines(asset.limits.settlement_mm, ends, _settled(latest))]
    blind = [section for section in latest if section.detectable_step_mm is None]
    shapes = [_stretch(s, "#d9dde2", "Blind stretch" * (s is blind[0])) for s in blind]
    shapes.append(_stretch(chosen, "rgba(255,214,80,0.3)", "Cross-section"))
    x, y = style.axis("Chainage, m"), style.motion_axis(style.VERTICAL)
    return style.figure(traces, (asset.name, chosen.bore), x, y, shapes=shapes)


def history_figure(asset: Asset, profiles: Profiles) -> Figure:
    *_, latest = profiles.values()
    settled_mm = np.array([_settled(sections) for sections in profiles.values()])
    end_mm = max(np.abs(np.nan_to_num(settled_mm)).max(), style.LEAST_HALF_RANGE_MM)
    cells = {
        "type": "heatmap",
        "x": [latest[0].from_m, *(section.to_m for section in latest)],
        "y": style.dates(as_times(list(profiles))),
        "z": style.numbers(settled_mm),
        "zmin": -end_mm,
        "zmax": end_mm,
        "colorscale": style.colour_scale(style.DIVERGING),
        "colorbar": style.colour_bar(style.VERTICAL),
        "hoverongaps": False,
        "hovertemplate": "Chainage %{x:,.0f} m, %{y|%-d %b %Y}<br>%{z:+.1f} mm<extra></extra>",
    }
    x, y = style.axis("Chainage, m", showgrid=False), style.axis(type="date", showgrid=False)
    return style.figure([cells], (asset.name, latest[0].bore), x, y, plot_bgcolor="#d9dde2")


def section_figure(asset: Asset, profiles: Profiles, chosen: Section, survey: Survey) -> Figure:
    """As seen toward rising chainage."""
    frame = Frame(chosen.lon, chosen.lat)
    bores = shapely.get_parts(frame.shape(asset.shape))
    axis, place_m = bores[chosen.bore - 1], frame.metres(survey.lon, survey.lat)
    chainage_m, offset_m = _beside(axis, place_m)

    def axes_m(section: Section) -> Floats:
        here = axis.interpolate(middle_m(section))
        nearest = [bores[k].interpolate(bores[k].project(here)) for k in section.bores]
        return _beside(axis, shapely.get_coordinates(nearest or [here]))[1]

    shared_m = axes_m(chosen)
    grid_m = np.linspace(shared_m.min() - BESIDE_M, shared_m.max() + BESIDE_M, 161)
    same = {s.time: s for one in profiles.values() for s in one if s.from_m == chosen.from_m}
    traces = []
    for time, colour in [*_earlier(list(profiles)), (chosen.time, style.ACCENT)]:
        if (section := same[time]).fit == "fitted":
            mm = trough_mm(section, axes_m(section), grid_m)
            name, width = ("Fitted trough", 2.5) if section is chosen else (text.day(time), 1.5)
            traces.append(style.line(name, grid_m.round(1).tolist(), mm, colour, width))
    near = (np.abs(chainage_m - middle_m(chosen)) <= ALONG_M) & (offset_m >= grid_m[0])
    near &= (offset_m <= grid_m[-1]) & (chainage_m > 0) & (chainage_m < axis.length)
    traces += _values(survey, offset_m, near)
    stroke = {"color": style.MUTED, "width": 1, "dash": "dashdot"}
    upright = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "line": stroke}
    shapes = [upright | {"x0": at, "x1": at} for at in shared_m.tolist()]
    x = style.axis("Offset from the axis, m (− is left)", range=[grid_m[0], grid_m[-1]])
    revision = asset.name, chosen.bore, chosen.from_m
    return style.figure(traces, revision, x, style.motion_axis(style.VERTICAL), shapes=shapes)


def trough_mm(section: Section, axes_m: Floats, offset_m: Floats) -> Floats:
    shares = np.exp(-0.5 * ((offset_m[:, None] - axes_m) / (section.width_m or np.nan)) ** 2)
    return np.asarray((section.background_mm or 0) + shares @ np.array(section.bore_depths_mm))


def tilt_figure(asset: Asset, survey: Survey) -> tuple[Figure, str]:
    """Present settlement along the direction in which it falls most, and a sentence on that."""
    place_m, up_mm = (
        Frame(survey.lon[0], survey.lat[0]).metres(survey.lon, survey.lat),
        survey.up_mm,
    )
    sure = ~np.array(survey.doubtful)
    slope = plane_slope(place_m[sure], np.array(up_mm)[sure])
    size = float(np.hypot(*slope))
    downhill = -slope / size if size else np.array([1.0, 0.0])
    toward = text.compass(np.degrees(np.arctan2(*downhill)))
    along_m = place_m @ downhill - (place_m @ downhill).min()
    traces, words = _values(survey, along_m, np.ones(len(along_m), bool)), ""
    ends = np.array([0, along_m.max()])
    if size:
        mm = np.mean(np.array(up_mm)[sure]) - size * (ends - along_m[sure].mean())
        traces.append(style.line("Best plane", ends.tolist(), mm, style.ACCENT))
        words = f"As a whole it falls by {size:.2f} mm/m toward the {toward}. "
    traces += style.level_lines(asset.limits.settlement_mm, ends.tolist(), up_mm)
    x = style.axis(f"Distance toward the {toward}, m")
    return style.figure(traces, asset.name, x, style.motion_axis(style.VERTICAL)), words


def plane_slope(place_m: Floats, up_mm: Floats) -> Floats:
    """East and north, in mm/m; 0 where the values do not tell."""
    if len(up_mm) < 2:
        return np.zeros(2)
    apart_m = place_m - place_m.mean(0)
    return np.asarray(np.linalg.lstsq(apart_m, up_mm - up_mm.mean(), rcond=MIN_SPREAD_SHARE)[0])


def _values(survey: Survey, x: Floats, shown: Mask) -> list[Trace]:
    names = [f"Point {point}" for point in survey.points] + [f"Sensor {s}" for s in survey.sensors]
    links = [link(point=(p,)) for p in survey.points] + [link(sensor=s) for s in survey.sensors]
    radar, doubtful = np.arange(len(x)) < len(survey.points), np.array(survey.doubtful, bool)
    groups = [
        ("Radar points", radar & ~doubtful, style.MUTED, "circle"),
        ("Sensors", ~radar & ~doubtful, style.SENSORS[0], "square"),
        ("In doubt, left out", doubtful, style.TONES["amber"], "x-thin-open"),
    ]
    return [
        style.dots(name, style.numbers(x[rows]), np.array(survey.up_mm)[rows], colour, symbol)
        | {
            "error_y": style.errors(np.array(survey.std_mm)[rows], "#b5bdc6"),
            "text": [style.plain(names[row]) for row in rows],
            "customdata": [links[row] for row in rows],
            "hovertemplate": "%{text}<br>%{y:+.1f} mm<extra></extra>",
        }
        for name, among, colour, symbol in groups
        if len(rows := np.flatnonzero(among & shown))
    ]


def _beside(axis: shapely.LineString, place_m: Floats) -> tuple[Floats, Floats]:
    """Chainage, and offset to the right."""
    chainage_m = shapely.line_locate_point(axis, shapely.points(place_m))
    behind, foot, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(axis, np.maximum(chainage_m + m, 0)))
        for m in (-1, 0, 1)
    )
    (east, north), away = (ahead - behind).T, place_m - foot
    return chainage_m, np.copysign(np.hypot(*away.T), away[:, 0] * north - away[:, 1] * east)


def _earlier(times: Sequence[datetime]) -> list[tuple[datetime, str]]:
    picks = np.unique(np.linspace(0, len(times) - 1, len(EARLIER) + 1).astype(int))[:-1]
    return [(times[pick], colour) for pick, colour in zip(picks, EARLIER, strict=False)]


def _settled(sections: Sequence[Section]) -> Floats:
    return np.array([section.settlement_mm for section in sections], float)


def _stretch(section: Section, colour: str, name: str) -> Trace:
    span = {"x0": section.from_m, "x1": section.to_m, "y0": 0, "y1": 1, "yref": "paper"}
    look = {"fillcolor": colour, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "name": name, **span, **look}
