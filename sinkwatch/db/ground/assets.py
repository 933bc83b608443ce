"""The site's assets, as its configuration last gave them."""

from collections.abc import Sequence
from dataclasses import fields

import shapely
from sqlalchemy import Connection, delete, insert, select

from sinkwatch.db import tables
from sinkwatch.ground import Asset, Limits

_LIMITS = tuple(field.name for field in fields(Limits))


def replace_assets(connection: Connection, assets: Sequence[Asset]) -> None:
    connection.execute(delete(tables.asset))
    rows = [
        {
            "position": position,
            "name": asset.name,
            "kind": asset.kind,
            "shape": shapely.to_wkb(asset.shape),
            "diameter_m": asset.diameter_m,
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
        )
        for row in rows
    ]
