"""Runs a stack through the estimator in memory, and keeps what the database would keep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sinkwatch.estimator.advance import advance
from sinkwatch.estimator.tiles.join import join, tries_to_start
from sinkwatch.estimator.tiles.layout import cut
from sinkwatch.estimator.tiles.links import Links
from sinkwatch.estimator.tiles.pieces import piece_of
from sinkwatch.estimator.track import Track
from sinkwatch.simulation import World
from sinkwatch.values import (
    DECIDED_BY,
    TERMS,
    Acquisition,
    Complexes,
    Event,
    Floats,
    Ints,
    Mask,
    Points,
    SceneReport,
    SensorValues,
    Stack,
    Update,
    Window,
)

MOTION_KINDS = ("step", "acceleration")


@dataclass(frozen=True)
class Story:
    """One event through the passes."""

    versions: dict[int, Event]  # by the scene whose update gave it

    @property
    def raised(self) -> int:
        return min(self.versions)

    @property
    def confirmed(self) -> int | None:
        upheld = (s for s, e in self.versions.items() if e.state in ("confirmed", "resolved"))
        return min(upheld, default=None)

    @property
    def last(self) -> Event:
        return self.versions[max(self.versions)]


class Run:
    """A track's results after some of its scenes. Series are (points, scenes), NaN if absent."""

    points: Points  # from the first scene on

    def __init__(self, stack: Stack, track: Track, sensors: SensorValues | None = None) -> None:
        self.stack, self.track, self.sensors = stack, track, sensors
        self.tiles = cut(track)
        self.states: list[Any] = [None] * len(self.tiles)
        self._links = Links()
        self._ids: dict[tuple[int, int, int], int] = {}
        self.scenes = 0
        self.reports: dict[int, SceneReport] = {}
        self._versions: dict[int, dict[int, Event]] = {}
        # measured_mm, std_mm and decided_by
        self._values = np.zeros((3, 0, len(stack.acquisitions)))

    def to(self, scenes: int | None = None) -> Self:
        """Goes on until `scenes` scenes (or all) are processed."""
        while self.scenes < len(self.stack.acquisitions[:scenes]):
            count = self.scenes + 1
            sensors, pieces = self._sensors(count), {}
            starts = tries_to_start(count, self.track, any(self.states))
            for index, tile in enumerate(self.tiles):
                if self.states[index] or starts:
                    stack = _Beginning(self.stack, self.stack.acquisitions[:count], tile.window)
                    state, update = advance(self.states[index], stack, tile.track, sensors)
                    self.states[index] = state
                    if state:
                        pieces[index] = piece_of(tile, state, update)
            self._links, update = join(self.tiles, pieces, self.track, sensors, self._links)
            self._keep(update if len(self.tiles) == 1 else self._in_lasting_order(update))
            self.scenes = count
        return self

    @property
    def state(self) -> Any:
        """Of a track that is one tile."""
        (state,) = self.states
        return state

    @property
    def los_mm(self) -> Floats:
        terms = np.zeros((self.scenes, len(TERMS)))
        for scene, report in self.reports.items():
            terms[scene] = report.terms
        return self._values[0, :, : self.scenes] + self.points.correction @ terms.T

    @property
    def std_mm(self) -> Floats:
        return self._values[1, :, : self.scenes].copy()

    @property
    def decided_by(self) -> Ints:
        """Position in `DECIDED_BY`; -1 where there is no value."""
        return np.nan_to_num(self._values[2, :, : self.scenes], nan=-1).astype(int)

    @property
    def ambiguous(self) -> Mask:
        return self.decided_by == DECIDED_BY.index("nothing")

    def stories(self, kinds: Sequence[str] = MOTION_KINDS) -> list[Story]:
        """Every event so far, retracted ones too, in the order raised."""
        stories = (Story(dict(versions)) for versions in self._versions.values())
        return [story for story in stories if story.last.kind in kinds]

    def _sensors(self, count: int) -> SensorValues | None:
        if self.sensors is None:
            return None
        motions = ("up_mm", "east_mm", "north_mm")
        return replace(self.sensors, **{m: getattr(self.sensors, m)[:, :count] for m in motions})

    def _in_lasting_order(self, update: Update) -> Update:
        """New points come last, as they do with one tile."""
        points = update.points
        names = zip(*(a.tolist() for a in (points.row, points.col, points.generation)), strict=True)
        ids = np.array([self._ids.setdefault(name, len(self._ids)) for name in names], int)
        order = ids.argsort()
        return replace(
            update,
            points=Points(**{name: array[order] for name, array in vars(points).items()}),
            revisions=replace(update.revisions, point=ids[update.revisions.point]),
            measurements=replace(update.measurements, point=ids[update.measurements.point]),
            events=[replace(event, points=ids[event.points]) for event in update.events],
        )

    def _keep(self, update: Update) -> None:
        self.points = update.points
        self.reports |= {report.scene: report for report in update.scenes}
        for event in update.events:
            self._versions.setdefault(event.key, {})[self.scenes] = event
        if added := len(update.points.row) - self._values.shape[1]:
            self._values = np.pad(
                self._values, [(0, 0), (0, added), (0, 0)], constant_values=np.nan
            )
        revisions, new = update.revisions, update.measurements
        for point, first_scene in zip(revisions.point, revisions.first_scene, strict=True):
            self._values[:, point, first_scene:] = np.nan
        if np.isfinite(self._values[0, new.point, new.scene]).any():
            raise ValueError(f"scene {self.scenes} gave a stored value again without revising it")
        self._values[:, new.point, new.scene] = new.measured_mm, new.std_mm, new.decided_by


def replay(world: World, scenes: int | None = None, **choices: Any) -> Run:
    """The world's first `scenes` scenes (or all), with its tunnels and sensors.

    `choices` are fields of `Track`.
    """
    track = replace(Track(world.geometry(), tunnels=world.tunnel_axes()), **choices)
    sensors = world.sensor_values() if world.scenario.sensors else None
    return Run(world.stack(), track, sensors).to(scenes)


@dataclass(frozen=True)
class _Beginning:
    """The scenes that have arrived: the estimator cannot look ahead."""

    whole: Stack
    acquisitions: Sequence[Acquisition]
    window: Window

    def read(self, scene: int) -> Complexes:
        return self.whole.read(range(len(self.acquisitions))[scene])[self.window]
