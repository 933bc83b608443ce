"""The order in which things are judged. It follows the data's times, so batching cannot matter."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch.assessment import restless_days
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.alerts.keeping import Change, Replay
from sinkwatch.daemon.assess import summaries
from sinkwatch.daemon.assess.ledger import Ledger, open_ledger
from sinkwatch.daemon.assess.levels import Turn, judge_levels
from sinkwatch.daemon.assess.outlook import Observer, Outlook, is_behind
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.daemon.assess.sensors import awaits_readings, hear_sensors, judge_sensors
from sinkwatch.daemon.sensors.review import review
from sinkwatch.daemon.sensors.values import placed_sensors
from sinkwatch.db.alerts import read_alerts
from sinkwatch.db.assessed.series import read_passes
from sinkwatch.db.ground.sensors import read_sensors


class Assessor:
    """Each method works in the caller's transaction. After a rollback, call `forget`."""

    def __init__(self, rules: Rules, index: AssetIndex) -> None:
        self._rules, self._index = rules, index
        self.forget()

    def forget(self) -> None:
        self._observer = Observer(self._rules)

    def review(self, connection: Connection) -> None:
        """Note which readings have changed, and whether that touches what has been assessed."""
        last = {sensor.name: sensor.last_reading for sensor in read_sensors(connection)}
        changed = review(connection)
        self._observer.readings.note(changed)
        placed = placed_sensors(read_sensors(connection)).values()
        places = {sensor.name: (sensor.lon, sensor.lat) for sensor in placed}
        with open_ledger(connection) as ledger:
            if ledger.time is not None:
                late = {s.name: s.since for s in changed if s.since and s.since <= ledger.time}
                ledger.late |= bool(late) or places != ledger.places
                ledger.corrected |= {
                    name for name, since in late.items() if (end := last[name]) and since <= end
                }
                ledger.corrected |= {
                    name for name, at in ledger.places.items() if places.get(name) != at
                }
            ledger.places = places

    def readings_up_to(
        self, connection: Connection, until: datetime, settled: Collection[str]
    ) -> list[Change]:
        """First what has changed in the past, then each new reading. Call it before a pass.

        `settled` are the tracks that are not being replayed.
        """
        with open_ledger(connection) as ledger:
            if not self._has_news(connection, ledger, until):
                return []
            self._observer.refresh(connection, ledger)
            changes = self._amend(connection, ledger, settled)
            ends = self._observer.readings.day_ends(ledger.time, until)
            if not ends:
                return changes
            restless = restless_days(self._observer.sensors(ledger, ends[-1])[None])
            alerts = read_alerts(connection, only_open=True).values()
            for now in ends:
                # Levels take each reading in turn, however many come at once. Checks cost more.
                due = now.date() in restless or any(awaits_readings(a, now) for a in alerts)
                if due or now == ends[-1]:
                    turn = Turn(ledger.time, readings_only=True)
                    outlook = self._observer.look(connection, ledger, now)
                    changes += self._judge(connection, ledger, outlook, turn)
                    if due:
                        changes += self._check(connection, ledger, outlook, settled, at_pass=False)
                        alerts = read_alerts(connection, only_open=True).values()
            return changes

    def scene(
        self, connection: Connection, track: str, time: datetime, replay: Replay | None, last: bool
    ) -> list[Change]:
        """After the scene's results are stored. It may be part of a `replay`, and its `last`.

        A replayed track is judged again once it is back at the pass that was judged last.
        """
        with open_ledger(connection) as ledger:
            if replay and not last and is_behind(connection, ledger, track):
                return []
            self._observer.refresh(connection, ledger)
            judged = ledger.passes.pop(track, None)
            times = [one.time for one in read_passes(connection, track)]
            if times:
                ledger.passes[track] = times[-1]
            now = max(time, ledger.time or time)
            if replay and judged and all(earlier < judged for earlier in times[:-1]):
                turn = Turn(now, late=True, correction=replay.cause)
            else:
                turn = Turn(now)
            outlook = self._observer.look(connection, ledger, now)
            changes = self._judge(connection, ledger, outlook, turn)
            settled = [track] if replay is None or last else []
            changes += self._check(connection, ledger, outlook, settled, at_pass=True)
            if times and not outlook.behind:
                summaries.store_tunnels(connection, outlook, time, at_pass=True)
            return changes

    def summarise(self, connection: Connection) -> None:
        """Bring the views up to date. Once after a batch is enough."""
        with open_ledger(connection) as ledger:
            if ledger.time is None or ledger.outdated == "none":
                return
            self._observer.refresh(connection, ledger)
            outlook = self._observer.look(connection, ledger, ledger.time)
            if not outlook.behind:
                summaries.store_comparisons(connection, outlook)
                summaries.store_assets(connection, outlook, readings_only=ledger.outdated != "all")
                at_pass = ledger.time in ledger.passes.values()
                summaries.store_tunnels(connection, outlook, ledger.time, at_pass=at_pass)
                ledger.outdated = "none"

    def _has_news(self, connection: Connection, ledger: Ledger, until: datetime) -> bool:
        """It reads no readings, so that a start with nothing to do stays short."""
        if ledger.late or ledger.rules != self._rules.digest or ledger.time is None:
            return True
        placed = (s for s in read_sensors(connection, until) if s.lon is not None)
        return any(s.last_reading and s.last_reading > ledger.time for s in placed)

    def _amend(
        self, connection: Connection, ledger: Ledger, settled: Collection[str]
    ) -> list[Change]:
        """Judge the present anew after late or corrected readings, or with other settings."""
        reruled, late = ledger.rules != self._rules.digest, ledger.late
        ledger.rules, ledger.late = self._rules.digest, False
        if ledger.time is None or not (reruled or late):
            return []
        correction = "readings or positions of sensors were corrected" if ledger.corrected else None
        turn = Turn(ledger.time, not (reruled or correction), late=True, correction=correction)
        outlook = self._observer.look(connection, ledger, ledger.time)
        changes = self._judge(connection, ledger, outlook, turn)
        return changes + self._check(connection, ledger, outlook, settled, at_pass=False)

    def _judge(
        self, connection: Connection, ledger: Ledger, outlook: Outlook, turn: Turn
    ) -> list[Change]:
        ledger.time = outlook.now
        ledger.outdated = "sensors" if turn.readings_only and ledger.outdated != "all" else "all"
        return judge_levels(connection, ledger, outlook, turn, self._index)

    def _check(
        self,
        connection: Connection,
        ledger: Ledger,
        outlook: Outlook,
        settled: Collection[str],
        *,
        at_pass: bool,
    ) -> list[Change]:
        """Between passes the sensors are asked only about alerts that wait for their word."""
        if outlook.behind:
            return []
        alerts = read_alerts(connection, only_open=True)
        changes = judge_sensors(connection, outlook, alerts, ledger.corrected, self._index)
        ledger.corrected = set()
        asked = {
            alert_id: alert
            for alert_id, alert in alerts.items()
            if alert.track in settled and (at_pass or alert.state == "provisional")
        }
        return changes + hear_sensors(connection, outlook, asked)
