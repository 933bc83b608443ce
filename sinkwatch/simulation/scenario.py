"""What happens in a simulated city, and when the satellite looks."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from sinkwatch.simulation.axes import Axis, Place
from sinkwatch.simulation.motions import DAYS_PER_YEAR, Motion
from sinkwatch.simulation.radars import Radar

FIRST_PASS = datetime(2023, 1, 5, 17, 45, tzinfo=UTC)
MAIN_TRACK = "main"


@dataclass(frozen=True)
class Plot:
    """A round piece of town whose buildings come or go."""

    centre: Place
    radius_m: float
    scene: int  # the first that shows the change


@dataclass(frozen=True)
class Tunnel:
    """A bore that the user has declared. It moves nothing: its trough is one of the `events`."""

    axis: Axis
    diameter_m: float | None = None


@dataclass(frozen=True)
class Knock:
    """A sensor's jump that the ground does not share."""

    at_years: float
    size_mm: float


@dataclass(frozen=True)
class Scenario:
    radar: Radar
    times: Sequence[datetime]
    size_m: float = 2000.0
    block_m: float = 115.0  # from one street's middle to the next
    street_m: float = 28.0
    name: str = "Simulated city"
    origin: tuple[float, float] = (2.17, 41.39)  # lon, lat of the centre
    steady: Sequence[Motion] = ()  # linear in time: no reason for an alert
    events: Sequence[Motion] = ()  # each should raise an alert
    snow: Sequence[int] = ()  # scenes in which most scatterers are scrambled
    demolished: Plot | None = None
    built: Plot | None = None
    temperature_known: bool = False
    baselines_known: bool = True
    tunnels: Sequence[Tunnel] = ()  # in `site.toml` they are "Line 1", "Line 2", …
    sensors: Mapping[str, Place] = field(default_factory=dict)  # levelling markers
    knocked: Mapping[str, Knock] = field(default_factory=dict)  # by the sensor's name
    reading_days: float = 1.0  # between readings of the sensors
    track: str = MAIN_TRACK
    began: datetime | None = None  # from which motions count their years; None: the first pass


def seen_from(scenario: Scenario, track: str, radar: Radar, times: Sequence[datetime]) -> Scenario:
    """The same streets and motion from another orbit. Sensors stay with the first track.

    Give its `World` another seed: it sees other walls, through other air.
    """

    def retimed(plot: Plot | None) -> Plot | None:
        return plot and replace(plot, scene=bisect_left(times, scenario.times[plot.scene]))

    return replace(
        scenario,
        track=track,
        radar=radar,
        times=times,
        began=scenario.began or scenario.times[0],
        demolished=retimed(scenario.demolished),
        built=retimed(scenario.built),
        snow=(),
        sensors={},
        knocked={},
    )


def passes(count: int, every_days: int = 12, first: datetime = FIRST_PASS) -> list[datetime]:
    return [first + timedelta(days=every_days * scene) for scene in range(count)]


def between(scene: int, every_days: int = 12) -> float:
    """The time, in years, half-way between `scene` and the one before."""
    return (scene - 0.5) * every_days / DAYS_PER_YEAR
