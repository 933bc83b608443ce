"""The site at a glance, and its scenes."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, text

from sinkwatch.db.alerts import OPEN_STATES
from sinkwatch.db.conditions import Condition, read_conditions
from sinkwatch.db.ground.sources import read_ledger
from sinkwatch.db.tracks import read_site, refused_files


@dataclass(frozen=True)
class Track:
    name: str
    version: int  # grows whenever its results change
    min_scenes: int
    scenes: int
    scenes_processed: int
    last_scene: datetime | None
    has_points: bool
    wavelength_m: float


@dataclass(frozen=True)
class Overview:
    site_name: str
    tracks: list[Track]
    red: int  # open alerts
    amber: int
    unacknowledged: int
    unacknowledged_red: int
    refused_files: int
    failing_messages: int
    conditions: dict[str, Condition]  # by track
    version: str  # changes whenever anything that the dashboard shows does


@dataclass(frozen=True)
class Scene:
    time: datetime
    source: str
    bperp_m: float | None
    temperature_c: float | None
    coherence: float | None
    weight: float | None
    atmosphere_std_mm: float | None
    alignment_residual_px: float | None


_TRACKS = text("""
    SELECT name, results_version, min_scenes, scenes, scenes_processed, last_scene,
        measured AND coalesce(active_points, 0) > 0, wavelength_m
    FROM sinkwatch.track t LEFT JOIN sinkwatch.estimate_summary e ON e.track = t.name,
    LATERAL (
        SELECT count(*) AS scenes, max(time) AS last_scene, count(terms) > 0 AS measured
        FROM sinkwatch.scene WHERE track = t.name
    ) s
    ORDER BY name
""")

_COUNTS = text("""
    SELECT count(*) FILTER (WHERE level = 'red'), count(*) FILTER (WHERE level = 'amber'),
        count(*) FILTER (WHERE acknowledgement IS NULL),
        count(*) FILTER (WHERE acknowledgement IS NULL AND level = 'red'),
        (SELECT count(*) FROM sinkwatch.input_file WHERE NOT accepted)
            + (SELECT count(cause) FROM sinkwatch.sensor_file),
        (SELECT count(*) FROM sinkwatch.outbox WHERE sent IS NULL AND attempts > 0)
    FROM sinkwatch.alert WHERE state = ANY(:open)
""")

_WATCHED = (
    *("alert", "asset", "asset_summary", "background", "comparison", "input_file", "scene"),
    *("sensor", "sensor_file", "site", "outbox WHERE sent IS NULL"),
)
# A row's xmin is the transaction that last wrote it. The date is there for the ages on the pages.
_WRITES = text(
    "SELECT current_date, "
    + ", ".join(f"(SELECT sum(xmin::text::bigint) FROM sinkwatch.{rows})" for rows in _WATCHED)
)


def overview(connection: Connection) -> Overview:
    """Cheap enough to poll."""
    tracks = [Track(*row) for row in connection.execute(_TRACKS)]
    red, amber, unseen, unseen_red, refused, failing = connection.execute(
        _COUNTS, {"open": list(OPEN_STATES)}
    ).one()
    conditions = read_conditions(connection)
    state = repr((tracks, conditions, connection.execute(_WRITES).one()))
    version = hashlib.sha256(state.encode()).hexdigest()[:16]
    name = read_site(connection).name
    return Overview(
        name, tracks, red, amber, unseen, unseen_red, refused, failing, conditions, version
    )


def scenes(connection: Connection, track: str) -> list[Scene]:
    query = text(f"""
        SELECT {", ".join(Scene.__dataclass_fields__)} FROM public.scenes
        WHERE track = :track ORDER BY time""")
    return [Scene(*row) for row in connection.execute(query, {"track": track})]


def refusals(connection: Connection) -> list[tuple[str, str, str]]:
    """Each file that could not be used: its path, its inbox and the reason."""
    radar = [(f.path, f"Track {f.track}", f.cause or "") for f in refused_files(connection)]
    sensors = read_ledger(connection).values()
    return radar + [(file.path, "Sensors", file.cause) for file in sensors if file.cause]
