"""Each asset's present values, and whether silence about it means anything."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.assessment.levels.assets import Zone, zones
from sinkwatch.assessment.levels.board import Evidence, boards, read_board
from sinkwatch.assessment.levels.standing import KINDS, Finding
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.values import Floats, Ints


@dataclass(frozen=True)
class AssetSummary:
    """A value is None where nothing can measure it finely enough for the asset's amber level."""

    asset: str
    points: int  # that have a present value, on all tracks
    sensors: int  # likewise
    settlement: Finding | None
    velocity: Finding | None
    tilt: Finding | None
    radar_step_mm: float | None  # the smallest vertical step of the whole asset that would be seen
    sensor_step_mm: float | None

    @property
    def detectable_step_mm(self) -> float | None:
        """None: blind here."""
        return min((mm for mm in (self.radar_step_mm, self.sensor_step_mm) if mm), default=None)


def summarise_assets(evidence: Evidence) -> list[AssetSummary]:
    day = newest_day(evidence)
    return [_summary(evidence, zone, day) for zone in zones(evidence)]


def newest_day(evidence: Evidence) -> float:
    days = [one.days[-1] for one in evidence.tracks] + [one.days[-1] for one in evidence.sensors]
    return float(max(days, default=0))


def radar_step_mm(track: PointMotion, members: Ints, share: Floats | float = 1.0) -> float:
    """What the second best of the points would show, each feeling `share` of the step; else inf."""
    steps_mm = track.detectable_step_mm[members] / share
    steps_mm = np.sort(steps_mm[np.isfinite(steps_mm + track.settlement.value[members])])
    return float(steps_mm[1]) if len(steps_mm) > 1 else np.inf


def sensor_step_mm(sensor: SensorMotion, day: float) -> float:
    return float(SIGNIFICANT_STD * sensor.std_mm[-1]) if day <= sensor.stale_day[-1] else np.inf


def _summary(evidence: Evidence, zone: Zone, day: float) -> AssetSummary:
    findings: list[Finding | None] = []
    for kind in KINDS:
        gauges = [gauge for gauge in zone.gauges(kind) if day <= gauge.stale_day[-1]]
        board, among = next(boards(gauges, np.inf), None), np.arange(len(gauges))
        layout, name = evidence.layout, zone.asset.name
        findings.append(read_board(layout, board, among, kind, name) if board else None)
    radar_mm = min((radar_step_mm(*points) for points in zone.points), default=np.inf)
    sensors_mm = [mm for sensor in zone.sensors if (mm := sensor_step_mm(sensor, day)) < np.inf]
    settlement, velocity, tilt = findings
    return AssetSummary(
        asset=zone.asset.name,
        points=sum(int(np.isfinite(track.now_mm[members]).sum()) for track, members in zone.points),
        sensors=len(sensors_mm),
        settlement=settlement,
        velocity=velocity,
        tilt=tilt,
        radar_step_mm=radar_mm if radar_mm < np.inf else None,
        sensor_step_mm=min(sensors_mm, default=None),
    )
