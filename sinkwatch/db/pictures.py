"""What the daemon stores only for the dashboard to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
    func,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY

from sinkwatch.db import bulk, tables
from sinkwatch.db.rows import upsert
from sinkwatch.values import AlertKind

# Of an alert's pictures, for their legends too. Phase runs from −π to π, so sinking is red.
PHASE_COLOURS = ("#30123b", "#b2182b", "#f7a868", "#f6f4ea", "#93c4e0", "#2166ac", "#30123b")
COHERENCE_COLOURS = ("#000000", "#ffffff")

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

alert_pairs = Table(
    "alert_pairs",
    tables.metadata,
    Column("alert", ForeignKey(tables.alert.c.id, ondelete="CASCADE"), primary_key=True),
    Column("track", ForeignKey(tables.track.c.name, ondelete="CASCADE"), primary_key=True),
    Column("digest", Text, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("lon", "lat", "side_m", "cycle_mm")),
    Column("times", ARRAY(DateTime(timezone=True)), nullable=False),
    *(Column(name, ARRAY(LargeBinary), nullable=False) for name in ("phase", "coherence")),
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
    points: Sequence[int] = ()
    sensors: Sequence[str] = ()
    lon: Sequence[float] = ()
    lat: Sequence[float] = ()
    up_mm: Sequence[float] = ()
    std_mm: Sequence[float] = ()
    doubtful: Sequence[bool] = ()  # ambiguous, or borne out by nothing around it
    in_zone: Sequence[bool] = ()  # the asset's trigger levels apply to it


@dataclass(frozen=True)
class AlertPairs:
    """A square around an alert, north-up, as PNGs of each pass with the next.

    The last pair spans the change. There are none if the track cannot show the place.
    """

    alert: int
    track: str
    digest: str  # of what they were made from
    lon: float  # of the middle
    lat: float
    side_m: float
    cycle_mm: float
    times: Sequence[datetime] = ()
    phase: Sequence[bytes] = ()
    coherence: Sequence[bytes] = ()


@dataclass(frozen=True)
class Pictured:
    """What an alert's pictures depend on, and the digest and passes of those that it has."""

    alert: int
    kind: AlertKind
    onset: datetime
    updated: datetime
    lon: float
    lat: float
    points: int
    digest: str | None
    times: Sequence[datetime] | None = None
    middle_lon: float | None = None
    middle_lat: float | None = None


def save_background(connection: Connection, where: Background, png: bytes) -> None:
    upsert(connection, background, vars(where) | {"png": png})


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
    return Survey(asset) if row is None else Survey(*row)


def alerts_to_picture(connection: Connection, track: str, kinds: Sequence[str]) -> list[Pictured]:
    """Those that have a place, and are this track's or no track's. The latest news comes first."""
    alert, pairs = tables.alert.c, alert_pairs.c
    query = (
        select(alert.id, alert.kind, alert.onset, alert.updated, alert.lon, alert.lat)
        .add_columns(func.cardinality(alert.points), pairs.digest, pairs.times)
        .add_columns(pairs.lon, pairs.lat)
        .outerjoin(alert_pairs, (pairs.alert == alert.id) & (pairs.track == track))
        .where(alert.kind.in_(kinds), alert.lon.is_not(None), alert.lat.is_not(None))
        .where((func.coalesce(alert.track, track) == track) | (alert.tracks.any_() == track))
        .order_by(alert.updated.desc(), alert.id.desc())
    )
    return [Pictured(*row) for row in connection.execute(query)]


def save_pairs(connection: Connection, pairs: AlertPairs) -> None:
    upsert(connection, alert_pairs, vars(pairs))


def read_pairs(connection: Connection, alert: int) -> list[AlertPairs]:
    """Of each track that shows it."""
    query = tables.select_fields(alert_pairs, AlertPairs).where(alert_pairs.c.alert == alert)
    found = (AlertPairs(*row) for row in connection.execute(query.order_by(alert_pairs.c.track)))
    return [pairs for pairs in found if pairs.phase]
