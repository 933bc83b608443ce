"""The internal tables, as the newest migration leaves them. Users read the views instead.

Tables are singular and views plural, so a role named like the schema still finds the views.
"""

from dataclasses import fields
from typing import Any

from sqlalchemy import (
    REAL,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Select,
    SmallInteger,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from sinkwatch.values import TERMS

SCHEMA = "sinkwatch"

# PostgreSQL's text holds neither NUL nor surrogates, which stand for the bytes of a file name that
# is not UTF-8. Private-use characters take their place.
_STAND_INS = {code: 0x100000 + code for code in (0, *range(0xD800, 0xE000))}
_ORIGINALS = {stand_in: code for code, stand_in in _STAND_INS.items()}


class AnyText(TypeDecorator[str]):
    """Text that may quote a broken input file."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.translate(_STAND_INS)


class PathText(AnyText):
    """A file's path, which must come back exactly as it was given."""

    cache_ok = True

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.translate(_ORIGINALS)


def _numbers(names: str) -> list[Column[float]]:
    return [Column(name, Double) for name in names.split()]


Time = DateTime(timezone=True)
metadata = MetaData(schema=SCHEMA)

# One row, made by the first migration.
site = Table(
    "site",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("name", AnyText, nullable=False),
    Column("archive_done", Boolean, nullable=False),
    Column("ledger", Text),  # JSON: where the daemon's assessment stands
)

track = Table(
    "track",
    metadata,
    Column("name", Text, primary_key=True),
    Column("wavelength_m", Double, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("min_scenes", Integer, nullable=False),
    Column("checkpoint_name", Text),
    Column("checkpoint_sha256", Text),
    Column("scenes_processed", Integer, nullable=False, server_default="0"),
    # Grows whenever the track's results change, so readers can tell when to read again.
    Column("results_version", BigInteger, nullable=False, server_default="0"),
    Column("datum_digest", Text),  # of the reference sensor's values that the points are tied to
    Column("outdated", AnyText),
    Column("warnings", ARRAY(AnyText, as_tuple=True), nullable=False, server_default="{}"),
    Column("excluded_scenes", ARRAY(Date, as_tuple=True), nullable=False, server_default="{}"),
    Column("rebuild_request", Text),  # the digest of the settings that it asks for
    # Where row and column 0 of its first grid lie on the one that its points are counted on.
    Column("origin", ARRAY(Integer), nullable=False, server_default="{0,0}"),
)

# A scene's position in the stack is its rank by time. The four columns from `terms` on are NULL
# until the estimator has reported on it.
scene = Table(
    "scene",
    metadata,
    Column("track", ForeignKey(track.c.name), primary_key=True),
    Column("time", Time, primary_key=True),
    Column("bperp_m", Double),
    Column("temperature_c", Double),
    Column("source", AnyText, nullable=False),
    Column("terms", ARRAY(Double)),
    Column("coherence", Double),
    Column("weight", Double),
    Column("atmosphere_std_mm", Double),
    # The previous pass that its rows in `pass_value` assume; NULL while they are outdated.
    Column("values_since", Time),
    Column("alignment_residual_px", Double),
)

input_file = Table(
    "input_file",
    metadata,
    Column("track", ForeignKey(track.c.name), primary_key=True),
    Column("path", PathText, primary_key=True),
    Column("signature", Text, nullable=False),
    Column("accepted", Boolean, nullable=False),
    Column("cause", AnyText),
    Column("scene_time", Time),
)

# Fields of `Points` that are stored in single precision under their own names.
ESTIMATES = (
    "height_m",
    "incidence_deg",
    "heading_deg",
    "dem_error_m",
    "dem_error_std_m",
    "velocity_mm_yr",
    "velocity_std_mm_yr",
    "thermal_mm_k",
    "annual_mm",
    "displacement_mm",
    "coherence",
    "detectable_step_mm",
    "change_size",
    "change_size_std",
)
CORRECTIONS = tuple(f"correction_{term}" for term in TERMS)

# It is written by COPY and has no foreign keys: a check for each row would cost more than the
# write. An unknown number is NaN, which the views turn into NULL.
# Time leads the key, so a new scene appends to the index and costs the same however long the
# history is. To find a point's values, join `scene`, as the `series` view does.
measurement = Table(
    "measurement",
    metadata,
    Column("time", Time, primary_key=True),
    Column("point", Integer, primary_key=True, autoincrement=False),
    Column("measured_mm", REAL, nullable=False),
    Column("std_mm", REAL, nullable=False),
    Column("decided_by", SmallInteger, nullable=False),  # position in DECIDED_BY
)

alert = Table(
    "alert",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("track", ForeignKey(track.c.name)),
    Column("event_key", BigInteger),
    Column("kind", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("level", Text, nullable=False),
    Column("onset", Time, nullable=False),
    Column("raised", Time, nullable=False),
    Column("updated", Time, nullable=False),
    Column("lon", Double),
    Column("lat", Double),
    Column("size_mm", Double),
    Column("size_std_mm", Double),
    Column("alternatives_mm", ARRAY(Double), nullable=False),
    Column("asset", AnyText),
    Column("sensors", ARRAY(Text), nullable=False),
    Column("points", ARRAY(Integer), nullable=False),
    Column("assets", ARRAY(Text), nullable=False),
    Column("acknowledgement", BigInteger),  # the `position` in its history of the one that holds
    *_numbers("value value_std threshold"),
    Column("evidence", AnyText),
    Column("tracks", ARRAY(Text), nullable=False),
)

alert_change = Table(
    "alert_change",
    metadata,
    Column("alert", ForeignKey(alert.c.id), primary_key=True),
    Column("position", BigInteger, Identity(), primary_key=True),
    Column("time", Time, nullable=False),
    Column("state", Text, nullable=False),
    Column("level", Text, nullable=False),
    Column("size_mm", Double),
    Column("reason", AnyText),
    Column("acknowledged_by", AnyText),
    Column("note", AnyText),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", Text, primary_key=True),
    Column("position", BigInteger, Identity(), nullable=False),
    Column("alerts", ARRAY(Integer, as_tuple=True), nullable=False),
    Column("recipient", Text, nullable=False),
    Column("title", AnyText, nullable=False),
    Column("body", AnyText, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("next_attempt", Time),
    Column("sent", Time),
    Column("last_error", AnyText),
    Column("attachment_name", Text),
    Column("attachment", LargeBinary),  # dropped once it is sent
    Index("outbox_unsent", "position", postgresql_where=text("sent IS NULL")),
)

# Who has heard what of an alert, by a message or by the archive's summary.
told = Table(
    "told",
    metadata,
    Column("alert", ForeignKey(alert.c.id), primary_key=True),
    Column("recipient", Text, primary_key=True),
    Column("news", Text, primary_key=True),
)

kept_checkpoint = Table(
    "kept_checkpoint",
    metadata,
    Column("track", ForeignKey(track.c.name), primary_key=True),
    Column("scenes", Integer, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    Column("sha256", Text, nullable=False),
)

# The measurements of one earlier scene that a step deleted or, without values, that it added.
undo = Table(
    "undo",
    metadata,
    Column("track", Text, primary_key=True),
    Column("step", Integer, primary_key=True, autoincrement=False),
    Column("added", Boolean, primary_key=True),
    Column("time", Time, primary_key=True),
    Column("points", ARRAY(Integer), nullable=False),
    Column("measured_mm", ARRAY(REAL)),
    Column("std_mm", ARRAY(REAL)),
    Column("decided_by", ARRAY(SmallInteger)),
)

# Rows are never deleted: readings keep their source's rank when its file has left the inbox.
sensor_file = Table(
    "sensor_file",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("path", PathText),  # NULL in the row that stands for posts
    Column("rank", LargeBinary, nullable=False),
    Column("signature", Text),
    Column("cause", AnyText),
    Column("notes", ARRAY(AnyText), nullable=False, server_default="{}"),
    Column("options", Text),
    Column("first_time", Time),
    Column("last_time", Time),
    UniqueConstraint("path", name="sensor_file_path"),
)

post = Table(
    "post",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("body", LargeBinary, nullable=False),
)

sensor = Table(
    "sensor",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False),
    Column("lon", Double),
    Column("lat", Double),
    Column("placed_by", Integer),  # in `sensor_file`
    # Its earliest changed reading that is yet to be reviewed; infinity if only its position is.
    Column("changed_from", Time),
    Column("last_reading", Time),
    Column("interval_days", Double),
    UniqueConstraint("name", name="sensor_name"),
)

# Like `measurement`, it has no foreign keys and holds NaN for an unknown number.
reading = Table(
    "reading",
    metadata,
    Column("sensor", Integer, primary_key=True, autoincrement=False),
    Column("source", Integer, nullable=False),  # in `sensor_file`
    Column("time", Time, primary_key=True),
    Column("up_mm", Double, nullable=False),
    Column("east_mm", Double, nullable=False),
    Column("north_mm", Double, nullable=False),
    Index("reading_source", "source", "time"),
)

pass_value = Table(
    "pass_value",
    metadata,
    Column("track", Text, primary_key=True),
    Column("time", Time, primary_key=True),
    Column("sensor", Integer, primary_key=True, autoincrement=False),
    Column("up_mm", Double, nullable=False),
    Column("east_mm", Double),
    Column("north_mm", Double),
    ForeignKeyConstraint(["track", "time"], [scene.c.track, scene.c.time], ondelete="CASCADE"),
)

asset = Table(
    "asset",
    metadata,
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("shape", LargeBinary, nullable=False),  # WKB
    Column("diameter_m", Double),
    Column("settlement_mm", ARRAY(Double)),
    Column("velocity_mm_yr", ARRAY(Double)),
    Column("tilt_mm_m", ARRAY(Double)),
    Column("baseline", Time),
)

comparison = Table(
    "comparison",
    metadata,
    Column("sensor", Text, primary_key=True),
    Column("rank", Integer, primary_key=True, autoincrement=False),  # 0: the most telling track
    *(Column(name, Text) for name in ("track", "reason")),
    Column("verdict", Text, nullable=False),
    Column("independent", Boolean),
    Column("points", ARRAY(Integer), nullable=False),
    *_numbers("distance_m bias_mm rms_mm velocity_difference_mm_yr"),
    Column("times", ARRAY(Time), nullable=False),
    *(Column(name, ARRAY(Double), nullable=False) for name in ("radar_mm", "sensor_mm")),
)

asset_summary = Table(
    "asset_summary",
    metadata,
    Column("asset", Text, primary_key=True),
    Column("time", Time, nullable=False),
    *_numbers("settlement_mm settlement_std_mm velocity_mm_yr velocity_std_mm_yr"),
    *_numbers("tilt_mm_m tilt_std_mm_m detectable_step_mm"),
    *(Column(name, Integer, nullable=False) for name in ("points", "sensors")),
)

section = Table(
    "section",
    metadata,
    Column("asset", Text, primary_key=True),
    Column("time", Time, primary_key=True),
    Column("bore", Integer, primary_key=True, autoincrement=False),
    Column("from_m", Double, primary_key=True),
    *_numbers("to_m lon lat settlement_mm settlement_std_mm detectable_step_mm depth_mm"),
    *_numbers("depth_std_mm width_m width_std_m background_mm"),
    *_numbers("volume_loss_percent volume_loss_std_percent"),
    *(Column(name, Integer, nullable=False) for name in ("points", "sensors")),
    Column("fit", Text, nullable=False),
    Column("at_pass", Boolean, nullable=False),  # otherwise the next profile replaces it
    Column("bores", ARRAY(Integer), nullable=False),
    Column("bore_depths_mm", ARRAY(Double), nullable=False),
)


def select_fields(table: Table, value_type: Any) -> Select[*tuple[Any, ...]]:
    """Select the columns named like a dataclass's fields, in its order."""
    return select(*(table.c[field.name] for field in fields(value_type)))
