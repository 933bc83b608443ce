"""What a reader who reads nothing else should know."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sinkwatch.display import text
from sinkwatch.report.chapters.assets import settlement
from sinkwatch.report.scope import Scope, latest
from sinkwatch.words import listed, plural

NAMED = 5  # assets, alerts or sensors; their chapters have the rest


@dataclass(frozen=True)
class Summary:
    headline: str
    tone: str
    tiles: dict[str, str]
    findings: list[str]


def summarise(scope: Scope) -> Summary:
    states, alerts = Counter(scope.states.values()), scope.open_alerts
    scenes = [s for own in scope.scenes.values() for s in own if scope.period.holds(s.time)]
    used = sum(bool(scene.weight) for scene in scenes)
    read = sum(scope.period.holds(change.last) for change in scope.sensor_changes.values())
    at_level, red = states["red"] + states["amber"], sum(alert.level == "red" for alert in alerts)
    tiles = {
        "Assets at a trigger level": f"{at_level:,} of {len(scope.states):,}" * bool(states),
        "Open alerts": f"{red:,} red, {len(alerts) - red:,} amber" if alerts else "None",
        "Radar passes used": f"{used:,} of {len(scenes):,}" if scenes else "None",
        "Sensors read": f"{read:,} of {len(scope.sensors):,}" * bool(scope.sensors),
    }
    if alerts:
        tone, are = "red" if red else "amber", "is" if len(alerts) == 1 else "are"
        headline = f"{text.counted(len(alerts), 'alert')} {are} open" + f", {red:,} red" * bool(red)
        headline += f"; {text.counted(at_level, 'asset')} at a trigger level" * bool(at_level)
    elif not (used or read):
        tone, headline = "", "Nothing was measured in this period"
    elif states["blind"]:
        tone, headline = (
            "",
            f"No open alerts, but {text.counted(states['blind'], 'asset')} not measured",
        )
    else:
        tone, headline = "green", "No open alerts"
    findings = [*_on_assets(scope), *_on_alerts(scope), *_on_data(scope, used)]
    return Summary(f"{headline}.", tone, {k: v for k, v in tiles.items() if v}, findings)


def _on_assets(scope: Scope) -> Iterator[str]:
    tripped = [name for name, state in scope.states.items() if state in ("red", "amber")]
    for name in tripped[:NAMED]:
        own = [alert for alert in scope.open_alerts if alert.unit and alert.asset == name]
        levels = " and ".join(f"{alert.level} on {alert.kind}" for alert in own)
        size = settlement(scope, name)
        yield f"{name} is {levels}." + f" Its worst settlement is {size}." * (size != text.UNKNOWN)
    if rest := tripped[NAMED:]:
        yield f"Also at a trigger level: {listed(rest, NAMED)}."
    if blind := [name for name, state in scope.states.items() if state == "blind"]:
        yield f"Not measured, so that no alert means nothing: {listed(blind, NAMED)}."


def _on_alerts(scope: Scope) -> Iterator[str]:
    new = sum(scope.period.holds(one.today.raised) for one in scope.alerts)
    closed = Counter(one.then.state for one in scope.alerts if not one.then.is_open)
    counts = [f"{new:,} raised", *(f"{count:,} {state}" for state, count in closed.items())]
    yield f"Alerts in the period: {', '.join(counts)}."
    for alert in [alert for alert in scope.open_alerts if not alert.unit][:NAMED]:
        size = text.alert_size(alert)
        extent = f", {size} at its largest{' to date' * scope.is_past}" * (size != text.UNKNOWN)
        yield (
            f"{text.alert_name(alert)} ({text.alert_place(alert)}) since {text.day(alert.onset)}"
            f"{extent}; {alert.level}, {alert.state}{', ambiguous' * bool(alert.alternatives_mm)}."
        )
    if unseen := sorted(alert.alert for alert in scope.open_alerts if not alert.acknowledged):
        when = " by the period’s end" * scope.period.ended_before(scope.now)
        yield f"Not acknowledged{when}: {plural('alert', len(unseen))} {listed(unseen, NAMED)}."


def _on_data(scope: Scope, used: int) -> Iterator[str]:
    if any(sensor.verdict for sensor in scope.sensors):
        agree = sum(sensor.verdict == "agrees" for sensor in scope.sensors)
        odd = [s.sensor for s in scope.sensors if text.VERDICTS[s.verdict][1] == "amber"]
        yield (
            f"Sensors that agree with the radar{', as of today' * scope.is_past}: {agree:,} of "
            f"{len(scope.sensors):,}." + f" These need a look: {listed(odd, NAMED)}." * bool(odd)
        )
    for track in scope.tracks:
        if (count := len(scope.scenes[track.name])) < track.min_scenes:
            yield f"Track {track.name} had {count} of the {track.min_scenes} scenes it needs."
        elif (waiting := count - track.scenes_processed) > 0:
            yield f"Track {track.name} has {text.counted(waiting, 'scene')} still to be processed."
    if held := [name for name, one in scope.overview.conditions.items() if one.sentences]:
        tracks = listed(held, NAMED)
        yield f"As of today, processing needs a look (see Data quality): track {tracks}."
    if newest := latest(study.passes[-1].time for study in scope.studies):
        lack = "No usable radar pass fell in the period. " * (not used)
        yield f"{lack}Radar results reach to {text.day(newest)}."
    else:
        yield "There are no radar results."
    if scope.is_past:
        yield (
            "States, maps, profiles and statistics are those of the period’s end. The site has "
            f"later data, up to {text.day(scope.newest_data)}; whatever rests on those says so."
        )
