"""What the daemon stores only for the dashboard to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from sinkwatch.db import bulk, tables

background = Table(
    "background",
    tables.metadata,
    Column("track", ForeignKey(tables.track.c.name), primary_key=True),
    Column("digest", Text, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("west", "south", "east", "north")),
    Column("png", LargeBinary, nullable=False),
)

survey = Table(
    "survey",
    tables.metadata,
    Column("asset", ForeignKey(tables.asset_summary.c.asset, ondelete="CASCADE"), primary_key=True),
    Column("points", ARRAY(Integer), nullable=False),
    Column("sensors", ARRAY(Text), nullable=False),
    *(Column(name, ARRAY(Double), nullable=False) for name in ("lon", "lat", "up_mm", "std_mm")),
    *(Column(name, ARRAY(Boolean), nullable=False) for name in ("doubtful", "in_zone")),
)


@dataclass(frozen=True)
class Background:
    """Where a track's mean amplitude lies. Its pixels are square in Web Mercator."""

    track: str
    digest: str  # of what it was made from
    west: float
    south: float
    east: float
    north: float


@dataclass(frozen=True)
class Survey:
    """The present settlement on and beside an asset: first at its points, then at its sensors."""

    asset: str
    points: Sequence[int]
    sensors: Sequence[str]
    lon: Sequence[float]
    lat: Sequence[float]
    up_mm: Sequence[float]
    std_mm: Sequence[float]
    doubtful: Sequence[bool]  # ambiguous, or borne out by nothing around it
    in_zone: Sequence[bool]  # the asset's trigger levels apply to it


def save_background(connection: Connection, where: Background, png: bytes) -> None:
    add = insert(background).values(vars(where) | {"png": png})
    connection.execute(add.on_conflict_do_update(index_elements=["track"], set_=dict(add.excluded)))


def read_background(connection: Connection, track: str) -> Background | None:
    query = tables.select_fields(background, Background).where(background.c.track == track)
    row = connection.execute(query).first()
    return None if row is None else Background(*row)


def read_png(connection: Connection, digest: str) -> bytes | None:
    png: bytes | None = connection.scalar(
        select(background.c.png).where(background.c.digest == digest)
    )
    return png


def save_surveys(connection: Connection, surveys: Sequence[Survey]) -> None:
    """Each asset must have its summary, and loses its survey with that."""
    bulk.upsert(connection, survey, [vars(one) for one in surveys])


def read_survey(connection: Connection, asset: str) -> Survey:
    query = tables.select_fields(survey, Survey).where(survey.c.asset == asset)
    row = connection.execute(query).first()
    return Survey(asset, *[()] * 8) if row is None else Survey(*row)
