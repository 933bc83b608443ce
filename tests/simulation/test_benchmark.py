"""The accuracy benchmark, which scores the estimator on simulated cities."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import real
from benchmarks.accuracy.__main__ import PAGE
from benchmarks.accuracy.effort import Effort
from benchmarks.accuracy.markdown import rewrite
from benchmarks.accuracy.methods import LINEAR, METHODS, outcomes
from benchmarks.accuracy.suite import measure
from benchmarks.replay import replay
from benchmarks.scoring import Solution, rms, score_calm, score_moved, stories_on
from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.motions import bowl, drop
from sinkwatch.simulation.scenarios import SMALL_STEP

TINY = Effort("tiny", seeds=1, city_m=600, calm_share=0.25, real_scenes=26)


def test_every_table_of_the_page_is_measured_and_rewritten():
    with ThreadPoolExecutor(1) as pool:
        tables = measure(TINY, None, pool) | {"run": "a tiny run"}
    old = PAGE.read_text(encoding="utf-8")
    new = rewrite(old, tables)

    assert old.count("<!-- table ") == len(tables)
    assert all(block in new for block in tables.values())
    assert rewrite(new, tables) == new
    assert new.rpartition("<!-- end -->")[2] == old.rpartition("<!-- end -->")[2]
    assert "| 20 | 100 % (1/1) | 100 % (1/1) | 100 % (1/1) |" in tables["block-alerts"]
    assert "Not measured" in tables["houston-alerts"]


def test_the_baseline_measures_lines_and_takes_a_large_step_for_heave():
    events = [drop((-40, 60), 70, -26, between(30))]
    scenario = replace(SMALL_STEP, times=passes(35), steady=[bowl((0, 0), 150, -10)], events=events)
    world = World(scenario)
    linear, moved = outcomes(replay(world))[LINEAR], world.truth.events_mm[0, :, -1] < 0

    calm, sunk = score_calm(world, linear.solution), score_moved(world, linear.solution, moved)
    assert calm.recall.rate > 0.85
    assert rms(calm.dem_error_m) < 3
    assert np.std(calm.velocity_error_mm_yr) < 1.5
    assert sunk.silently_wrong.count == sunk.kept.count >= 3
    (story,) = (s for s in stories_on(world, linear.stories, moved) if s.confirmed)
    assert (story.raised, story.confirmed) == (30, 31)
    assert story.last.size_mm == pytest.approx(7.5, abs=4)


def test_scoring_tells_right_from_flagged_from_silently_wrong():
    world = World(SMALL_STEP)
    solution, moved = Solution.of(replay(world)), world.truth.events_mm[0, :, -1] < 0
    slipped = replace(solution, los_mm=solution.los_mm + 27.7 * (np.arange(24) >= 19))
    slipped = replace(slipped, ambiguous=np.zeros_like(solution.ambiguous))
    flagged = replace(slipped, ambiguous=np.ones_like(solution.ambiguous))

    assert score_moved(world, solution, moved).silently_wrong.rate == 0
    assert score_moved(world, slipped, moved).silently_wrong.rate > 0.5
    assert score_moved(world, flagged, moved).ambiguous.rate == 1


def test_steps_added_to_real_data_show_in_both_methods(real_data):
    results = real.measure_added(TINY, real_data / "houston", seed=1)
    for method in METHODS:
        points = [r.points for r in results if (r.method, r.size_mm) == (method, 10)]
        # A block's count of cycles is rightly in doubt.
        assert sum(p.right.count + p.ambiguous.count for p in points) > 0.5 * sum(
            p.kept.total for p in points
        )
