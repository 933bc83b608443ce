"""This package's tables, as the newest migration leaves them."""

from sqlalchemy import BigInteger, Column, Double, ForeignKey, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from sinkwatch.db.tables import Time, alert, metadata, track

# One of a track's events, and the alert that it belongs to.
sighting = Table(
    "sighting",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("alert", ForeignKey(alert.c.id), nullable=False),
    Column("track", ForeignKey(track.c.name), nullable=False),
    Column("event_key", BigInteger),
    *(Column(name, Text, nullable=False) for name in ("kind", "state", "level")),
    *(Column(name, Time, nullable=False) for name in ("onset", "raised", "updated")),
    *(Column(name, Double) for name in ("lon", "lat", "size_mm", "size_std_mm")),
    Column("alternatives_mm", ARRAY(Double), nullable=False),
    Column("points", ARRAY(Integer), nullable=False),
    Column("assets", ARRAY(Text), nullable=False),
)

# At most one row: what the cells were made from, and the period that they cover.
combination = Table(
    "combination",
    metadata,
    Column("digest", Text, primary_key=True),
    *(Column(name, Time) for name in ("since", "until")),
    Column("cell_m", Double, nullable=False),
    Column("datum", Text),
)

CELL_NUMBERS = (
    "lon",
    "lat",
    "up_mm_yr",
    "up_std_mm_yr",
    "east_mm_yr",
    "east_std_mm_yr",
    "correlation",
)
cell = Table(
    "cell",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    *(Column(name, Double, nullable=False) for name in CELL_NUMBERS),
)

# All that the `cell_series` view needs to work out a cell's series from its points'.
SHARE_NUMBERS = ("up_gain", "east_gain", "datum_mm_yr", "spread_mm_yr", "drift_mm_yr", "shared_mm")
cell_share = Table(
    "cell_share",
    metadata,
    Column("cell", BigInteger, primary_key=True, autoincrement=False),
    Column("track", Text, primary_key=True),
    Column("points", ARRAY(Integer), nullable=False),
    Column("zeros_mm", ARRAY(Double), nullable=False),
    *(Column(name, Double, nullable=False) for name in SHARE_NUMBERS),
)
