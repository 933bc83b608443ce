"""Looks up what a selection names."""

from dataclasses import dataclass

from sqlalchemy import Connection

from sinkwatch.dashboard.selection import Selection
from sinkwatch.db import browse


@dataclass(frozen=True)
class View:
    selection: Selection
    overview: browse.Overview
    track: browse.Track | None  # none before any track is registered
    alert: browse.Alert | None
    point: browse.Point | None


def look_up(connection: Connection, selection: Selection) -> View:
    """An alert brings its strongest point, and a point its track."""
    overview = browse.overview(connection)
    alert = None if selection.alert is None else browse.alert(connection, selection.alert)
    point_id = selection.point
    if point_id is None and alert is not None:
        point_id = browse.strongest_point(connection, alert.id)
    point = None if point_id is None else browse.point(connection, point_id)

    name = point.track if point else alert.track if alert else selection.track
    # Failing a choice, the first track that has something to show.
    tracks = sorted(overview.tracks, key=lambda track: (track.name != name, not track.has_points))
    return View(selection, overview, tracks[0] if tracks else None, alert, point)
