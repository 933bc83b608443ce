"""A threshold alarm on linear PSI, which is solved anew after each pass."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from benchmarks.baseline.linear import fit_lines, ground_lon_lat
from benchmarks.baseline.phases import Phases
from benchmarks.replay import Run, Story
from sinkwatch.values import Event

# About three times the noise of a difference at an ordinary point.
THRESHOLD_MM = 5.0
# The newest value is compared with the mean of these, so that a step shows for three passes.
EARLIER = slice(-8, -3)
MIN_POINTS = 3
# Points this close count as neighbours; so do touching pixels, however large.
LINK_M = 75.0


def alarms(run: Run, phases: Phases) -> list[Story]:
    """Provisional on one pass; confirmed if any of its points trips it on the next one too."""
    stories: list[Story] = []
    standing: list[Story] = []
    for usable, scene in enumerate(phases.scene.tolist(), 1):
        if scene + 1 < run.track.min_scenes:
            continue
        before, standing = standing, []
        for found in _tripped(phases, usable, run.stack.acquisitions[scene].time):
            same = [s for s in before if np.isin(found.points, s.last.points).any()]
            if not same:
                stories.append(Story({scene: replace(found, key=len(stories))}))
                standing.append(stories[-1])
            elif scene not in same[0].versions:
                last = same[0].last
                size_mm = max(last.size_mm, found.size_mm, key=abs)
                grown = replace(last, state="confirmed", size_mm=size_mm, points=found.points)
                same[0].versions[scene] = grown
                standing.append(same[0])
        for story in before:
            if scene not in story.versions:
                state = "retracted" if story.confirmed is None else "resolved"
                story.versions[scene] = replace(story.last, state=state)
    return stories


def _tripped(phases: Phases, usable: int, time: datetime) -> Iterator[Event]:
    """Clusters of points beyond the threshold in the same direction."""
    fit = fit_lines(phases, usable)
    change_mm = fit.series_mm[:, -1] - fit.series_mm[:, EARLIER].mean(1)
    lon, lat = ground_lon_lat(phases, fit)
    link_m = max(LINK_M, 1.5 * phases.pixel_m)
    for sign in (-1, 1):
        over = np.flatnonzero(sign * change_mm > THRESHOLD_MM)
        places = KDTree(phases.position_m[fit.candidate[over]])
        pairs = places.query_pairs(link_m, output_type="ndarray")
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(over), len(over)))
        label = connected_components(links, directed=False)[1]
        for cluster in np.flatnonzero(np.bincount(label) >= MIN_POINTS):
            point = over[label == cluster]
            worst = point[np.abs(change_mm[point]).argmax()]
            place = float(lon[worst]), float(lat[worst])
            size_mm = float(change_mm[worst])
            yield Event(0, "step", "provisional", time, time, *place, size_mm, fit.candidate[point])
