"""An alert's `evidence`: sentences on what shows it, and on what the sensors say."""

import numpy as np

from sinkwatch.assessment import HOLDS, Finding, SensorCheck, Testimony, day_of
from sinkwatch.assessment.layout import distances_m
from sinkwatch.daemon.assess.outlook import Outlook
from sinkwatch.daemon.notify.wording import NO_SENSOR
from sinkwatch.values import UNITS
from sinkwatch.words import listed

# The worst few tell the story, and a message stays short.
MAX_SENSORS_NAMED = 4
# An alert's value is its largest. Below this share of that, the present one is worth a sentence.
EASED_SHARE = 0.8

_STATEMENTS = {
    "follows": "Sensors that moved with it",
    "other_motion": "Sensors that moved otherwise",
    "calm": "Sensors that stayed still",
    "cannot_tell": "Sensors too far away or too noisy to tell",
}


def of_level(outlook: Outlook, finding: Finding, peak: float) -> str:
    sentences, count = [], len(finding.points)
    if abs(finding.value) < EASED_SHARE * abs(peak):
        sentences.append(f"It has since eased to {finding.value:z.1f} {UNITS[finding.kind]}.")
    if count and finding.grade >= HOLDS:
        sentences.append(f"Radar points at or near the level: {count:,}.")
    if finding.ambiguous:
        sentences.append("The radar's value may be off by whole cycles.")
    near = _sensors_near(outlook, finding)
    sentences.append(f"Sensors read: {listed(near, MAX_SENSORS_NAMED)}." if near else NO_SENSOR)
    if finding.stands_alone:
        sentences.append("Nothing around the worst sensor has moved with it so far: check it.")
    return " ".join(sentences)


def of_testimony(testimony: Testimony, size_mm: float) -> str | None:
    sentences = []
    for says, label in _STATEMENTS.items():
        theirs = sorted(
            (s for s in testimony.statements if s.says == says), key=lambda s: -abs(s.up_mm)
        )
        if theirs:
            read = [f"{s.sensor} {s.up_mm:+z.1f} mm" for s in theirs]
            sentences.append(f"{label}: {listed(read, MAX_SENSORS_NAMED)}.")
    if silent := [s.sensor for s in testimony.statements if s.says == "no_reading"]:
        sentences.append(
            f"Sensors without readings across it: {listed(silent, MAX_SENSORS_NAMED)}."
        )
    if testimony.favoured_mm not in (None, size_mm):
        sentences.append(f"The sensors favour a size of {testimony.favoured_mm:+.1f} mm.")
    return " ".join(sentences) or None


def of_disagreement(check: SensorCheck, jumped: bool) -> str:
    if jumped:
        return (
            f"Sensor {check.sensor} jumped while the ground around it stayed still. It was "
            "probably knocked, but a hole under it alone would look the same: go and look."
        )
    best = check.tracks[0]
    return (
        f"Sensor {check.sensor} has drifted from the {len(best.points):,} radar point(s) around "
        f"it, the nearest {best.distance_m:.0f} m away; the RMS difference is {best.rms_mm:.1f} mm."
    )


def _sensors_near(outlook: Outlook, finding: Finding) -> list[str]:
    """Those of the asset or place, with their values at the finding's time; the worst first."""
    baselines = outlook.rules.baselines
    own = (zero for zero, names in baselines.items() if finding.asset in names)
    known = outlook.evidence[next(own, outlook.rules.baseline)]
    if not known.sensors:
        return []
    layout, position_m = known.layout, np.array([sensor.position_m for sensor in known.sensors])
    if finding.asset is None:
        place_m = layout.to_metres(np.array([finding.lon]), np.array([finding.lat]))
        near = np.flatnonzero(distances_m(position_m, place_m) <= layout.radius_m).tolist()
    else:
        near = layout.only({finding.asset}).members(position_m)[0].tolist()
    rates, values = finding.kind == "velocity", {}
    for number, sensor in enumerate(known.sensors):
        if number in near or sensor.name in finding.sensors:
            (index,), (standing,) = sensor.latest(np.array([day_of(finding.time)]))
            value = (sensor.velocity_mm_yr if rates else sensor.up_mm)[index]
            if standing and np.isfinite(value):
                values[sensor.name] = value
    names = sorted(values, key=lambda name: -abs(values[name]))
    return [f"{name} {values[name]:+z.1f} {'mm/yr' if rates else 'mm'}" for name in names]
