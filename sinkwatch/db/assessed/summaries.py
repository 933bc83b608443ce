"""Sensors against the radar, assets' present values, and tunnels' profiles.

An unknown number may be given as NaN or None, and is read back as None.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, delete, select, text

from sinkwatch.db import bulk, tables


@dataclass(frozen=True)
class Comparison:
    """One sensor against one track, along the line of sight; differences are radar minus sensor."""

    sensor: str
    rank: int  # 0 is the most telling, and has the sensor's verdict over all tracks
    verdict: str
    track: str | None = None
    reason: str | None = None
    independent: bool | None = None
    points: Sequence[int] = ()
    distance_m: float | None = None
    bias_mm: float | None = None
    rms_mm: float | None = None
    velocity_difference_mm_yr: float | None = None
    times: Sequence[datetime] = ()  # the dates compared, and both series on them
    radar_mm: Sequence[float] = ()
    sensor_mm: Sequence[float] = ()


@dataclass(frozen=True)
class Summary:
    """An asset's worst present values. They are vertical."""

    asset: str
    points: int | None
    sensors: int | None
    settlement_mm: float | None
    settlement_std_mm: float | None
    velocity_mm_yr: float | None
    velocity_std_mm_yr: float | None
    tilt_mm_m: float | None
    tilt_std_mm_m: float | None
    detectable_step_mm: float | None


@dataclass(frozen=True)
class AssetState(Summary):
    """A row of the `assets` view."""

    kind: str
    state: str
    alerts: Sequence[int]
    updated: datetime | None
    baseline: datetime | None


@dataclass(frozen=True)
class Section:
    """The columns are those of the `tunnels` view."""

    asset: str
    time: datetime
    bore: int
    from_m: float
    to_m: float
    lon: float
    lat: float
    points: int
    sensors: int
    settlement_mm: float | None
    settlement_std_mm: float | None
    detectable_step_mm: float | None
    fit: str
    depth_mm: float | None
    depth_std_mm: float | None
    width_m: float | None
    width_std_m: float | None
    background_mm: float | None
    volume_loss_percent: float | None
    volume_loss_std_percent: float | None
    # Not in the view: the lines of the axis that share the trough, from 0, and the depth over each.
    bores: Sequence[int] = ()
    bore_depths_mm: Sequence[float] = ()


def read_ledger(connection: Connection) -> str | None:
    ledger: str | None = connection.scalar(select(tables.site.c.ledger))
    return ledger


def save_ledger(connection: Connection, ledger: str) -> None:
    connection.execute(tables.site.update().values(ledger=ledger))


def replace_comparisons(connection: Connection, comparisons: Sequence[Comparison]) -> None:
    connection.execute(delete(tables.comparison))
    bulk.upsert(connection, tables.comparison, [_row(one) for one in comparisons])


def read_comparisons(connection: Connection, sensor: str | None = None) -> list[Comparison]:
    """One sensor's with every track, or every sensor's most telling one."""
    table = tables.comparison
    chosen = table.c.rank == 0 if sensor is None else table.c.sensor == sensor
    query = tables.select_fields(table, Comparison).where(chosen).order_by(*table.primary_key)
    return [Comparison(*row) for row in connection.execute(query)]


def save_summaries(connection: Connection, summaries: Sequence[Summary], time: datetime) -> None:
    bulk.upsert(connection, tables.asset_summary, [_row(one, time=time) for one in summaries])


def read_asset_states(connection: Connection) -> list[AssetState]:
    """The worst first, then by name."""
    query = text("""
        SELECT * FROM public.assets
        ORDER BY array_position(ARRAY['red', 'amber', 'blind'], state), asset COLLATE "C" """)
    return [AssetState(**row) for row in connection.execute(query).mappings()]


def save_sections(connection: Connection, sections: Sequence[Section], *, at_pass: bool) -> None:
    """A profile at a pass is kept. Any other lasts until the tunnel's next."""
    table = tables.section
    for asset, time in {(section.asset, section.time) for section in sections}:
        outdated = (table.c.time == time) | ~table.c.at_pass
        connection.execute(delete(table).where(table.c.asset == asset, outdated))
    bulk.upsert(connection, table, [_row(one, at_pass=at_pass) for one in sections])


def read_sections(connection: Connection, asset: str) -> list[Section]:
    """A tunnel's profiles, by time, bore and chainage."""
    table = tables.section
    query = tables.select_fields(table, Section).where(table.c.asset == asset)
    return [Section(*row) for row in connection.execute(query.order_by(*table.primary_key))]


def _row(value: object, **more: Any) -> dict[str, Any]:
    return more | {
        name: None if isinstance(cell, float) and math.isnan(cell) else cell
        for name, cell in vars(value).items()
    }
