"""Each sensor's value at each pass. It is worked out once, and again when its readings change."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection, text

from sinkwatch.values import Floats, Ints

# The median over a whole day is free of a logger's daily cycle and of its single blunders.
MEDIAN_SPAN = timedelta(hours=24)
# Stands in for the time since the previous pass, which the first one lacks.
FIRST_SPAN = timedelta(days=31)


@dataclass(frozen=True)
class PassValues:
    """The sensors that have a value at one pass."""

    sensor: Ints  # ids
    motion_mm: Floats  # (sensors, 3): up, east, north


_OUTDATED = text("""
    SELECT time, since FROM (
        SELECT time, values_since, coalesce(lag(time) OVER (ORDER BY time), time - :first) AS since
        FROM sinkwatch.scene WHERE track = :track
    ) s WHERE values_since IS DISTINCT FROM since ORDER BY time
""")
_CLEAR = text("DELETE FROM sinkwatch.pass_value WHERE track = :track AND time = :time")
_WORK_OUT = text("""
    INSERT INTO sinkwatch.pass_value
    SELECT :track, :time, s.id, v.up_mm, v.east_mm, v.north_mm
    FROM sinkwatch.sensor s, LATERAL (
        SELECT 1 AS choice,
            percentile_cont(0.5) WITHIN GROUP (ORDER BY up_mm) AS up_mm,
            percentile_cont(0.5) WITHIN GROUP (ORDER BY nullif(east_mm, 'NaN')) AS east_mm,
            percentile_cont(0.5) WITHIN GROUP (ORDER BY nullif(north_mm, 'NaN')) AS north_mm
        FROM sinkwatch.reading WHERE sensor = s.id AND time > :day_before AND time <= :time
        HAVING count(*) > 0
        UNION ALL (
            SELECT 2, up_mm, nullif(east_mm, 'NaN'), nullif(north_mm, 'NaN')
            FROM sinkwatch.reading WHERE sensor = s.id AND time > :since AND time <= :time
            ORDER BY time DESC LIMIT 1
        )
        ORDER BY choice LIMIT 1
    ) v
""")
_DONE = text(
    "UPDATE sinkwatch.scene SET values_since = :since WHERE track = :track AND time = :time"
)
_READ = text("""
    SELECT time, array_agg(sensor), array_agg(ARRAY[up_mm, east_mm, north_mm])
    FROM sinkwatch.pass_value WHERE track = :track AND time = ANY(:times) GROUP BY time
""")


def outdate_from(connection: Connection, time: datetime) -> None:
    """Readings have changed from this time on."""
    statement = text("UPDATE sinkwatch.scene SET values_since = NULL WHERE time >= :time")
    connection.execute(statement, {"time": time})


def bring_up_to_date(connection: Connection, track: str) -> list[datetime]:
    """Work out the passes that are new or outdated, or follow another one than before.

    Returns their times.
    """
    outdated = connection.execute(_OUTDATED, {"track": track, "first": FIRST_SPAN}).all()
    for time, since in outdated:
        window = {"track": track, "time": time, "since": since, "day_before": time - MEDIAN_SPAN}
        for statement in (_CLEAR, _WORK_OUT, _DONE):
            connection.execute(statement, window)
    return [time for time, _ in outdated]


def read_values(
    connection: Connection, track: str, times: list[datetime]
) -> dict[datetime, PassValues]:
    passes = dict.fromkeys(times, PassValues(np.zeros(0, int), np.zeros((0, 3))))
    for time, sensors, motion_mm in connection.execute(_READ, {"track": track, "times": times}):
        passes[time] = PassValues(np.array(sensors), np.array(motion_mm, float))
    return passes
