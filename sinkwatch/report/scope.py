"""The site as it stood at the end of a period. Each thing is looked up once."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sqlalchemy import Connection

from sinkwatch.db.assessed.summaries import AssetState, Section, read_asset_states, read_sections
from sinkwatch.db.browse import points, site
from sinkwatch.db.browse.alerts import Alert, alerts
from sinkwatch.db.browse.period import SensorChange, histories, sensor_changes
from sinkwatch.db.ground.assets import read_assets
from sinkwatch.db.pictures import read_survey
from sinkwatch.display import text
from sinkwatch.display.layers import Layers
from sinkwatch.display.period import Period
from sinkwatch.display.statistics.study import Study, studies_of
from sinkwatch.ground import Asset
from sinkwatch.report.past import Standing, standings
from sinkwatch.statistics.surface import SurfaceKind

_WORST_FIRST = ("red", "amber", "blind", "green")


@dataclass(frozen=True)
class Scope:
    connection: Connection
    period: Period
    now: datetime
    removed: SurfaceKind | None

    @cached_property
    def overview(self) -> site.Overview:
        return site.overview(self.connection)

    @property
    def tracks(self) -> list[site.Track]:
        return self.overview.tracks

    @cached_property
    def scenes(self) -> dict[str, list[site.Scene]]:
        """By track, up to the period's end."""
        every = {track.name: site.scenes(self.connection, track.name) for track in self.tracks}
        return {name: [s for s in own if s.time < self.period.end] for name, own in every.items()}

    @cached_property
    def studies(self) -> list[Study]:
        """Of the record up to the period's end: a few passes alone would give no velocity."""
        window = Period(None, self.period.until)
        return studies_of(self.connection, Layers(), self.tracks, window, self.removed)

    @cached_property
    def sensors(self) -> list[points.Sensor]:
        """Those that had been read by then, or never have been."""
        every, read = points.sensors(self.connection), self.sensor_changes
        return [one for one in every if one.sensor in read or one.last_reading is None]

    @cached_property
    def sensor_changes(self) -> dict[str, SensorChange]:
        return sensor_changes(self.connection, self.period.start, self.period.end)

    @cached_property
    def alerts(self) -> list[Standing]:
        every = alerts(self.connection, only_open=False)
        return standings(every, histories(self.connection), self.period)

    @cached_property
    def open_alerts(self) -> list[Alert]:
        return [one.then for one in self.alerts if one.then.is_open]

    @cached_property
    def assets(self) -> dict[str, Asset]:
        return {asset.name: asset for asset in read_assets(self.connection)}

    @cached_property
    def figures(self) -> dict[str, AssetState]:
        """Today's: only a tunnel's earlier ones are kept."""
        return {state.asset: state for state in read_asset_states(self.connection)}

    @cached_property
    def sections(self) -> dict[str, list[Section]]:
        """By tunnel, up to the period's end."""
        return {
            name: [s for s in read_sections(self.connection, name) if s.time < self.period.end]
            for name, asset in self.assets.items()
            if asset.kind == "tunnel"
        }

    @cached_property
    def states(self) -> dict[str, str]:
        """Each asset's, by the rule of the `assets` view. The worst come first."""
        states = {name: "green" if self._was_measured(name) else "blind" for name in self.figures}
        for alert in sorted(self.open_alerts, key=lambda alert: alert.level == "red"):
            if alert.unit and alert.asset in states:
                states[alert.asset] = alert.level
        return dict(sorted(states.items(), key=lambda item: _WORST_FIRST.index(item[1])))

    @cached_property
    def newest_data(self) -> datetime | None:
        """Of today, whatever the period."""
        scenes = [track.last_scene for track in self.tracks]
        return latest([*scenes, *(sensor.last_reading for sensor in self.sensors)])

    @property
    def is_past(self) -> bool:
        """The site has data from after the period."""
        return self.period.ended_before(self.newest_data)

    @property
    def as_of_today(self) -> str:
        return f"as of the newest data, of {text.day(self.newest_data)}, after the period"

    def _was_measured(self, name: str) -> bool:
        today = self.figures[name]
        if today.detectable_step_mm is None or not self.period.ended_before(today.updated):
            return today.detectable_step_mm is not None
        started = any(len(self.scenes[track.name]) >= track.min_scenes for track in self.tracks)
        if today.points and started:
            return True
        return not self.sensor_changes.keys().isdisjoint(read_survey(self.connection, name).sensors)


def latest(times: Iterable[datetime | None]) -> datetime | None:
    return max(filter(None, times), default=None)
