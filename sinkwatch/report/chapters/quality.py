"""What data the report rests on, and what is missing."""

from datetime import timedelta
from itertools import pairwise

import numpy as np

from sinkwatch.db.browse.site import Track, refusals
from sinkwatch.display import text
from sinkwatch.display.panel import Panel, Table
from sinkwatch.display.plots import checks, style
from sinkwatch.report.scope import Scope
from sinkwatch.values import cycle_mm

LISTED_FILES = 20


def panels(scope: Scope) -> list[Panel]:
    if not any(scope.scenes.values()):
        found = [Panel("", "No radar scene had come by the period’s end.")]
    else:
        columns = ["Track", "#Passes", "#Too noisy", "Last pass", "#Longest wait", "#Points"]
        columns += ["#Usual smallest step", "#One cycle"]
        note = (
            "Passes are those of the period. The longest wait is for a usable one, "
            "and steps are along the line of sight."
        )
        note += f" The smallest step is {scope.as_of_today}." * scope.is_past
        found = [Panel("", note, table=Table(columns, [_row(scope, t) for t in scope.tracks]))]
    for name, condition in scope.overview.conditions.items():
        found += [Panel("", f"Track {name}, as of today: {one}.") for one in condition.sentences]
        if excluded := text.excluded(condition.excluded_scenes):
            found.append(Panel("", f"Track {name}. {excluded}"))
    for name, scenes in scope.scenes.items():
        if sum(scene.coherence is not None for scene in scenes) > 1:
            figure = checks.scenes_figure(name, scenes, "coherence", style.axis("Coherence"))
            found.append(Panel(f"Quality of each scene, track {name}", text.QUALITY, {}, figure))
    refused = refusals(scope.connection)
    table = Table(["File", "Inbox", "Reason"], refused[:LISTED_FILES]) if refused else None
    note = f"As of today: {text.counted(len(refused), 'file') if refused else 'none'}."
    return [*found, Panel("Input files that could not be used", note, table=table)]


def _row(scope: Scope, track: Track) -> list[str]:
    scenes, period = scope.scenes[track.name], scope.period
    own = [scene for scene in scenes if period.holds(scene.time)]
    usable = [scene.time for scene in scenes if scene.weight != 0]
    first, _ = period.ends_among(usable) or (0, 0)
    # A silence that lasts to the end of the period counts too.
    times = [*usable[first:], *([min(period.end, scope.now)] if period.until else [])]
    wait = max((after - before for before, after in pairwise(times)), default=None)
    places = next((study.places for study in scope.studies if study.track == track), None)
    steps_mm = places.detectable_step_mm if places else np.empty(0)
    steps_mm = steps_mm[np.isfinite(steps_mm)]
    return [
        track.name,
        f"{len(own):,}",
        f"{sum(scene.weight == 0 for scene in own):,}",
        text.day(scenes[-1].time if scenes else None),
        text.counted(round(wait / timedelta(days=1)), "day") if wait else text.UNKNOWN,
        text.number(len(places.point) if places else None, 0),
        text.amount(float(np.median(steps_mm)) if len(steps_mm) else None, "mm", signed=False),
        text.amount(cycle_mm(track.wavelength_m), "mm", signed=False),
    ]
