"""Looks up what an address names, each thing once and only when it is needed."""

from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import Connection

from sinkwatch.db.assessed.series import Pass, read_usable_passes
from sinkwatch.db.assessed.summaries import AssetState, read_asset_states
from sinkwatch.db.browse import alerts, points, site
from sinkwatch.db.browse.points import Point, Sensor
from sinkwatch.db.ground.assets import read_assets
from sinkwatch.display.address import Address
from sinkwatch.display.layers import Layers
from sinkwatch.ground import Asset


@dataclass(frozen=True)
class View:
    connection: Connection
    address: Address
    layers: Layers

    @cached_property
    def page(self) -> str:
        for name in ("alert", "asset", "sensor"):
            if getattr(self.address, name) is not None:
                return name
        lists = ("alerts", "assets", "sensors", "scenes", "statistics")
        return self.address.page if self.address.page in lists else "map"

    @cached_property
    def overview(self) -> site.Overview:
        return site.overview(self.connection)

    @cached_property
    def alert(self) -> alerts.Alert | None:
        wanted = self.address.alert
        return None if wanted is None else alerts.alert(self.connection, wanted)

    @cached_property
    def open_alerts(self) -> list[alerts.Alert]:
        return alerts.alerts(self.connection)

    @cached_property
    def points(self) -> list[Point]:
        """Those chosen, or else the alert's strongest."""
        ids = self.address.point
        if not ids and self.alert and self.address.area is None:
            strongest = alerts.strongest_point(self.connection, self.alert.alert)
            ids = () if strongest is None else (strongest,)
        return points.points(self.connection, ids) if ids else []

    @cached_property
    def track(self) -> site.Track | None:
        """Failing a choice, the first that has something to show. None before any is registered."""
        name = self.address.track or (self.points[0].track if self.points else None)
        name = name or (self.alert.track if self.alert else None)
        tracks = self.overview.tracks
        return min(tracks, key=lambda one: (one.name != name, not one.has_points), default=None)

    @cached_property
    def passes(self) -> list[Pass]:
        """The track's that gave values."""
        return read_usable_passes(self.connection, self.track.name) if self.track else []

    @cached_property
    def assets(self) -> dict[str, Asset]:
        return {asset.name: asset for asset in read_assets(self.connection)}

    @cached_property
    def states(self) -> dict[str, AssetState]:
        """The worst first."""
        return {state.asset: state for state in read_asset_states(self.connection)}

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        return {sensor.sensor: sensor for sensor in points.sensors(self.connection)}
