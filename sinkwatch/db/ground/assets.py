"""The site's assets, as its configuration last gave them."""

from collections.abc import Sequence
from dataclasses import fields

import shapely
from sqlalchemy import ARRAY, Connection, Text, any_, delete, insert, literal, select

from sinkwatch.db import tables
from sinkwatch.ground import Asset, Limits

_LIMITS = tuple(field.name for field in fields(Limits))


def replace_assets(connection: Connection, assets: Sequence[Asset]) -> None:
    """What was measured on an asset goes with it, and when its shape or baseline changes."""
    before = {asset.name: (asset.shape, asset.baseline) for asset in read_assets(connection)}
    same = {a.name for a in assets if before.get(a.name) == (a.shape, a.baseline)}
    gone = literal(list(before.keys() - same), ARRAY(Text))
    for table in (tables.asset_summary, tables.section):
        connection.execute(delete(table).where(table.c.asset == any_(gone)))
    connection.execute(delete(tables.asset))
    rows = [
        {
            "position": position,
            "name": asset.name,
            "kind": asset.kind,
            "shape": shapely.to_wkb(asset.shape),
            "diameter_m": asset.diameter_m,
            "baseline": asset.baseline,
            **vars(asset.limits),
        }
        for position, asset in enumerate(assets)
    ]
    if rows:
        connection.execute(insert(tables.asset), rows)


def read_assets(connection: Connection) -> list[Asset]:
    """In the order of site.toml."""
    rows = connection.execute(select(tables.asset).order_by(tables.asset.c.position)).mappings()
    return [
        Asset(
            row["name"],
            row["kind"],
            shapely.from_wkb(row["shape"]),
            row["diameter_m"],
            Limits(*(row[name] and tuple(row[name]) for name in _LIMITS)),
            row["baseline"],
        )
        for row in rows
    ]
