"""Gathers what is known at one time. All that it holds can be read again from the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain

from sqlalchemy import Connection

from sinkwatch.assessment import (
    Evidence,
    SensorCheck,
    SensorMotion,
    TunnelProfile,
    check_sensors,
    from_baseline,
    lay_out,
    profile_tunnels,
    sensor_motion,
)
from sinkwatch.daemon.assess.ledger import Ledger
from sinkwatch.daemon.assess.radar import TrackReader, TrackView
from sinkwatch.daemon.assess.readings import ReadingStore
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.db.assessed.series import read_passes, read_versions


@dataclass(frozen=True)
class Outlook:
    now: datetime
    rules: Rules
    evidence: Mapping[datetime | None, Evidence]  # by baseline, each with its own assets
    tracks: Mapping[str, TrackView]
    behind: Sequence[str]  # tracks that are left out, since a replay has taken them back in time

    @cached_property
    def checks(self) -> list[SensorCheck]:
        whole = self.evidence[None]
        return check_sensors(whole.layout, whole.sensors, whole.tracks, self.rules.datum)

    @cached_property
    def distrusted(self) -> set[str]:
        return {check.sensor for check in self.checks if check.verdict == "sensor_jumped"}

    @cached_property
    def profiles(self) -> list[TunnelProfile]:
        if not any(asset.kind == "tunnel" for asset in self.rules.assets):
            return []
        groups = self.evidence.values()
        return [one for known in groups for one in profile_tunnels(known, self.distrusted)]


class Observer:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.readings = rules, ReadingStore()
        self._centre = self._find_centre()
        self._layout = lay_out(self._centre, rules.assets, (), rules.radius_m)
        self._readers = {name: TrackReader(name, rules) for name in rules.tracks}
        self._tracks: dict[str, tuple[int, TrackView]] = {}
        self._sensors: dict[datetime | None, list[SensorMotion]] = {}
        self._sensors_of: object = None
        self._last: tuple[object, Outlook] | None = None

    def refresh(self, connection: Connection, ledger: Ledger) -> None:
        """Read the sensors that are new or were noted as changed."""
        rules = self.rules
        if rules.has_sensors:
            self.readings.refresh(connection, ledger.time)
        centre = self._find_centre()
        if (centre, self.readings.sensors) != (self._centre, self._layout.sensors):
            self._centre = centre
            self._layout = lay_out(centre, rules.assets, self.readings.sensors, rules.radius_m)
            self._tracks, self._sensors_of, self._last = {}, None, None

    def _find_centre(self) -> tuple[float, float]:
        """Until a track has data, an asset or a sensor serves; without those, nothing is placed."""
        places = chain(
            (asset.shape.centroid.coords[0][:2] for asset in self.rules.assets),
            ((sensor.lon, sensor.lat) for sensor in self.readings.sensors),
        )
        return self.rules.centre() or next(places, (0.0, 0.0))

    def sensors(self, ledger: Ledger, now: datetime) -> dict[datetime | None, list[SensorMotion]]:
        """By baseline."""
        if (key := (self.readings.version, self.readings.count(now))) != self._sensors_of:
            readings = self.readings.up_to(now, ledger.time)
            self._sensors_of, self._sensors = (
                key,
                {
                    zero: sensor_motion(
                        self._layout, from_baseline(readings, zero) if zero else readings, now
                    )
                    for zero in self.rules.baselines
                },
            )
        return self._sensors

    def look(self, connection: Connection, ledger: Ledger, now: datetime) -> Outlook:
        tracks, behind, versions = {}, [], read_versions(connection)
        for name in self.rules.tracks:
            if name not in self._tracks or self._tracks[name][0] != versions[name]:
                if is_behind(connection, ledger, name):
                    behind.append(name)
                    continue
                findings = [kept.standing.finding for kept in ledger.kept.values()]
                watched = [point for f in findings if f.asset is None for point in f.points]
                view = self._readers[name].view(connection, self._layout, watched, ledger.dense)
                self._tracks[name] = versions[name], view
            tracks[name] = self._tracks[name][1]
        evidence, sensors = {}, self.sensors(ledger, now)
        key = now, self._sensors_of, versions, behind
        if self._last and self._last[0] == key:
            return self._last[1]
        for baseline, names in self.rules.baselines.items():
            layout = self._layout.only(names)
            motions = [track.motion[baseline] for track in tracks.values() if track.motion]
            begun = baseline is None or baseline <= now
            evidence[baseline] = (
                Evidence(layout, motions, sensors[baseline]) if begun else Evidence(layout)
            )
        self._last = key, Outlook(now, self.rules, evidence, tracks, behind)
        return self._last[1]


def is_behind(connection: Connection, ledger: Ledger, track: str) -> bool:
    """Whether its stored results end before the pass that was last assessed."""
    if track not in ledger.passes:
        return False
    return all(one.time < ledger.passes[track] for one in read_passes(connection, track))
