"""The whole site against its levels: one alert for each cluster that exceeds them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import scipy

from sinkwatch.assessment.days import day_of
from sinkwatch.assessment.layout import Layout, with_neighbours
from sinkwatch.assessment.levels.board import Board, Evidence, boards, news_of, read_board
from sinkwatch.assessment.levels.gauges import (
    MIN_POINT_BASE_M,
    Gauge,
    radar_gauge,
    radar_spots,
    sensor_gauges,
)
from sinkwatch.assessment.levels.standing import (
    AMBER,
    HOLDS,
    KINDS,
    Finding,
    Kind,
    Standing,
    follow,
    levels_of,
)
from sinkwatch.assessment.motion.pooling import neighbours_of
from sinkwatch.assessment.motion.series import VELOCITY_WINDOWS_DAYS, median
from sinkwatch.ground import Levels, Limits
from sinkwatch.values import Floats, Ints, Mask

# Places in touching cells of this size are one cluster, so a street or a gap does not split it.
CELL_M = 75.0
# Points are read from this share of a level on: the rest allows for noise, season and incidence.
SCREEN_SHARE = 0.5
# How long before the present pass `site_points` wants the earlier values.
SCREEN_DAYS = VELOCITY_WINDOWS_DAYS[0]


def site_points(
    layout: Layout,
    limits: Limits,
    place: tuple[Floats, Floats],
    displacement_mm: Floats,
    velocity_mm_yr: Floats,
    reach_m: float,
) -> Mask:
    """Of all a track's points (`place`: lon, lat), those whose series the site's levels need.

    `velocity_mm_yr` is the plain difference quotient of `los_mm` over about SCREEN_DAYS.
    """
    position_m = layout.to_metres(*place)
    # One end of a pair has moved by at least half of the difference.
    tilt_mm = limits.tilt_mm_m[0] * MIN_POINT_BASE_M / 2 if limits.tilt_mm_m else np.inf
    least_mm = min(limits.settlement_mm[0] if limits.settlement_mm else np.inf, tilt_mm)
    least_mm_yr = limits.velocity_mm_yr[0] if limits.velocity_mm_yr else np.inf
    far = np.abs(displacement_mm) >= SCREEN_SHARE * least_mm
    large = np.flatnonzero(far | (np.abs(velocity_mm_yr) >= SCREEN_SHARE * least_mm_yr))
    index, found = neighbours_of(position_m, np.isfinite(displacement_mm), reach_m, large)
    chosen = np.zeros(len(position_m), bool)
    for values, least in ((displacement_mm, least_mm), (velocity_mm_yr, least_mm_yr)):
        # No level trips on one point, so the mean with the likest neighbours must come close.
        own = values[large]
        others = np.where(found, np.sign(own)[:, None] * np.nan_to_num(values[index]), -np.inf)
        best = np.sort(others)[:, -2:]
        shared = np.fmin(np.abs(own), median(np.where(np.isfinite(best), best, np.nan)))
        chosen[large] |= shared >= SCREEN_SHARE * least
    return with_neighbours(position_m, chosen, reach_m)


def assess_site(
    evidence: Evidence,
    limits: Limits,
    standings: Sequence[Standing],
    after: datetime | None,
    *,
    corrected: bool = False,
) -> list[Standing]:
    """As `assess_assets`. The tracks must hold the points of `site_points` and of open alerts."""
    after_day, history = day_of(after) if after else -np.inf, []
    for kind in KINDS:
        if levels := levels_of(limits, kind):
            mine = [
                s for s in standings if s.open and (s.finding.asset, s.finding.kind) == (None, kind)
            ]
            history += _assess(evidence, kind, levels, mine, after_day, corrected)
    return news_of(evidence, standings, history)


def _assess(
    evidence: Evidence,
    kind: Kind,
    levels: Levels,
    standings: list[Standing],
    after_day: float,
    corrected: bool,
) -> list[Standing]:
    layout = evidence.layout
    cell_m = max([CELL_M, *(track.reach_m for track in evidence.tracks)])
    gauges, clustering = _gauges(evidence, kind, levels, standings, cell_m)
    cells = [np.unique(gauge.extent_m // cell_m, axis=0) for gauge in gauges]
    history: list[Standing] = []
    groups: dict[bytes, list[Ints]] = {}
    for board in boards(gauges, after_day):
        if not standings and board.grade[:clustering].max(initial=0) < AMBER:
            continue
        hot = np.flatnonzero(board.grade[:clustering] >= HOLDS)
        if hot.tobytes() not in groups:
            groups = {hot.tobytes(): _groups(hot, cells)}
        amended = corrected and board.day <= after_day
        waiting, steps = sorted(standings, key=lambda s: (s.raised, s.key)), []
        for group in groups[hot.tobytes()]:
            area = np.concatenate([cells[i] for i in group])
            if finding := read_board(layout, board, group, kind, None):
                same = [s for s in waiting if _is_same(layout, s.finding, finding, area, cell_m)]
                waiting = [s for s in waiting if s not in same]
                steps.append(follow(same[0] if same else None, finding, levels, amended))
                steps += [_merged(s, finding) for s in same[1:]]
        for standing in waiting:
            finding = _calm(layout, board, standing.finding)
            steps.append(follow(standing, finding, levels, amended) if finding else standing)
        history += [step for step in steps if step]
        standings = [step for step in steps if step and step.open]
    return history


def _gauges(
    evidence: Evidence, kind: Kind, levels: Levels, standings: Sequence[Standing], cell_m: float
) -> tuple[list[Gauge], int]:
    """That many for sensors and clusters of points; after them, those for open alerts' points."""
    gauges, watched = sensor_gauges(evidence.sensors, kind, levels), []
    for track in evidence.tracks:
        spots = radar_spots(track, np.arange(len(track.point)), kind, levels)
        spots = spots.part(np.flatnonzero(spots.grade >= HOLDS))
        label = _clusters(track.position_m[spots.point[:, 0]] // cell_m)
        for part in _by_label(label):
            gauges += radar_gauge(track, spots.part(part), kind, levels)
        for standing in standings:
            own = np.isin(track.point, standing.finding.points)
            members = np.flatnonzero(with_neighbours(track.position_m, own, track.reach_m))
            watched += [
                replace(gauge, points=tuple(track.point[own].tolist()))
                for gauge in radar_gauge(
                    track, radar_spots(track, members, kind, levels), kind, levels
                )
            ]
    return gauges + watched, len(gauges)


def _clusters(cells: Floats, owner: Ints | None = None) -> Ints:
    """A label for each cell, shared by cells that touch or that have the same owner."""
    distinct, index = np.unique(cells.reshape(-1, 2), axis=0, return_inverse=True)
    links = scipy.spatial.KDTree(distinct).query_pairs(1, p=np.inf, output_type="ndarray")
    if owner is not None:
        links = np.vstack([links, np.column_stack([index, index[np.searchsorted(owner, owner)]])])
    graph = scipy.sparse.coo_array(
        (np.ones(len(links)), tuple(links.T)), (len(distinct), len(distinct))
    )
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1][index])


def _by_label(label: Ints) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(label) else []


def _groups(hot: Ints, cells: Sequence[Floats]) -> list[Ints]:
    if not len(hot):
        return []
    owner = np.repeat(hot, [len(cells[i]) for i in hot])
    label = _clusters(np.concatenate([cells[i] for i in hot]), owner)
    return [hot[part] for part in _by_label(label[np.searchsorted(owner, hot)])]


def _shares(before: Finding, points: Sequence[int], sensors: Sequence[str]) -> bool:
    return not (set(before.sensors).isdisjoint(sensors) and set(before.points).isdisjoint(points))


def _is_same(layout: Layout, before: Finding, now: Finding, area: Floats, cell_m: float) -> bool:
    """A cluster is known again by touching the old one's worst place, or by a point or sensor."""
    cell = layout.to_metres(np.array([before.lon]), np.array([before.lat])) // cell_m
    return bool(np.abs(area - cell).max(1).min() <= 1) or _shares(before, now.points, now.sensors)


def _calm(layout: Layout, board: Board, before: Finding) -> Finding | None:
    """What an alert's own points and sensors say, now that no cluster is there."""
    own = [
        i for i, gauge in enumerate(board.gauges) if _shares(before, gauge.points, gauge.sensors)
    ]
    finding = read_board(layout, board, np.array(own, int), before.kind, None)
    return finding and replace(finding, points=before.points, sensors=before.sensors)


def _merged(standing: Standing, finding: Finding) -> Standing:
    return replace(
        standing,
        state="resolved" if standing.state == "confirmed" else "retracted",
        finding=finding,
        reason="it has grown together with an older alert, which goes on",
    )
