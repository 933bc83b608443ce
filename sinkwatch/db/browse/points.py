"""Single points and sensors, and their series."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, text

from sinkwatch.db import bulk
from sinkwatch.values import TERMS, Floats, Mask

Times = NDArray[np.datetime64]  # in seconds, UTC


@dataclass(frozen=True)
class Point:
    point: int
    track: str
    status: str
    lon: float | None
    lat: float | None
    incidence_deg: float | None
    velocity_mm_yr: float | None
    velocity_std_mm_yr: float | None
    displacement_mm: float | None
    dem_error_m: float | None
    dem_error_std_m: float | None
    coherence: float | None
    thermal_mm_k: float | None
    annual_mm: float | None
    detectable_step_mm: float | None
    behaviour: str
    change_onset: datetime | None
    wavelength_m: float


@dataclass(frozen=True)
class Series:
    times: Times
    los_mm: Floats
    los_std_mm: Floats
    ambiguous: Mask
    terms: Floats  # (values, len(TERMS))


@dataclass(frozen=True)
class Sensor:
    """A row of the `sensors` view."""

    sensor: str
    lon: float | None
    lat: float | None
    last_reading: datetime | None
    verdict: str | None
    reason: str | None
    track: str | None
    points: int | None
    distance_m: float | None
    bias_mm: float | None
    rms_mm: float | None
    velocity_difference_mm_yr: float | None


def as_times(times: Sequence[datetime]) -> Times:
    return np.array([int(time.timestamp()) for time in times], np.int64).astype("datetime64[s]")


def points(connection: Connection, ids: Sequence[int]) -> list[Point]:
    """Those that exist, in the order given."""
    query = text(f"""
        SELECT {", ".join(Point.__dataclass_fields__)}
        FROM public.points JOIN sinkwatch.track t ON t.name = track
        WHERE point = ANY(CAST(:ids AS bigint[]))""")
    found = {row.point: Point(*row) for row in connection.execute(query, {"ids": list(ids)})}
    return [found[point] for point in ids if point in found]


def series(connection: Connection, point: int) -> Series:
    query = text("""
        SELECT time, los_mm, los_std_mm, ambiguous, terms
        FROM public.series JOIN sinkwatch.scene USING (track, time)
        WHERE point = :id ORDER BY time""")
    rows = connection.execute(query, {"id": point}).all()
    return Series(
        as_times([row.time for row in rows]),
        np.array([row.los_mm for row in rows], float),
        np.array([row.los_std_mm for row in rows], float),
        np.array([row.ambiguous for row in rows], bool),
        np.array([row.terms for row in rows], float).reshape(-1, len(TERMS)),
    )


def asset_of(connection: Connection, point: int) -> str | None:
    """Of the assets whose zone holds the point, the one with the lowest level for settlement."""
    query = text("""
        SELECT name FROM sinkwatch.survey JOIN sinkwatch.asset ON name = asset
        WHERE in_zone[array_position(points, CAST(:id AS integer))]
        ORDER BY settlement_mm[1], position LIMIT 1""")
    name: str | None = connection.scalar(query, {"id": point})
    return name


def sensors(connection: Connection) -> list[Sensor]:
    """By name."""
    query = text(f"""
        SELECT {", ".join(Sensor.__dataclass_fields__)} FROM public.sensors
        ORDER BY sensor COLLATE "C" """)
    return [Sensor(*row) for row in connection.execute(query)]


def daily_readings(connection: Connection, sensor: str) -> tuple[Times, Floats]:
    """Each day's median of `up_mm`, at the time of its last reading."""
    days = """(
        SELECT max(time) AS time, percentile_cont(0.5) WITHIN GROUP (ORDER BY up_mm) AS up_mm
        FROM sinkwatch.reading WHERE sensor = (SELECT id FROM sinkwatch.sensor WHERE name = %s)
        GROUP BY time::date) days"""
    columns = {"seconds": ("extract(epoch FROM time)", "int8"), "up_mm": ("up_mm", "float8")}
    rows = bulk.read_records(connection, columns, days, [sensor])
    rows = rows[np.argsort(rows["seconds"])]
    return rows["seconds"].astype(np.int64).astype("datetime64[s]"), rows["up_mm"].astype(float)
