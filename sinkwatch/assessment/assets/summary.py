"""Each asset's present values, and whether silence about it means anything."""

from dataclasses import dataclass

import numpy as np

from sinkwatch.assessment.levels.assets import joined
from sinkwatch.assessment.levels.board import Evidence
from sinkwatch.assessment.levels.gauges import radar_spots, radar_stale_day, ranks, sensor_gauges
from sinkwatch.assessment.levels.standing import KINDS, TOO_NOISY, Kind, levels_of
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.ground import Levels
from sinkwatch.values import Floats, Ints

# Bounds the memory of the search for tilts.
_ZONES_AT_ONCE = 256


@dataclass(frozen=True)
class Worst:
    """The value that stands worst against an asset's levels."""

    value: float
    std: float


@dataclass(frozen=True)
class AssetSummary:
    """A value is None where nothing can measure it finely enough for the asset's amber level."""

    asset: str
    points: int  # that have a present value, on all tracks
    sensors: int  # likewise
    settlement: Worst | None
    velocity: Worst | None
    tilt: Worst | None
    radar_step_mm: float | None  # the smallest vertical step of the whole asset that would be seen
    sensor_step_mm: float | None

    @property
    def detectable_step_mm(self) -> float | None:
        """None: blind here."""
        return min((mm for mm in (self.radar_step_mm, self.sensor_step_mm) if mm), default=None)


def summarise_assets(evidence: Evidence) -> list[AssetSummary]:
    day = newest_day(evidence)
    count = len(evidence.layout.assets)
    points, radar_mm = np.zeros(count, int), np.full(count, np.inf)
    for track, own in zip(evidence.tracks, evidence.zone_points, strict=True):
        members, zone = joined(own)
        points += np.bincount(zone[np.isfinite(track.now_mm[members])], minlength=count)
        radar_mm = np.minimum(radar_mm, [radar_step_mm(track, members) for members in own])
    steps_mm = [sensor_step_mm(sensor, day) for sensor in evidence.sensors]
    settlement, velocity, tilt = (_worst(evidence, kind, day) for kind in KINDS)
    summaries = []
    for i, asset in enumerate(evidence.layout.assets):
        sensors_mm = [steps_mm[k] for k in evidence.zone_sensors[i] if steps_mm[k] < np.inf]
        summaries.append(
            AssetSummary(
                asset=asset.name,
                points=int(points[i]),
                sensors=len(sensors_mm),
                settlement=settlement[i],
                velocity=velocity[i],
                tilt=tilt[i],
                radar_step_mm=float(radar_mm[i]) if radar_mm[i] < np.inf else None,
                sensor_step_mm=min(sensors_mm, default=None),
            )
        )
    return summaries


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


def _worst(evidence: Evidence, kind: Kind, day: float) -> list[Worst | None]:
    """For each asset, of the newest values of its sensors and of each track."""
    assets = evidence.layout.assets
    worst: list[Worst | None] = [None] * len(assets)
    worst_rank = np.full(len(assets), -np.inf)

    def offer(numbers: Ints, value: Floats, std: Floats, grade: Ints) -> None:
        rank = ranks(value, std, grade)
        for k in np.flatnonzero((grade > TOO_NOISY) & (rank > worst_rank[numbers])):
            worst[numbers[k]], worst_rank[numbers[k]] = (
                Worst(float(value[k]), float(std[k])),
                rank[k],
            )

    alike: dict[Levels | None, list[int]] = {}
    for i, (asset, own) in enumerate(zip(assets, evidence.zone_sensors, strict=True)):
        levels = levels_of(asset.limits, kind)
        alike.setdefault(levels, []).append(i)
        for gauge in (
            sensor_gauges([evidence.sensors[k] for k in own], kind, levels) if len(own) else ()
        ):
            if day <= gauge.stale_day[-1]:
                offer(np.array([i]), gauge.value[-1:], gauge.std[-1:], gauge.grade[-1:])
    for track, points in zip(evidence.tracks, evidence.zone_points, strict=True):
        for levels, same in alike.items() if day <= radar_stale_day(track) else ():
            for start in range(0, len(same), _ZONES_AT_ONCE):
                numbers = np.array(same[start : start + _ZONES_AT_ONCE])
                members, zone = joined([points[i] for i in numbers])
                spots = radar_spots(track, members, kind, levels, zone).worst_first()
                spots = spots.part(np.flatnonzero(spots.place_in_zone() == 0))
                offer(numbers[spots.zone], spots.value, spots.std, spots.grade)
    return worst
