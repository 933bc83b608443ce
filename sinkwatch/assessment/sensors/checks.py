"""Each sensor's verdict over all tracks, and the alert that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import scipy

from sinkwatch.assessment.days import time_of
from sinkwatch.assessment.layout import SURROUNDING_RADII, Layout
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import SensorMotion
from sinkwatch.assessment.sensors.compare import Comparison, Verdict, compare
from sinkwatch.assessment.sensors.jumps import MIN_JUMP_MM, Jump, lone_jumps
from sinkwatch.values import AlertState

# A knocked sensor that has since behaved is usable again, with an offset.
JUMP_OPEN = timedelta(days=180)
# A track that agrees clears the sensor: another may see sideways motion, or a wrong cycle.
_PRECEDENCE: tuple[Verdict, ...] = (
    "agrees",
    "disagrees",
    "not_independent",
    "inconclusive",
    "too_few_dates",
    "no_points",
)


@dataclass(frozen=True)
class Disagreement:
    """The makings of a `sensor_disagreement` alert. There is at most one for a sensor."""

    cause: Literal["jump", "drift"]
    onset: datetime
    noticed: datetime  # of the data that first showed it
    size_mm: float  # sensor minus ground: vertical for a jump, along the line of sight for a drift
    firm: bool  # later data have borne it out


@dataclass(frozen=True)
class SensorCheck:
    sensor: str
    lon: float
    lat: float
    verdict: Verdict
    tracks: tuple[Comparison, ...]  # the most telling first
    jumps: tuple[Jump, ...] = ()  # those that it made alone
    disagreement: Disagreement | None = None


def check_sensors(
    layout: Layout,
    sensors: Sequence[SensorMotion],
    tracks: Sequence[PointMotion],
    datum: str | None = None,
) -> list[SensorCheck]:
    """One for each of the layout's sensors. It depends on the data alone, not on earlier calls.

    `datum` names the sensor that the radar is tied to.
    """
    motions = {sensor.name: sensor for sensor in sensors}
    reach_m = SURROUNDING_RADII * layout.radius_m
    around = scipy.spatial.KDTree(layout.sensors_m).query_ball_point(
        layout.sensors_m, reach_m, return_sorted=True
    )
    checks = []
    for place, near in zip(layout.sensors, around, strict=True):
        if (sensor := motions.get(place.name)) is None:
            checks.append(SensorCheck(place.name, place.lon, place.lat, "too_few_dates", ()))
            continue
        names = (layout.sensors[index].name for index in near)
        others = [motions[name] for name in names if name in motions and name != place.name]
        comparisons = sorted(
            (compare(sensor, others, track, layout.radius_m) for track in tracks),
            key=lambda c: (_PRECEDENCE.index(c.verdict), -len(c.points), c.track),
        )
        jumps = lone_jumps(sensor, others, tracks, layout.radius_m)
        verdict = comparisons[0].verdict if comparisons else "no_points"
        if verdict == "agrees" and place.name == datum:
            verdict = "not_independent"
        disagreement = None
        if jumps and abs(offset_mm := sum(jump.size_mm for jump in jumps)) >= MIN_JUMP_MM:
            verdict, last = "sensor_jumped", jumps[-1]
            if time_of(sensor.days[-1]) - last.noticed <= JUMP_OPEN:
                disagreement = Disagreement("jump", last.time, last.noticed, offset_mm, last.firm)
        elif comparisons and (since := comparisons[0].disagrees_since) and not jumps:
            firm = comparisons[0].times[-1] > since
            disagreement = Disagreement("drift", since, since, -comparisons[0].difference_mm, firm)
        checks.append(
            SensorCheck(
                place.name, place.lon, place.lat, verdict, tuple(comparisons), jumps, disagreement
            )
        )
    return checks


def disagreement_state(before: AlertState | None, check: SensorCheck) -> AlertState | None:
    """The next state of a sensor's alert. `before` is that of its open one; None means no alert."""
    if check.disagreement is not None:
        return "confirmed" if check.disagreement.firm or before == "confirmed" else "provisional"
    if before == "provisional":
        return "retracted"
    if before == "confirmed":
        agrees = any(comparison.verdict == "agrees" for comparison in check.tracks)
        # Losing sight of a disagreement does not end it.
        return "resolved" if check.jumps or agrees else "confirmed"
    return None
