"""Each asset against its own levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sinkwatch.assessment.days import day_of
from sinkwatch.assessment.levels.board import Evidence, boards, news_of, read_board
from sinkwatch.assessment.levels.gauges import (
    MIN_POINT_BASE_M,
    Gauge,
    radar_gauge,
    radar_spots,
    sensor_gauges,
)
from sinkwatch.assessment.levels.standing import AMBER, KINDS, Kind, Standing, follow, levels_of
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.ground import Asset
from sinkwatch.values import Ints


@dataclass(frozen=True)
class Zone:
    """What lies in an asset's zone."""

    asset: Asset
    points: Sequence[tuple[PointMotion, Ints]]
    sensors: Sequence[SensorMotion]

    def gauges(self, kind: Kind) -> list[Gauge]:
        levels = levels_of(self.asset.limits, kind)
        gauges = sensor_gauges(self.sensors, kind, levels)
        for track, members in self.points:
            gauges += radar_gauge(track, radar_spots(track, members, kind, levels), kind, levels)
        return gauges

    def radar_bound(self, kind: Kind) -> float:
        """No value from the radar is larger. It is cheap, and most assets need no more."""
        sizes = [0.0]
        for track, members in self.points:
            if kind == "tilt":
                now_mm = track.now_mm[members]
                sizes.append((np.fmax.reduce(now_mm) - np.fmin.reduce(now_mm)) / MIN_POINT_BASE_M)
            else:
                pooled = track.settlement if kind == "settlement" else track.velocity
                sizes.append(np.fmax.reduce(np.abs(pooled.value[members])))
        return float(np.fmax.reduce(sizes))


def zones(evidence: Evidence) -> Iterator[Zone]:
    layout, sensors = evidence.layout, evidence.sensors
    points = [(track, layout.members(track.position_m)) for track in evidence.tracks]
    placed = layout.members(np.array([sensor.position_m for sensor in sensors]).reshape(-1, 2))
    for i, asset in enumerate(layout.assets):
        own = [(track, members[i]) for track, members in points if len(members[i])]
        yield Zone(asset, own, [sensors[index] for index in placed[i]])


def assess_assets(
    evidence: Evidence,
    standings: Sequence[Standing],
    after: datetime | None,
    *,
    corrected: bool = False,
    readings_only: bool = False,
) -> list[Standing]:
    """What the data newer than `after` make of the open `standings`, in time order.

    No track's last pass may be later than a new reading: assess the readings up to a pass first.
    `corrected`: older data have changed. `readings_only`: no track has, so assets without sensors
    are passed over.
    """
    before = {(s.finding.asset, s.finding.kind): s for s in standings if s.open}
    after_day, history = day_of(after) if after else -np.inf, []
    for zone in zones(evidence):
        if readings_only and not zone.sensors:
            continue
        for kind in KINDS:
            if (levels := levels_of(zone.asset.limits, kind)) is None:
                continue
            standing = before.get((zone.asset.name, kind))
            if standing is None and not zone.sensors and zone.radar_bound(kind) < levels[0]:
                continue
            gauges = zone.gauges(kind)
            if standing is None and not any((gauge.grade >= AMBER).any() for gauge in gauges):
                continue
            everything = np.arange(len(gauges))
            for board in boards(gauges, after_day):
                if standing is None and board.grade.max() < AMBER:
                    continue
                if finding := read_board(evidence.layout, board, everything, kind, zone.asset.name):
                    amended = corrected and board.day <= after_day
                    if step := follow(standing, finding, levels, amended):
                        history.append(step)
                        standing = step if step.open else None
    return news_of(evidence, standings, history)
