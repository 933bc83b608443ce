"""What the dashboard reads. An unknown number is None, or NaN in an array."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

import numpy as np
from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from sinkwatch.db.alerts import OPEN_STATES
from sinkwatch.db.connect import OUTAGES, outage_cause
from sinkwatch.db.tracks import read_site
from sinkwatch.errors import UnavailableError
from sinkwatch.values import AlertKind, AlertLevel, AlertState, Floats, Ints, Mask

Quantity = Literal["velocity_mm_yr", "displacement_mm"]  # columns of the `points` view

_SMALLEST_SPAN_DEG = 1e-6  # keeps a grid over points in one line from having no width


@dataclass(frozen=True)
class Track:
    name: str
    version: int  # grows whenever its results change
    min_scenes: int
    scenes: int
    scenes_processed: int
    last_scene: datetime | None
    has_points: bool


@dataclass(frozen=True)
class Overview:
    site_name: str
    tracks: list[Track]
    open_alerts: int
    worst_level: AlertLevel | None  # among the open alerts
    version: str  # changes whenever anything that this module reads does


@dataclass(frozen=True)
class MapPoints:
    id: Ints
    lon: Floats
    lat: Floats
    value: Floats
    total: int  # before thinning


@dataclass(frozen=True)
class Point:
    id: int
    track: str
    active: bool
    lon: float
    lat: float
    velocity_mm_yr: float | None
    velocity_std_mm_yr: float | None
    displacement_mm: float | None
    dem_error_m: float | None
    dem_error_std_m: float | None
    coherence: float | None


@dataclass(frozen=True)
class Series:
    times: list[datetime]
    los_mm: Floats
    los_std_mm: Floats
    ambiguous: Mask


@dataclass(frozen=True)
class Alert:
    id: int
    track: str | None
    kind: AlertKind
    state: AlertState
    level: AlertLevel
    onset: datetime
    lon: float | None
    lat: float | None
    size_mm: float | None
    points: int  # how many
    asset: str | None
    sensors: list[str]
    value: float | None  # of a trigger level, in `unit`
    unit: str | None

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A read-only connection whose queries all see the same scene.

    An outage is raised as `UnavailableError`.
    """
    try:
        with engine.connect() as connection:
            yield connection.execution_options(
                isolation_level="REPEATABLE READ", postgresql_readonly=True
            )
    except (*OUTAGES, PoolTimeoutError) as error:
        raise UnavailableError(f"The database does not answer: {outage_cause(error)}") from error


def ping(connection: Connection) -> None:
    connection.execute(text("SELECT 1"))


_TRACKS = text("""
    SELECT name, results_version, min_scenes, scenes, scenes_processed, last_scene,
        EXISTS (SELECT FROM sinkwatch.estimate WHERE track = t.name AND active)
    FROM sinkwatch.track t,
    LATERAL (
        SELECT count(*) AS scenes, max(time) AS last_scene FROM public.scenes WHERE track = t.name
    ) s
    ORDER BY name
""")

_ALERT_TOTALS = text("""
    SELECT count(*) FILTER (WHERE state = ANY(:open)),
        (array_agg(level ORDER BY level = 'red' DESC) FILTER (WHERE state = ANY(:open)))[1],
        string_agg(
            concat_ws(' ', alert, state, level, onset, updated, lon, lat, size_mm, value), ','
            ORDER BY alert
        )
    FROM public.alerts
""")


def overview(connection: Connection) -> Overview:
    """Cheap enough to poll."""
    name = read_site(connection).name
    tracks = [Track(*row) for row in connection.execute(_TRACKS)]
    count, level, all_alerts = connection.execute(_ALERT_TOTALS, {"open": list(OPEN_STATES)}).one()
    version = hashlib.sha256(repr((name, tracks, all_alerts)).encode()).hexdigest()[:16]
    return Overview(name, tracks, count, level, version)


def count_active_points(connection: Connection) -> int:
    return connection.scalar(text("SELECT count(*) FROM sinkwatch.estimate WHERE active")) or 0


def map_points(connection: Connection, track: str, quantity: Quantity, limit: int) -> MapPoints:
    """A track's active points. Of more than `limit`, the one that moves most in each grid cell."""
    if quantity not in get_args(Quantity):
        raise ValueError(f"{quantity!r} cannot be mapped")
    source = f"""
        FROM public.points WHERE track = :track AND status = 'active'
            AND {quantity} IS NOT NULL AND lon IS NOT NULL AND lat IS NOT NULL"""
    total, *box = connection.execute(
        text(f"SELECT count(*), min(lon), min(lat), max(lon), max(lat) {source}"), {"track": track}
    ).one()
    parameters: dict[str, Any] = {"track": track}
    query = f"SELECT point, lon, lat, {quantity} {source} ORDER BY point"
    if total > limit:
        cell = "floor((lon - :west) / :cell_lon), floor((lat - :south) / :cell_lat)"
        parameters |= _grid(box, limit)
        # A corridor fills few cells of its box. Split those as finely as the limit allows.
        filled = connection.execute(
            text(f"SELECT count(*) FROM (SELECT DISTINCT {cell} {source}) cells"), parameters
        ).scalar_one()
        split = max(math.isqrt(limit // filled), 1)
        parameters["cell_lon"] /= split
        parameters["cell_lat"] /= split
        query = f"""
            SELECT DISTINCT ON ({cell}) point, lon, lat, {quantity} {source}
            ORDER BY {cell}, abs({quantity}) DESC, point"""
    ids, lon, lat, value = _array(connection, query, parameters, columns=4).T
    return MapPoints(ids.astype(np.int64), lon, lat, value, total)


def point(connection: Connection, point_id: int) -> Point | None:
    query = text("""
        SELECT point, track, status = 'active', lon, lat, velocity_mm_yr, velocity_std_mm_yr,
            displacement_mm, dem_error_m, dem_error_std_m, coherence
        FROM public.points WHERE point = CAST(:id AS bigint)""")
    row = connection.execute(query, {"id": point_id}).first()
    return None if row is None else Point(*row)


def series(connection: Connection, point_id: int) -> Series:
    query = text("""
        SELECT time, los_mm, los_std_mm, ambiguous FROM public.series
        WHERE point = :id ORDER BY time""")
    rows = connection.execute(query, {"id": point_id}).all()
    return Series(
        [row.time for row in rows],
        np.array([row.los_mm for row in rows], float),
        np.array([row.los_std_mm for row in rows], float),
        np.array([row.ambiguous for row in rows], bool),
    )


_ALERTS = """
    SELECT alert, track, kind, state, level, onset, lon, lat, size_mm, cardinality(points),
        asset, sensors, value, unit
    FROM public.alerts"""


def alerts(connection: Connection, closed: int) -> list[Alert]:
    """Every open alert, red ones first and then the newest; then the `closed` last closed."""
    still_open = f"{_ALERTS} WHERE state = ANY(:open) ORDER BY level = 'red' DESC, alert DESC"
    over = f"{_ALERTS} WHERE state <> ALL(:open) ORDER BY updated DESC, alert DESC LIMIT :closed"
    parameters = {"open": list(OPEN_STATES), "closed": closed}
    return [
        Alert(*row)
        for query in (still_open, over)
        for row in connection.execute(text(query), parameters)
    ]


def alert(connection: Connection, alert_id: int) -> Alert | None:
    query = text(f"{_ALERTS} WHERE alert = CAST(:id AS bigint)")
    row = connection.execute(query, {"id": alert_id}).first()
    return None if row is None else Alert(*row)


_ALERT_POINTS = """
    FROM public.alerts a JOIN public.points p ON p.point = ANY(a.points) WHERE a.alert = :id"""


def alert_places(connection: Connection, alert_id: int) -> Floats:
    """A row of lon, lat for each of an alert's points, lost ones included."""
    query = f"SELECT p.lon, p.lat {_ALERT_POINTS} ORDER BY p.point"
    return _array(connection, query, {"id": alert_id}, columns=2)


def strongest_point(connection: Connection, alert_id: int) -> int | None:
    """The alert's point nearest to where it is strongest.

    That need not be the one that has moved most in all, which may have been sinking for years.
    """
    query = text(f"""
        SELECT p.point {_ALERT_POINTS}
        ORDER BY ((p.lon - a.lon) * cosd(a.lat)) ^ 2 + (p.lat - a.lat) ^ 2,
            abs(p.displacement_mm) DESC NULLS LAST, p.point
        LIMIT 1""")
    strongest: int | None = connection.scalar(query, {"id": alert_id})
    return strongest


def _grid(box: list[float], cells: int) -> dict[str, float]:
    """At most `cells` cells, about square on the ground, over west, south, east and north."""
    west, south, east, north = box
    # A little wider than the box, so that points on its far edges start no new cell.
    width, height = east - west + _SMALLEST_SPAN_DEG, north - south + _SMALLEST_SPAN_DEG
    aspect = width * math.cos(math.radians((south + north) / 2)) / height
    cols = min(max(int(math.sqrt(cells * aspect)), 1), cells)
    return {
        "west": west,
        "south": south,
        "cell_lon": width / cols,
        "cell_lat": height / (cells // cols),
    }


def _array(connection: Connection, query: str, parameters: dict[str, Any], columns: int) -> Floats:
    rows = [tuple(row) for row in connection.execute(text(query), parameters)]
    return np.array(rows, float).reshape(-1, columns)
