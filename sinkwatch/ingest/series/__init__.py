"""Input that is no complex scene: point series, and networks of interferograms."""

from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest.formats.base import Recognised
from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox, recognise_network
from sinkwatch.ingest.series.points.inbox import PointInbox, recognise_points
from sinkwatch.ingest.series.store import SeriesFormat


def open_series_inbox(track: config.Track) -> SeriesFormat:
    """Opens no file."""
    if track.format == "points":
        return PointInbox(track.inbox, track.relative_orbit)
    return NetworkInbox(track.inbox)


def recognise_series(folder: Path) -> list[Recognised]:
    return recognise_network(folder) or recognise_points(folder)
