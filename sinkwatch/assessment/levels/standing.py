"""When a value trips a level, and what then becomes of its alert."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from sinkwatch.assessment.motion.series import SIGNIFICANT_STD
from sinkwatch.ground import Levels, Limits
from sinkwatch.values import AlertLevel, AlertState, Floats, Ints

Kind = Literal["settlement", "velocity", "tilt"]
KINDS: tuple[Kind, ...] = ("settlement", "velocity", "tilt")

# How a value stands to the levels. HOLDS raises nothing, but keeps an open alert open.
TOO_NOISY, CALM, HOLDS, AMBER, RED = range(5)
# A level lets go only this far below it, and at least RELEASE_STD below it.
RELEASE_SHARE, RELEASE_STD = 0.8, 2.0
# Longer than two passes or a spell of weather, so that a value that comes and goes is one alert.
CALM_BEFORE_RESOLVED = timedelta(days=30)
# By then several passes have had their chance to confirm it.
MAX_PROVISIONAL = timedelta(days=90)


@dataclass(frozen=True)
class Finding:
    """The worst value of one kind on an asset, or in a cluster, at one moment."""

    kind: Kind
    asset: str | None  # None for the whole site's levels
    time: datetime  # of the newest data considered
    grade: int  # CALM to RED
    value: float  # vertical, in UNITS; negative is down; a tilt has no sign
    std: float
    lon: float
    lat: float
    since: datetime  # of the first data in the run that shows it; a velocity's window starts here
    seen: datetime  # of the newest data that reach this grade
    track: str | None = None  # that measured `value`; None if sensors did
    points: tuple[int, ...] = ()  # all that hold the level; below it, those behind `value`
    sensors: tuple[str, ...] = ()  # likewise, the worst first
    witnesses: int = 0  # that trip it independently: each track, and the sensors as one
    ambiguous: bool = False  # `value` may be off by whole cycles
    stands_alone: bool = False  # from a sensor whose motion nothing around it shares


@dataclass(frozen=True)
class Standing:
    """An alert on a level. Keep the open ones, whole, for the next call."""

    key: str  # names it for as long as it is open
    state: AlertState
    level: AlertLevel
    onset: datetime
    raised: datetime
    first_seen: datetime  # of the data that raised it; only later data can confirm it
    worst: Finding  # with the largest value since it was raised
    finding: Finding
    calm_since: datetime | None = None
    reason: str | None = None  # why it was closed

    @property
    def peak(self) -> float:
        return self.worst.value

    @property
    def open(self) -> bool:
        return self.state in ("provisional", "confirmed")


def levels_of(limits: Limits, kind: Kind) -> Levels | None:
    return (limits.settlement_mm, limits.velocity_mm_yr, limits.tilt_mm_m)[KINDS.index(kind)]


def grades(value: Floats, std: Floats, levels: Levels | None) -> Ints:
    """Without levels, every known value is calm."""
    size = np.abs(value)
    if levels is None:
        return np.where(np.isfinite(size), CALM, TOO_NOISY)
    amber, red = levels
    clear = size >= SIGNIFICANT_STD * std
    grade = np.where((RELEASE_STD * std < amber) & np.isfinite(size), CALM, TOO_NOISY)
    grade[size >= np.maximum(_release(amber, std), RELEASE_STD * std)] = HOLDS
    grade[clear & (size >= amber)] = AMBER
    grade[clear & (size >= red)] = RED
    return grade


def follow(
    before: Standing | None, finding: Finding, levels: Levels, corrected: bool = False
) -> Standing | None:
    """The alert after one more finding; the same finding again changes nothing.

    `before` is the open alert, if any. `corrected`: the data behind it have since been changed.
    """
    tripped = finding.grade >= AMBER
    if before is None or not before.open:
        return _raised(finding) if tripped else None
    if corrected and abs(finding.value - before.finding.value) > RELEASE_STD * finding.std:
        before = replace(before, worst=finding)  # the old one may be what was wrong
    after = replace(before, finding=finding, calm_since=None)
    if finding.grade >= HOLDS:
        stays_red = before.level == "red" and abs(finding.value) >= _release(levels[1], finding.std)
        after = replace(
            after,
            level="red" if finding.grade == RED or stays_red else "amber",
            worst=finding if tripped and abs(finding.value) > abs(before.peak) else before.worst,
        )
    if tripped:
        borne_out = finding.witnesses > 1 or finding.seen > before.first_seen
        return replace(after, state="confirmed") if borne_out else after
    if before.state == "provisional":
        if finding.grade == HOLDS and finding.time - before.raised < MAX_PROVISIONAL:
            return after
        return replace(after, state="retracted", reason="later data did not bear it out")
    if finding.grade == HOLDS:
        return after
    if corrected and before.calm_since is None:
        return replace(after, state="retracted", reason="the corrected data do not show it")
    after, calm_since = replace(after, level="amber"), before.calm_since or finding.time
    if finding.time - calm_since < CALM_BEFORE_RESOLVED:
        return replace(after, calm_since=calm_since)
    reason = f"nothing has measured it near the level for {CALM_BEFORE_RESOLVED.days} days"
    return replace(after, state="resolved", calm_since=calm_since, reason=reason)


def _release(level: float, std: Floats | float) -> Floats:
    return np.asarray(np.minimum(RELEASE_SHARE * level, level - RELEASE_STD * std))


def _raised(finding: Finding) -> Standing:
    where = finding.asset or f"{finding.lon:.5f},{finding.lat:.5f}"
    return Standing(
        key=f"{finding.kind} {finding.time:%Y%m%dT%H%M%S} {where}",
        state="confirmed" if finding.witnesses > 1 else "provisional",
        level="red" if finding.grade == RED else "amber",
        onset=finding.since,
        raised=finding.time,
        first_seen=finding.seen,
        worst=finding,
        finding=finding,
    )
