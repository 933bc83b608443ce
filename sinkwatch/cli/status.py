"""`sinkwatch status`. The report's keys are public: add to them, rename none."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from sinkwatch.config import Site
from sinkwatch.daemon.inboxes import open_inbox, unread
from sinkwatch.db.alerts import Alert
from sinkwatch.db.connect import Database
from sinkwatch.db.status import TrackStatus, read_status
from sinkwatch.db.tracks import read_files
from sinkwatch.ingest.formats.base import printable

Report = dict[str, Any]


def gather(site: Site, database: Database) -> Report:
    listings = {track.name: open_inbox(track).scan() for track in site.tracks}
    with database.engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ")  # one moment throughout
        status = read_status(connection)
        ledgers = {name: read_files(connection, name) for name in listings}
    stored = {track.name: track for track in status.tracks}
    tracks = []
    for name, listing in listings.items():
        never_run = TrackStatus(name, site.processing.min_scenes, 0, 0, None, None, 0, 0)
        new_scenes = len(unread(listing.entries, ledgers[name]))
        tracks.append(_track(stored.pop(name, never_run), new_scenes, listing.problem))
    tracks += [_track(track, 0, "it is no longer in site.toml") for track in stored.values()]
    return {
        "site": site.name,
        "database": database.description,
        "tracks": tracks,
        "open_alerts": [_alert(*item) for item in status.open_alerts.items()],
        "refused_files": [
            {"track": file.track, "file": file.path, "cause": file.cause}
            for file in status.refused_files
        ],
        "incomplete_files": [
            {"track": name, "file": printable(file.path.name), "needs": printable(file.needs)}
            for name, listing in listings.items()
            for file in listing.waiting
        ],
        "undelivered_messages": [
            {"id": m.id, "recipient": m.recipient, "attempts": m.attempts, "error": m.last_error}
            for m in status.unsent_messages
        ],
    }


def _track(track: TrackStatus, new_scenes: int, problem: str | None) -> Report:
    pending = new_scenes + track.scenes - track.scenes_processed
    return {
        "name": track.name,
        "scenes": track.scenes_processed,
        "pending_scenes": pending,
        "last_scene": _time(track.last_scene),
        "points": track.active_points,
        "lost_points": track.lost_points,
        "note": "; ".join(filter(None, [_waiting_for(track), problem])) or None,
    }


def _waiting_for(track: TrackStatus) -> str | None:
    if track.scenes_processed < track.min_scenes and not track.active_points:
        return f"{track.scenes_processed} of {track.min_scenes} scenes needed for first results"
    if not track.active_points:
        return "too few coherent points so far; each new scene is another try"
    return None


def _alert(alert_id: int, alert: Alert) -> Report:
    return {
        "alert": alert_id,
        "track": alert.track,
        "kind": alert.kind,
        "state": alert.state,
        "level": alert.level,
        "onset": _time(alert.onset),
        "lon": _rounded(alert.lon, 7),
        "lat": _rounded(alert.lat, 7),
        "size_mm": _rounded(alert.size_mm, 2),
    }


def _time(time: datetime | None) -> str | None:
    return None if time is None else time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)


def as_text(report: Report) -> str:
    lines = [f"Site: {report['site']}", f"Database: {report['database']}"]
    for track in report["tracks"]:
        lines += _track_lines(track)
    lines.append(f"Open alerts: {len(report['open_alerts']) or 'none'}")
    lines += [f"  {_alert_line(alert)}" for alert in report["open_alerts"]]
    if any(alert["size_mm"] is not None for alert in report["open_alerts"]):
        lines.append("  Negative is away from the satellite: sinking.")
    for key, heading, form in (
        ("refused_files", "Refused files", "{track}: {file}: {cause}"),
        ("incomplete_files", "Files without their partner", "{track}: {file} needs {needs}"),
        ("undelivered_messages", "Undelivered messages", "{id} to {recipient}"),
    ):
        if report[key]:
            lines.append(f"{heading}: {len(report[key])}")
        for item in report[key]:
            error = f": attempt {item['attempts']}: {item['error']}" if item.get("error") else ""
            lines.append(f"  {form.format_map(item)}{error}")
    return "\n".join(lines)


def _track_lines(track: Report) -> Iterator[str]:
    yield f"Track {track['name']}"
    pending = f", {track['pending_scenes']} pending" if track["pending_scenes"] else ""
    newest = f"; the newest is of {track['last_scene'][:10]}" if track["last_scene"] else ""
    yield f"  Scenes: {track['scenes']} processed{pending}{newest}"
    yield f"  Points: {track['points']:,} active, {track['lost_points']:,} lost"
    if track["note"]:
        yield f"  Note: {track['note']}"


def _alert_line(alert: Report) -> str:
    size = "" if alert["size_mm"] is None else f", {alert['size_mm']:+.1f} mm"
    place = "" if alert["lon"] is None else f" at lat {alert['lat']:.5f}, lon {alert['lon']:.5f}"
    return (
        f"{alert['alert']}: {alert['level']}, {alert['state']} {alert['kind']}{size} "
        f"since {alert['onset'][:10]}{place}"
    )
