"""What follows from readings that are new, corrected or withdrawn."""

from collections.abc import Sequence

from sqlalchemy import Connection

from sinkwatch.daemon.alerts.gaps import usual_interval_days
from sinkwatch.db.ground import passes, sensors


def review(connection: Connection) -> Sequence[sensors.ChangedSensor]:
    """The sensors that changed since the last review that was committed.

    The marks are in the database, so a crash between storing and reviewing loses none.
    """
    changed = sensors.changed_sensors(connection)
    if times := [sensor.since for sensor in changed if sensor.since]:
        passes.outdate_from(connection, min(times))
    sensors.mark_reviewed(connection, changed, [usual_interval_days(s.recent) for s in changed])
    return changed
