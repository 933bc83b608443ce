"""Both methods' results on the same data, in the same form."""

from dataclasses import dataclass

from benchmarks.baseline.alarm import alarms
from benchmarks.baseline.linear import solve
from benchmarks.baseline.phases import phases_of
from benchmarks.replay import Run, Story
from benchmarks.scoring import Solution

SINKWATCH, LINEAR = METHODS = ("sinkwatch", "linear PSI")


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    stories: list[Story]


def outcomes(run: Run) -> dict[str, Outcome]:
    phases = phases_of(run)
    return {
        SINKWATCH: Outcome(Solution.of(run), run.stories()),
        LINEAR: Outcome(solve(phases), alarms(run, phases)),
    }
