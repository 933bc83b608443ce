"""How a track's points move: their velocities, the regional part of those, and how steadily."""

import numpy as np

from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.panel import Cell, Panel, Table
from sinkwatch.display.plots import maps, statistics
from sinkwatch.display.plots.style import Trace
from sinkwatch.display.statistics.study import Study
from sinkwatch.statistics.distribution import describe, histogram, rms

# On still ground the correlation with time is only noise.
MOVING_MM_YR = 4.0
STEADY_R = 0.9
LISTED_POINTS = 10
_SURFACES = {"plane": "plane", "bilinear": "bilinear surface"}


def histogram_panel(study: Study) -> Panel:
    values = study.shown(study.velocities).layer.value
    if not len(values):
        return too_few("Velocities")
    spread = describe(values)
    facts = {
        "Mean": text.amount(spread.mean, "mm/yr", decimals=2),
        "Median": text.amount(spread.median, "mm/yr", decimals=2),
        "Standard deviation": text.amount(spread.std, "mm/yr", signed=False, decimals=2),
        "Without the tails": text.amount(spread.robust_std, "mm/yr", signed=False, decimals=2),
        "Skewness": text.number(spread.skewness, 2, signed=True),
        "Excess kurtosis": text.number(spread.kurtosis, 2, signed=True),
        "Range": f"{text.number(spread.lowest, signed=True)} to "
        + text.amount(spread.highest, "mm/yr"),
    }
    note = (
        f"{_basis(study)} A normal distribution has no skewness or excess kurtosis. Local sinking "
        "makes the first negative and the second large. The outermost bars hold all beyond them."
    )
    title = "Line-of-sight velocity, mm/yr (− is sinking)"
    figure = statistics.histogram_figure(*histogram(values, 0.1), title)
    return Panel("Velocities", note, facts, figure)


def map_panel(study: Study, marks: list[Trace]) -> Panel:
    sheet = study.shown(study.velocities)
    if sheet.extent is None:
        return too_few("Velocity map")
    figure = maps.still_map(sheet, study.frame, "velocity", marks)
    return Panel(
        "Velocity map", f"{_basis(study)} {map_note(study, len(sheet.severity))}", {}, figure
    )


def map_note(study: Study, points: int) -> str:
    origin = f"Distances are from lat {study.frame.lat:.5f}, lon {study.frame.lon:.5f}."
    return origin + " Each dot is the worst point of its patch." * (points > maps.STILL_POINTS)


def removal_note(study: Study) -> str:
    removed = study.removed and study.removed in study.surfaces
    return f" The regional {_SURFACES[study.removed or 'plane']} is removed." if removed else ""


def surface_panel(study: Study) -> Panel:
    if not study.surfaces:
        return too_few("Regional surface")
    layer, rows = study.velocities.layer, []
    place_m = study.frame.metres(layer.lon, layer.lat)
    for kind, surface in study.surfaces.items():
        toward_deg = surface.sinking_toward_deg
        twist = text.amount(surface.twist_mm_yr_km2, "mm/yr per km²", decimals=3)
        rows.append(
            [
                _SURFACES[kind].capitalize(),
                text.amount(surface.level_mm_yr, "mm/yr", decimals=2),
                text.amount(surface.tilt_mm_yr_km, "mm/yr per km", signed=False, decimals=3),
                f"{round(toward_deg) % 360}°, {text.compass(toward_deg)}",
                twist if kind == "bilinear" else text.UNKNOWN,
                text.amount(
                    rms(layer.value - surface.at(place_m)), "mm/yr", signed=False, decimals=2
                ),
            ]
        )
    columns = ["Surface", "#At the centre", "#Tilt", "Sinks toward", "#Twist", "#RMS left"]
    note = (
        "Fitted to the majority of the velocities, so a local bowl stays in what is left. "
        "Directions are clockwise from north. A slight tilt can also come from the atmosphere."
    )
    return Panel("Regional surface", note, table=Table(columns, rows))


def linearity_panel(study: Study) -> Panel:
    trends = study.sample.trends
    if not np.isfinite(trends.velocity_mm_yr).any():
        return too_few("Linearity")
    r = trends.linearity[np.abs(trends.velocity_mm_yr) > MOVING_MM_YR]
    note = (
        "A point's correlation r with time, without the season: −1 is steady sinking and +1 steady "
        f"rising; a step or noise brings it nearer 0. {sample_note(study)}"
    )
    facts = {f"Faster than {MOVING_MM_YR:g} mm/yr": text.counted(len(r), "point")}
    if not len(r):
        return Panel("Linearity", note, facts)
    facts |= {
        "Their mean |r|": f"{np.abs(r).mean():.3f}, standard deviation {np.abs(r).std():.3f}",
        f"With |r| above {STEADY_R}": f"{100 * np.mean(np.abs(r) > STEADY_R):.0f} %",
    }
    counts, edges = np.histogram(np.clip(r, -1, 1), np.linspace(-1, 1, 41))
    figure = statistics.histogram_figure(edges, counts, "Correlation r of the fast points")
    return Panel("Linearity", note, facts, figure)


def fastest_panel(study: Study) -> Panel:
    sheet = study.shown(study.velocities)
    if sheet.extent is None:
        return too_few("Fastest points")
    layer, fastest = sheet.layer, np.argsort(-sheet.severity)[:LISTED_POINTS]
    trends = study.trends_of(layer.point[fastest])
    rows: list[list[str | Cell]] = [
        [
            Cell(f"Point {layer.point[at]}", link=link(point=(int(layer.point[at]),))),
            f"{layer.lat[at]:.5f}, {layer.lon[at]:.5f}",
            text.amount(float(layer.value[at]), "mm/yr"),
            text.number(r, 3, signed=True),
            text.amount(spread_mm, "mm", signed=False),
        ]
        for at, r, spread_mm in zip(fastest, trends.linearity, trends.spread_mm, strict=True)
    ]
    columns = ["Point", "Lat, lon", "#Velocity", "#Linearity r", "#Residual spread"]
    return Panel("Fastest points", _basis(study), table=Table(columns, rows))


def sample_note(study: Study) -> str:
    count, among = len(study.sample.places.point), study.sample.among
    whom = f"a fixed sample of {count:,} of the" if count < among else "all"
    return f"From {whom} {text.counted(among, 'point')}, {_span(study)}."


def too_few(title: str) -> Panel:
    return Panel(title, "There are too few points or passes for this.")


def _basis(study: Study) -> str:
    if not study.is_whole:
        return sample_note(study) + removal_note(study)
    points = text.counted(len(study.velocities.severity), "point")
    return f"From all {points}, {_span(study)}.{removal_note(study)}"


def _span(study: Study) -> str:
    return f"{text.day(study.passes[0].time)} to {text.day(study.passes[-1].time)}"
