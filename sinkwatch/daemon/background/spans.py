"""Which passes and which ground show an alert best."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from sinkwatch.db.assessed.series import read_usable_passes
from sinkwatch.db.browse import alerts, points
from sinkwatch.db.pictures import Pictured, alerts_to_picture
from sinkwatch.errors import UserError
from sinkwatch.estimator.places import metres_per_degree
from sinkwatch.ingest.areas import Box
from sinkwatch.values import AlertKind

# By kind, how many passes before and after its onset a pair reaches. A step may take a few to
# grow and creep more, but coherence fades; a trigger level is reached by what went before.
REACH = {
    "step": (1, 2),
    "acceleration": (1, 8),
    "scatterer_loss": (1, 0),
    "settlement": (6, 0),
    "velocity": (6, 0),
    "tilt": (6, 0),
}
# The square holds stable ground around the alert's points, and never a whole city.
MARGIN, MIN_SIDE_M, MAX_SIDE_M = 1.6, 600.0, 5000.0


def usable_times(connection: Connection, track: str) -> list[datetime]:
    return [one.time for one in read_usable_passes(connection, track)]


def choose_passes(alert: Pictured, passes: Sequence[datetime]) -> list[datetime]:
    """The last two span the change. A pass before them, if there is one, shows the calm."""
    onset, (back, forth) = bisect_left(passes, alert.onset), REACH[alert.kind]
    if not 0 < onset < len(passes):
        return []
    before = max(onset - back, 0)
    after = min(onset + forth, max(bisect_right(passes, alert.updated) - 1, onset))
    return [passes[n] for n in sorted({max(2 * before - after, 0), before, after})]


def at_its_place(connection: Connection, alert: Pictured) -> Pictured:
    """An alert that follows a tunnel's face is strongest on ground that moved after its onset."""
    strongest = alerts.strongest_point(connection, alert.alert)
    if strongest is None or alert.kind == "scatterer_loss":
        return alert
    (point,) = points.points(connection, [strongest])
    if point.change_onset is None or not alert.onset < point.change_onset <= alert.updated:
        return alert
    kind: AlertKind = "step" if point.behaviour == "step" else "acceleration"
    return replace(alert, kind=kind, onset=point.change_onset)


def choose_square(connection: Connection, alert: Pictured) -> tuple[Box, float]:
    """Centred where the alert is strongest; and its side in metres."""
    centre = np.array([alert.lon, alert.lat])
    scale_m = np.array(metres_per_degree(np.array(alert.lat)), float)
    reach_m = np.abs((alerts.places(connection, alert.alert) - centre) * scale_m).max(initial=0)
    side_m = float(np.clip(np.round(2 * MARGIN * reach_m, -2), MIN_SIDE_M, MAX_SIDE_M))
    (west, south), (east, north) = (centre + way * side_m / 2 / scale_m for way in (-1, 1))
    return (max(west, -180), south, min(east, 180), north), side_m


def find_alert(
    connection: Connection, alert_id: int, track: str | None, tracks: Sequence[str]
) -> tuple[str, Box, list[datetime]]:
    """The track, square and pair of passes that the alert's page shows. There may be no pair."""
    alert = alerts.alert(connection, alert_id) if abs(alert_id) < 2**31 else None
    if alert is None:
        raise UserError(f"There is no alert {alert_id}. `sinkwatch status` lists the open ones.")
    track = track or alert.track or tracks[0]
    for one in alerts_to_picture(connection, track, list(REACH)):
        if one.alert == alert_id:
            passes = choose_passes(at_its_place(connection, one), usable_times(connection, track))
            return track, choose_square(connection, one)[0], passes[-2:]
    raise UserError(f"Alert {alert_id} is not about ground that the track {track} sees.")
