"""Small simulated cities, and what the estimator makes of them."""

import numpy as np

from benchmarks.replay import replay
from benchmarks.scoring import Solution, point_of, score_moved, stories_on
from sinkwatch.simulation import Scenario, World, passes
from sinkwatch.simulation.radars import SENTINEL1

AXIS = ((-330, -30), (170, 110))


def city(scenes=32, radar=SENTINEL1, seed=1, **parts):
    parts = {"times": passes(scenes), "size_m": 900.0, "temperature_known": True} | parts
    return World(Scenario(radar, **parts), seed)


class Trial:
    def __init__(self, world, scenes=None, **choices):
        self.world, self.run = world, replay(world, scenes, **choices)
        self.total_mm = world.truth.events_mm.sum(0)[:, -1]
        self.moved = np.abs(self.total_mm) > 5

    @property
    def score(self):
        return score_moved(self.world, Solution.of(self.run), self.moved)

    @property
    def story(self):
        """The one event that was confirmed. It lies on ground that moved."""
        confirmed = [story for story in self.run.stories() if story.confirmed is not None]
        assert len(confirmed) == 1
        assert stories_on(self.world, confirmed, self.moved)
        return confirmed[0]

    @property
    def found(self):
        return point_of(self.world, self.run.points.row, self.run.points.col) >= 0

    @property
    def largest_mm(self):
        return max(self.total_mm[self.found], key=abs)

    def points_on(self, scatterers):
        point = point_of(self.world, self.run.points.row, self.run.points.col)[scatterers]
        return point[point >= 0]

    def first_moved(self, mm=5):
        """The scene in which three scatterers that became points have moved so far."""
        moved = np.abs(self.world.truth.events_mm.sum(0)[self.found]) > mm
        return int((moved.sum(0) >= 3).argmax())
