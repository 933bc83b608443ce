"""Recognises an event of one track in what another has seen, though they share no point or pass."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import scipy
from pyproj import Transformer
from sqlalchemy import Connection

from sinkwatch.daemon.alerts.matching import FAMILIES
from sinkwatch.db.alerts import OPEN_STATES, Alert
from sinkwatch.db.assessed.series import read_places
from sinkwatch.db.combined.sightings import Sighting
from sinkwatch.values import Floats

# More than any satellite's revisit, and as much as the onset of a gradual change is in doubt.
SAME_TIME = timedelta(days=50)
# Changed points this close stand on one trough: it is the gap that a street or square leaves.
MIN_REACH_M = 75.0
# Where points are sparse, the next one along is still near.
REACH_SPACINGS = 1.5

_GLOBE = Transformer.from_pipeline("+proj=cart +ellps=WGS84")


class Pairing:
    """Remembers where events' points lie, so use one for a single scene."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._places: dict[Alert, tuple[scipy.spatial.KDTree, float]] = {}

    def best(self, event: Alert, among: Iterable[Sighting]) -> Sighting | None:
        """The other track's sighting that covers most of the event; the oldest of equals."""
        ranked = [
            (rank, other.alert, other.id, other)
            for other in among
            if _may_be_one(event, other.seen) and (rank := self._rank(event, other.seen))
        ]
        return min(ranked)[-1] if ranked else None

    def _rank(self, event: Alert, other: Alert) -> tuple[float, float] | None:
        """Lower is better; None if they lie apart."""
        (own, own_reach_m), (theirs, reach_m) = self._place(event), self._place(other)
        if not (own.n and theirs.n):
            return None
        gap_m = theirs.query(own.data)[0]
        near = gap_m <= max(own_reach_m, reach_m)
        return (-float(near.mean()), float(gap_m.mean())) if near.any() else None

    def _place(self, event: Alert) -> tuple["scipy.spatial.KDTree", float]:
        if event not in self._places:
            # A track that is being replayed may lack the points; its strongest place remains.
            points = read_places(self._connection, event.track or "", event.points)
            lon, lat = points.lon, points.lat
            if not len(lon) and event.lon is not None and event.lat is not None:
                lon, lat = np.array([event.lon]), np.array([event.lat])
            tree = scipy.spatial.KDTree(_in_space_m(lon, lat))
            spacing_m = np.median(tree.query(tree.data, [2])[0]) if tree.n > 1 else 0.0
            self._places[event] = tree, max(MIN_REACH_M, REACH_SPACINGS * float(spacing_m))
        return self._places[event]


def _may_be_one(event: Alert, other: Alert) -> bool:
    """Signs need not agree: sideways motion is toward one satellite and away from the other."""
    if other.track == event.track or other.state == "retracted":
        return False
    overlap = _begins_by_end_of(event, other) and _begins_by_end_of(other, event)
    return overlap and FAMILIES[other.kind] == FAMILIES[event.kind]


def _begins_by_end_of(one: Alert, other: Alert) -> bool:
    """What begins after an event has come to rest, or long after its track fell silent, is new."""
    return one.onset <= other.updated + SAME_TIME * (other.state in OPEN_STATES)


def _in_space_m(lon: Floats, lat: Floats) -> Floats:
    return np.column_stack(_GLOBE.transform(lon.tolist(), lat.tolist(), [0.0] * len(lon)))
