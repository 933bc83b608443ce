"""Steps through the times at which gauges gave values, and reads the worst off them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from sinkwatch.assessment.days import day_of, time_of
from sinkwatch.assessment.layout import FOLLOW_SHARE, SURROUNDING_RADII, Layout, distances_m
from sinkwatch.assessment.levels.gauges import Gauge, ranks
from sinkwatch.assessment.levels.standing import (
    AMBER,
    HOLDS,
    TOO_NOISY,
    Finding,
    Kind,
    Standing,
)
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.values import Floats, Ints


@dataclass(frozen=True)
class Evidence:
    """All that is known at one time: each track as of its last pass, and the sensors."""

    layout: Layout
    tracks: Sequence[PointMotion] = ()
    sensors: Sequence[SensorMotion] = ()

    @cached_property
    def zone_points(self) -> list[list[Ints]]:
        """For each track and asset, the points in its zone."""
        return [self.layout.members(track.position_m) for track in self.tracks]

    @cached_property
    def zone_sensors(self) -> list[Ints]:
        position_m = np.array([sensor.position_m for sensor in self.sensors])
        return self.layout.members(position_m.reshape(-1, 2))

    def with_sensors(self) -> "Evidence":
        """Only the assets that have any, which may be few among thousands."""
        zones = zip(self.layout.assets, self.zone_sensors, strict=True)
        return replace(self, layout=self.layout.only({a.name for a, own in zones if len(own)}))


@dataclass(frozen=True)
class Board:
    """Each gauge's standing entry on one day."""

    day: float
    gauges: Sequence[Gauge]
    entry: Ints
    grade: Ints  # TOO_NOISY also where it has no entry, or a stale one
    rank: Floats


def boards(gauges: Sequence[Gauge], after_day: float) -> Iterator[Board]:
    """One for the last data up to `after_day`, which late data may have changed, then each later.

    A board holds only until the next is taken.
    """
    starts = [int(np.searchsorted(gauge.days, after_day, "right")) for gauge in gauges]
    if not gauges:
        return
    parts = [(g, slice(max(start - 1, 0), None)) for g, start in zip(gauges, starts, strict=True)]
    owner = np.concatenate([np.full(len(g.days[part]), i) for i, (g, part) in enumerate(parts)])
    index = np.concatenate([np.arange(len(g.days))[part] for g, part in parts])
    days, stale_day, value, std, grade = (
        np.concatenate([getattr(gauge, name)[part] for gauge, part in parts])
        for name in ("days", "stale_day", "value", "std", "grade")
    )
    rank = ranks(value, std, grade)
    days = np.maximum(days, days[days <= after_day].max(initial=-np.inf))
    order = np.argsort(days, kind="stable")
    current = np.full(len(gauges), -1)
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        current[owner[rows]], day = rows, float(days[rows[0]])
        standing = (current >= 0) & (day <= stale_day[current])
        now_grade = np.where(standing, grade[current], TOO_NOISY)
        yield Board(day, gauges, index[current], now_grade, np.where(standing, rank[current], -1.0))


def read_board(
    layout: Layout, board: Board, among: Ints, kind: Kind, asset: str | None
) -> Finding | None:
    """The worst of the gauges `among`; None if none of them can tell."""
    among = among[board.grade[among] > TOO_NOISY]
    if not len(among):
        return None
    among = among[np.argsort(-board.rank[among], kind="stable")]
    gauge, entry, grade = board.gauges[among[0]], board.entry[among[0]], int(board.grade[among[0]])
    holding = [board.gauges[i] for i in among[board.grade[among] >= HOLDS]] or [gauge]
    tripping = among[board.grade[among] >= AMBER].tolist()
    witnesses = {board.gauges[i].track for i in tripping if board.gauges[i].independent}
    decisive = [(board.gauges[i], board.entry[i]) for i in tripping] or [(gauge, entry)]
    lon, lat = layout.to_degrees(gauge.position_m)
    return Finding(
        kind=kind,
        asset=asset,
        time=time_of(board.day),
        grade=grade,
        value=float(gauge.value[entry]),
        std=float(gauge.std[entry]),
        lon=lon,
        lat=lat,
        since=time_of(min(one.since_day[at] for one, at in decisive)),
        seen=time_of(max(one.seen_day[at] for one, at in decisive)),
        track=gauge.track,
        points=sum((one.points for one in holding), ()),
        sensors=tuple(dict.fromkeys(chain.from_iterable(one.sensors for one in holding))),
        witnesses=len(witnesses),
        ambiguous=gauge.ambiguous,
    )


def news_of(
    evidence: Evidence, before: Sequence[Standing], history: Sequence[Standing]
) -> list[Standing]:
    """Of all the steps that alerts took, each change of state or level, and each one's last."""
    last = {standing.key: step for step, standing in enumerate(history)}
    known = {standing.key: standing for standing in before}
    news = []
    for step, standing in enumerate(history):
        was = known.get(standing.key)
        turned = was is None or (was.state, was.level) != (standing.state, standing.level)
        if turned or step == last[standing.key]:
            known[standing.key] = _with_company(evidence, standing)
            if known[standing.key] != was:
                news.append(known[standing.key])
    return sorted(news, key=lambda standing: standing.finding.time)


def _with_company(evidence: Evidence, standing: Standing) -> Standing:
    """Says whether the sensor behind an alert moved while nothing around it did."""
    finding = standing.finding
    if finding.track is not None or finding.grade < HOLDS:
        return standing
    day = np.array([day_of(finding.time)])
    moved = {}
    for sensor in evidence.sensors:
        index, known = sensor.latest(day)
        if known[0]:
            moved[sensor.name] = sensor.position_m, sensor.up_mm[index[0]], sensor.std_mm[index[0]]
    suspects = finding.sensors[: 2 if finding.kind == "tilt" else 1]
    place_m, up_mm, _ = moved.pop(max(suspects, key=lambda name: abs(moved[name][1])))
    around = [(np.array([at]), np.array([mm]), np.array([std])) for at, mm, std in moved.values()]
    for track in evidence.tracks:
        own_mm = np.where(track.by_sensor[:, -1], np.nan, track.settlement.value)
        around.append((track.position_m, own_mm, track.settlement.std))
    company = any(
        np.any(
            (distances_m(at_m, place_m) <= SURROUNDING_RADII * evidence.layout.radius_m)
            & (mm * np.sign(up_mm) >= np.maximum(FOLLOW_SHARE * abs(up_mm), SIGNIFICANT_STD * std))
        )
        for at_m, mm, std in around
    )
    return replace(standing, finding=replace(finding, stands_alone=not company))
