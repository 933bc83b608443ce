"""How a site stands, for `sinkwatch status`."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, text

from sinkwatch.db.alerts import Alert, AlertChange, read_acknowledgements, read_alerts
from sinkwatch.db.assessed.summaries import AssetState, read_asset_states, read_comparisons
from sinkwatch.db.ground.sensors import StoredSensor, read_sensors
from sinkwatch.db.ground.sources import Source, count_posts, read_ledger
from sinkwatch.db.outbox import Message, unsent
from sinkwatch.db.tracks import InputFile, Site, read_site, refused_files


@dataclass(frozen=True)
class TrackStatus:
    name: str
    min_scenes: int
    scenes: int
    scenes_processed: int
    first_scene: datetime | None
    last_scene: datetime | None
    active_points: int
    lost_points: int


@dataclass(frozen=True)
class Status:
    site: Site
    tracks: list[TrackStatus]
    open_alerts: dict[int, Alert]
    refused_files: list[InputFile]
    unsent_messages: list[Message]
    acknowledgements: dict[int, AlertChange]
    sensors: list[StoredSensor]
    sensor_files: dict[str, Source]
    waiting_posts: int
    verdicts: dict[str, str]  # by sensor
    assets: list[AssetState]


_TRACKS = text("""
    SELECT name, min_scenes, scenes, scenes_processed, first_scene, last_scene,
        coalesce(active_points, 0), coalesce(lost_points, 0)
    FROM sinkwatch.track t LEFT JOIN sinkwatch.estimate_summary e ON e.track = t.name,
    LATERAL (
        SELECT count(*) AS scenes, min(time) AS first_scene, max(time) AS last_scene
        FROM sinkwatch.scene WHERE track = t.name
    ) s
    ORDER BY name
""")


def read_status(connection: Connection) -> Status:
    return Status(
        site=read_site(connection),
        tracks=[TrackStatus(*row) for row in connection.execute(_TRACKS)],
        open_alerts=read_alerts(connection, only_open=True),
        refused_files=refused_files(connection),
        unsent_messages=unsent(connection),
        acknowledgements=read_acknowledgements(connection),
        sensors=read_sensors(connection),
        sensor_files=read_ledger(connection),
        waiting_posts=count_posts(connection),
        verdicts={one.sensor: one.verdict for one in read_comparisons(connection)},
        assets=read_asset_states(connection),
    )
