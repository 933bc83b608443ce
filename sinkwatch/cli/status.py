"""`sinkwatch status`. The report's keys are public: add to them, rename none."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from sinkwatch.config import Site
from sinkwatch.daemon.inboxes import open_inbox, open_sensor_inbox, unread, unread_sensor_files
from sinkwatch.db.alerts import Alert, AlertChange
from sinkwatch.db.assessed.summaries import AssetState
from sinkwatch.db.conditions import Condition, read_conditions
from sinkwatch.db.connect import Database
from sinkwatch.db.status import Status, TrackStatus, read_status
from sinkwatch.db.tracks import read_files
from sinkwatch.ingest.formats.base import printable
from sinkwatch.values import UNITS
from sinkwatch.words import listed

Report = dict[str, Any]

# The rest are in --json.
MAX_NAMES = 5


def gather(site: Site, database: Database) -> Report:
    listings = {track.name: open_inbox(track).scan() for track in site.tracks}
    with database.engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ")  # one moment throughout
        status = read_status(connection)
        conditions = read_conditions(connection)
        ledgers = {name: read_files(connection, name) for name in listings}
    stored = {track.name: track for track in status.tracks}
    tracks = []
    for name, listing in listings.items():
        never_run = TrackStatus(name, site.processing.min_scenes, 0, 0, None, None, 0, 0)
        new_scenes = len(unread(listing.entries, ledgers[name]))
        track, condition = stored.pop(name, never_run), conditions.get(name, Condition())
        tracks.append(_track(track, condition, new_scenes, listing.problem))
    tracks += [_track(t, Condition(), 0, "it is no longer in site.toml") for t in stored.values()]
    sensor_files = list(status.sensor_files.values()) if site.sensors else []
    return {
        "site": site.name,
        "database": database.description,
        "tracks": tracks,
        "sensors": _sensors(site, status),
        "assets": [_asset(asset) for asset in status.assets],
        "open_alerts": [
            _alert(alert_id, alert, status.acknowledgements.get(alert_id))
            for alert_id, alert in status.open_alerts.items()
        ],
        "refused_files": [
            {"track": file.track, "file": file.path, "cause": file.cause}
            for file in status.refused_files
        ]
        + [{"track": None, "file": f.path, "cause": f.cause} for f in sensor_files if f.cause],
        "file_notes": [{"file": f.path, "note": note} for f in sensor_files for note in f.notes],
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


def _track(
    track: TrackStatus, condition: Condition, new_scenes: int, problem: str | None
) -> Report:
    pending = new_scenes + track.scenes - track.scenes_processed
    return {
        "name": track.name,
        "scenes": track.scenes_processed,
        "pending_scenes": pending,
        "last_scene": _time(track.last_scene),
        "points": track.active_points,
        "lost_points": track.lost_points,
        "note": "; ".join(filter(None, [_waiting_for(track), problem])) or None,
        "excluded_scenes": [day.isoformat() for day in condition.excluded_scenes],
        "needs_rebuild": condition.outdated is not None,
        "warnings": condition.sentences,
    }


def _waiting_for(track: TrackStatus) -> str | None:
    if track.scenes_processed < track.min_scenes and not track.active_points:
        return f"{track.scenes_processed} of {track.min_scenes} scenes needed for first results"
    if not track.active_points:
        return "too few coherent points so far; each new scene is another try"
    return None


def _sensors(site: Site, status: Status) -> Report | None:
    if site.sensors is None:
        return None
    listing = open_sensor_inbox(site, site.sensors).scan()
    placed = {sensor.name for sensor in status.sensors if sensor.lon is not None}
    times = [sensor.last_reading for sensor in status.sensors if sensor.last_reading]
    notes, reference = [listing.problem], site.processing.reference_sensor
    if reference is not None and reference not in placed:
        notes.append(f'reference_sensor "{reference}" is not among the sensors with a position')
    return {
        "count": len(status.sensors),
        "without_position": [s.name for s in status.sensors if s.name not in placed],
        "verdicts": status.verdicts,
        "last_reading": _time(max(times, default=None)),
        "pending_files": len(
            unread_sensor_files(listing.entries, status.sensor_files, site.sensors)
        ),
        "pending_posts": status.waiting_posts,
        "note": "; ".join(filter(None, notes)) or None,
    }


def _asset(asset: AssetState) -> Report:
    numbers = ("settlement_mm", "velocity_mm_yr", "tilt_mm_m", "detectable_step_mm")
    about = {name: getattr(asset, name) for name in ("asset", "kind", "state", "points", "sensors")}
    return about | {name: _rounded(getattr(asset, name), 2) for name in numbers}


def _alert(alert_id: int, alert: Alert, seen: AlertChange | None) -> Report:
    return {
        "alert": alert_id,
        "track": alert.track,
        "tracks": list(alert.tracks),
        "kind": alert.kind,
        "state": alert.state,
        "level": alert.level,
        "onset": _time(alert.onset),
        "lon": _rounded(alert.lon, 7),
        "lat": _rounded(alert.lat, 7),
        "size_mm": _rounded(alert.size_mm, 2),
        "value": _rounded(alert.value, 2),
        "unit": UNITS.get(alert.kind),
        "asset": alert.asset,
        "sensors": list(alert.sensors),
        "acknowledged_by": seen and seen.acknowledged_by,
    }


def _time(time: datetime | None) -> str | None:
    return None if time is None else time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)


def as_text(report: Report) -> str:
    lines = [f"Site: {report['site']}", f"Database: {report['database']}"]
    for track in report["tracks"]:
        lines += _track_lines(track)
    if report["sensors"]:
        lines += _sensor_lines(report["sensors"])
    if report["assets"]:
        lines += _asset_lines(report["assets"])
    lines.append(f"Open alerts: {len(report['open_alerts']) or 'none'}")
    lines += [f"  {_alert_line(alert)}" for alert in report["open_alerts"]]
    if any(alert["size_mm"] or alert["value"] for alert in report["open_alerts"]):
        lines.append("  Negative is away from the satellite: sinking.")
    for key, heading, form in (
        ("refused_files", "Refused files", "{track}: {file}: {cause}"),
        ("file_notes", "Notes on sensor files", "{file}: {note}"),
        ("incomplete_files", "Files without their partner", "{track}: {file} needs {needs}"),
        ("undelivered_messages", "Undelivered messages", "{id} to {recipient}"),
    ):
        if report[key]:
            lines.append(f"{heading}: {len(report[key])}")
        for item in report[key]:
            error = f": attempt {item['attempts']}: {item['error']}" if item.get("error") else ""
            named = item | {"track": item.get("track") or "sensors"}
            lines.append(f"  {form.format_map(named)}{error}")
    return "\n".join(lines)


def _track_lines(track: Report) -> Iterator[str]:
    yield f"Track {track['name']}"
    pending = f", {track['pending_scenes']} pending" if track["pending_scenes"] else ""
    newest = f"; the newest is of {track['last_scene'][:10]}" if track["last_scene"] else ""
    yield f"  Scenes: {track['scenes']} processed{pending}{newest}"
    yield f"  Points: {track['points']:,} active, {track['lost_points']:,} lost"
    if track["note"]:
        yield f"  Note: {track['note']}"
    if track["excluded_scenes"]:
        yield f"  Excluded: {_names(track['excluded_scenes'])}"
    yield from (f"  Warning: {warning}" for warning in track["warnings"])


def _sensor_lines(sensors: Report) -> Iterator[str]:
    last = sensors["last_reading"]
    yield f"Sensors: {sensors['count']:,}" + (f"; the newest reading is of {last}" if last else "")
    if sensors["pending_files"] or sensors["pending_posts"]:
        yield f"  Pending: {sensors['pending_files']} file(s), {sensors['pending_posts']} post(s)"
    by_verdict: dict[str, list[str]] = {}
    for name, verdict in sensors["verdicts"].items():
        by_verdict.setdefault(verdict, []).append(name)
    for verdict, names in sorted(by_verdict.items()):
        yield f"  {verdict.replace('_', ' ').capitalize()}: {_names(names)}"
    if sensors["without_position"]:
        yield f"  Without a position: {_names(sensors['without_position'])}"
    if sensors["note"]:
        yield f"  Note: {sensors['note']}"


def _asset_lines(assets: list[Report]) -> Iterator[str]:
    """They come worst first."""
    states = Counter(asset["state"] for asset in assets)
    yield "Assets: " + ", ".join(f"{count:,} {state}" for state, count in states.items())
    for asset in assets[:MAX_NAMES]:
        facts = [asset["state"]]
        if asset["settlement_mm"] is not None:
            facts.append(f"settlement {asset['settlement_mm']:+z.1f} mm")
        if asset["detectable_step_mm"] is not None:
            facts.append(f"a step of {asset['detectable_step_mm']:.1f} mm would be seen")
        yield f"  {asset['asset']}: {'; '.join(facts)}"
    if len(assets) > MAX_NAMES:
        yield f"  and {len(assets) - MAX_NAMES:,} more"


def _names(names: list[str]) -> str:
    return listed(names, MAX_NAMES)


def _alert_line(alert: Report) -> str:
    size = "" if alert["size_mm"] is None else f", {alert['size_mm']:+.1f} mm"
    if alert["value"] is not None:
        size = f", {alert['value']:+.1f} {alert['unit']}"
    place = "" if alert["lon"] is None else f" at lat {alert['lat']:.5f}, lon {alert['lon']:.5f}"
    details = [
        alert["kind"] == "data_gap" and alert["track"] and f"track {alert['track']}",
        alert["asset"],
        alert["sensors"] and f"sensors {_names(alert['sensors'])}",
        alert["acknowledged_by"] and f"acknowledged by {alert['acknowledged_by']}",
    ]
    more = "".join(f"; {detail}" for detail in details if detail)
    return (
        f"{alert['alert']}: {alert['level']}, {alert['state']} {alert['kind']}{size} "
        f"since {alert['onset'][:10]}{place}{more}"
    )
