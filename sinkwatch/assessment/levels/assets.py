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
from sinkwatch.values import Floats, Ints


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


def zones(evidence: Evidence) -> Iterator[Zone]:
    points = list(zip(evidence.tracks, evidence.zone_points, strict=True))
    for i, asset in enumerate(evidence.layout.assets):
        own = [(track, members[i]) for track, members in points if len(members[i])]
        yield Zone(asset, own, [evidence.sensors[index] for index in evidence.zone_sensors[i]])


def joined(members: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The members of several zones in one array, and the number of each one's zone."""
    zone = np.repeat(np.arange(len(members)), list(map(len, members)))
    return np.concatenate([np.empty(0, int), *members]), zone


def _radar_bounds(evidence: Evidence) -> dict[Kind, Floats]:
    """For each asset: no value from the radar is larger. It is cheap, and most need no more."""
    count = len(evidence.layout.assets)
    bounds: dict[Kind, Floats] = {kind: np.zeros(count) for kind in KINDS}
    for track, own in zip(evidence.tracks, evidence.zone_points, strict=True):
        members, zone = joined(own)
        np.fmax.at(bounds["settlement"], zone, np.abs(track.settlement.value[members]))
        np.fmax.at(bounds["velocity"], zone, np.abs(track.velocity.value[members]))
        high_mm, low_mm = np.full((2, count), np.nan)
        np.fmax.at(high_mm, zone, track.now_mm[members])
        np.fmin.at(low_mm, zone, track.now_mm[members])
        bounds["tilt"] = np.fmax(bounds["tilt"], (high_mm - low_mm) / MIN_POINT_BASE_M)
    return bounds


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
    judged = evidence.with_sensors() if readings_only else evidence
    bounds = _radar_bounds(judged)
    for number, zone in enumerate(zones(judged)):
        for kind in KINDS:
            if (levels := levels_of(zone.asset.limits, kind)) is None:
                continue
            standing = before.get((zone.asset.name, kind))
            if standing is None and not zone.sensors and bounds[kind][number] < levels[0]:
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
