"""Input that is no complex scene: point series, and networks of interferograms.

Each reader is imported when it is used, since that of interferograms loads numba.
"""

from pathlib import Path

from sinkwatch import config
from sinkwatch.ingest.formats.base import Recognised
from sinkwatch.ingest.series.store import SeriesFormat


def open_series_inbox(track: config.Track) -> SeriesFormat:
    """Opens no file."""
    if track.format == "points":
        from sinkwatch.ingest.series.points.inbox import PointInbox

        return PointInbox(track.inbox, track.relative_orbit)
    from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox

    return NetworkInbox(track.inbox)


def recognise_series(folder: Path) -> list[Recognised]:
    from sinkwatch.ingest.series.interferograms.inbox import recognise_network
    from sinkwatch.ingest.series.points.inbox import recognise_points

    return recognise_network(folder) or recognise_points(folder)
