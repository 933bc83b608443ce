"""The tables of points and estimates. They are written by COPY, and an unknown number is NaN."""

from sqlalchemy import (
    REAL,
    Boolean,
    Column,
    Double,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import ARRAY

from sinkwatch.db.tables import CORRECTIONS, ESTIMATES, Time, metadata

# As many as fit a page of 8 kB, so that no array is stored out of line. The view assumes it too.
BLOCK_POINTS = 64
BOUNDS = ("west", "south", "east", "north")

# Rows are never deleted, so a replay finds the same ids.
point = Table(
    "point",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("row", Integer, nullable=False),
    Column("col", Integer, nullable=False),
    Column("generation", Integer, nullable=False),
    Column("slot", Integer, nullable=False),  # its block times BLOCK_POINTS, plus its place in it
    Column("track", Text, nullable=False),
    UniqueConstraint("track", "row", "col", "generation", name="point_place", deferrable=True),
)

# The rows of `point` that one update added, packed, since each scene must read them all.
point_batch = Table(
    "point_batch",
    metadata,
    Column("first_id", Integer, primary_key=True, autoincrement=False),
    Column("last_id", Integer, nullable=False),
    Column("track", Text, nullable=False),
    Column("records", LargeBinary, nullable=False),
)

block = Table(
    "estimate_block",
    metadata,
    Column("block", Integer, primary_key=True, autoincrement=False),
    Column("track", Text, primary_key=True),
    Column("point", ARRAY(Integer), nullable=False),  # 0 where the slot is empty
    Column("active", ARRAY(Boolean), nullable=False),
    Column("lon", ARRAY(Double), nullable=False),
    Column("lat", ARRAY(Double), nullable=False),
    *(Column(name, ARRAY(REAL), nullable=False) for name in (*CORRECTIONS, *ESTIMATES)),
    Column("behaviour", ARRAY(SmallInteger), nullable=False),  # position in BEHAVIOURS
    Column("change_onset", ARRAY(Time), nullable=False),  # -infinity if steady
)

# What spares a reader the track's blocks. It is replaced with them.
summary = Table(
    "estimate_summary",
    metadata,
    Column("track", Text, primary_key=True),
    Column("active_points", Integer, nullable=False),
    Column("lost_points", Integer, nullable=False),
    # The blocks that have a point with a position, and the bounds of each.
    Column("blocks", ARRAY(Integer), nullable=False),
    *(Column(name, ARRAY(Double), nullable=False) for name in BOUNDS),
    # The points whose earlier values differ from those of the `results_version` before; NULL: any.
    Column("revised", ARRAY(Integer)),
)
