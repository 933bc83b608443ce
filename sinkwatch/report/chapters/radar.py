"""Each track's maps and statistics."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from sinkwatch.display import text
from sinkwatch.display.panel import Panel
from sinkwatch.display.plots import maps, style
from sinkwatch.display.plots.style import Trace
from sinkwatch.display.statistics import checks, motion, noise
from sinkwatch.display.statistics.study import Study
from sinkwatch.report.scope import Scope

LABELS = 12  # more would cover the map
# Alerts closer than this share of the map's width share a label.
LABEL_GAP_SHARE = 0.1
_KEY = (
    " Lines are assets in the colour of their state, squares are sensors, "
    "and labels are open alerts."
)


def map_panels(scope: Scope) -> list[Panel]:
    found = []
    for study in scope.studies:
        marks = maps.asset_traces(scope.assets, scope.states, study.frame)
        marks += maps.sensor_traces(scope.sensors, study.frame)
        for panel in (_motion_map(scope, study, marks), motion.map_panel(study, marks)):
            if panel.figure:
                panel.figure["layout"]["annotations"] = _labels(scope, study)
            found.append(_of_track(scope, study, panel))
    return found or [Panel("", "There are no radar results to map.")]


def statistics_panels(scope: Scope) -> list[Panel]:
    makers = (
        *(motion.histogram_panel, motion.surface_panel, motion.linearity_panel),
        *(motion.fastest_panel, noise.coherence_panel, noise.period_panel),
    )
    found = [_of_track(scope, study, make(study)) for study in scope.studies for make in makers]
    return found + [checks.agreement_panel(*pair) for pair in combinations(scope.studies, 2)]


def _motion_map(scope: Scope, study: Study, marks: list[Trace]) -> Panel:
    first, last = scope.period.ends_among([one.time for one in study.passes]) or (0, 0)
    lack = ""
    if first == last:
        first, lack = (
            max(last - 1, 0),
            "The period adds no pass, so this is the last change before.",
        )
    sheet = study.shown(study.motion(first, last), study.years[last] - study.years[first])
    title = "Motion from {} to {}".format(*(text.day(study.passes[i].time) for i in (first, last)))
    if first == last or sheet.extent is None:
        return motion.too_few("Motion in the period")
    note = (
        f"{lack} The difference of two passes, with their noise and the season in it."
        f"{motion.removal_note(study)} {motion.map_note(study, len(sheet.severity))}{_KEY}"
    )
    note += " Each stands where it is strongest today." * (
        scope.is_past and bool(scope.open_alerts)
    )
    return Panel(title, note.strip(), {}, maps.still_map(sheet, study.frame, "displacement", marks))


def _labels(scope: Scope, study: Study) -> list[Trace]:
    layer, placed = study.velocities.layer, [a for a in scope.open_alerts if a.lon is not None]
    if not (placed and len(layer.lon)):
        return []
    gap_m = LABEL_GAP_SHARE * np.ptp(study.frame.metres(layer.lon, layer.lat), axis=0).max()
    place_m = study.frame.metres(*np.array([(a.lon, a.lat) for a in placed], float).T)
    groups: dict[int, list[int]] = {}  # by the first, and so the worst, of each
    for at, alert in enumerate(placed):
        near = (first for first in groups if np.hypot(*(place_m[first] - place_m[at])) < gap_m)
        groups.setdefault(next(near, at), []).append(alert.alert)
    return [
        {
            "x": place_m[first, 0],
            "y": place_m[first, 1],
            "text": f"Alert {', '.join(map(str, sorted(numbers[:3])))}"
            + ", …" * (len(numbers) > 3),
            "bordercolor": style.TONES[placed[first].level],
        }
        for first, numbers in list(groups.items())[:LABELS]
    ]


def _of_track(scope: Scope, study: Study, panel: Panel) -> Panel:
    several = len(scope.tracks) > 1
    return replace(panel, title=f"{panel.title}, track {study.track.name}") if several else panel
