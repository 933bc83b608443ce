"""Recognises the stored alerts among the events of a replay."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import datetime

from pyproj import Geod

from sinkwatch.db.alerts import Alert
from sinkwatch.values import AlertKind

# One more scene can turn a step into an acceleration, or the reverse.
FAMILIES: dict[AlertKind, str] = {
    "step": "motion",
    "acceleration": "motion",
    "scatterer_loss": "loss",
}
# About a city block. Alerts that share a point are near, wherever each is strongest.
NEAR_M = 150.0
# The onset of a gradual change is uncertain by a few passes.
SIMILAR_ONSET_PASSES = 4

_EARTH = Geod(ellps="WGS84")


def match(
    stored: Mapping[int, Alert], found: Mapping[int, Alert], passes: Sequence[datetime]
) -> dict[int, int]:
    """The event key for each stored alert's id that has one. The best pairs are taken first."""
    pairs = [
        (rank, alert_id, key)
        for alert_id, old in stored.items()
        for key, new in found.items()
        if (rank := _rank(old, new, passes)) is not None
    ]
    keys: dict[int, int] = {}
    for _, alert_id, key in sorted(pairs):
        if alert_id not in keys and key not in keys.values():
            keys[alert_id] = key
    return keys


def _rank(old: Alert, new: Alert, passes: Sequence[datetime]) -> tuple[float, ...] | None:
    """Lower is better; None if they are different things."""
    was_retracted, is_retracted = old.state == "retracted", new.state == "retracted"
    # A retraction is final: what comes back after one is news, and gets an alert of its own.
    if FAMILIES[old.kind] != FAMILIES[new.kind] or (was_retracted and not is_retracted):
        return None
    passes_apart = abs(bisect_left(passes, old.onset) - bisect_left(passes, new.onset))
    if passes_apart > SIMILAR_ONSET_PASSES:
        return None
    shared = len(set(old.points) & set(new.points))
    distance_m = _distance_m(old, new)
    if not shared and distance_m > NEAR_M:
        return None
    overlap = shared / max(len(set(old.points) | set(new.points)), 1)
    return was_retracted != is_retracted, -overlap, passes_apart, distance_m


def _distance_m(old: Alert, new: Alert) -> float:
    place = (old.lon, old.lat, new.lon, new.lat)
    return math.inf if None in place else float(_EARTH.inv(*place)[2])
