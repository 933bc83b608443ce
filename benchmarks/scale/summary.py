"""The measured runs as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import mean, median

from benchmarks.accuracy.markdown import table
from benchmarks.scale.measure import Sample, Sizes

# Scenes are compared by the median of so many ordinary ones, at the start and at the end.
COMPARED = 9


@dataclass(frozen=True)
class Run:
    samples: Sequence[Sample]
    sizes: Sizes

    def of(self, kind: str) -> list[Sample]:
        return [sample for sample in self.samples if sample.kind == kind]

    @property
    def early(self) -> list[Sample]:
        return self.of("ordinary")[:COMPARED]

    @property
    def late(self) -> list[Sample]:
        return self.of("ordinary")[-COMPARED:]


def summary(runs: Sequence[Run]) -> str:
    columns = [dict(_figures(run)) for run in runs]
    names = dict.fromkeys(name for column in columns for name in column)
    headings = [f"{run.samples[0].points:,} points, {run.samples[-1].scene} scenes" for run in runs]
    text = table(["", *headings], ([n, *(c.get(n, "–") for c in columns)] for n in names))
    if len(runs) < 2 or not (runs[0].early and runs[-1].early):
        return text
    small, large = runs[0], runs[-1]
    first_s, first_mb = (
        getattr(large.samples[0], n) / getattr(small.samples[0], n) for n in _COSTS
    )
    scene_s, scene_mb = (_typical(large.early, n) / _typical(small.early, n) for n in _COSTS)
    return (
        f"{text}\n\n{large.samples[0].points / small.samples[0].points:.1f} times the points take "
        f"{scene_s:.1f} times as long a scene and {scene_mb:.1f} times the memory; for the first "
        f"solution, {first_s:.1f} and {first_mb:.1f} times."
    )


_COSTS = ("committed_s", "peak_mb")


def _typical(samples: Sequence[Sample], name: str) -> float:
    return median(getattr(sample, name) for sample in samples)


def _cost(samples: Sequence[Sample]) -> str:
    return f"{_typical(samples, 'committed_s'):.3g} s, {_typical(samples, 'peak_mb') / 1e3:.2f} GB"


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    ordinary, sizes, points = run.of("ordinary"), run.sizes, run.samples[-1].points
    yield "First solution of 30 scenes, from the inbox", _cost(run.of("first"))
    if ordinary:
        committed_s, poll_s = _typical(ordinary, "committed_s"), _typical(ordinary, "seconds")
        copy_s = median(sample.copy_s for sample in run.samples if sample.copy_s)
        yield "One more scene, median", _cost(ordinary)
        yield "The whole poll, with summaries and pictures", f"{poll_s:.3g} s"
        yield "The daemon's CPU time in that", f"{_typical(ordinary, 'cpu_s'):.3g} s"
        yield "The bare COPY of its rows", f"{copy_s:.3g} s"
        yield "Scene against COPY", f"{committed_s / copy_s:.1f} times"
        yield "The whole poll against COPY", f"{poll_s / copy_s:.1f} times"
        time, memory = (_typical(run.late, n) / _typical(run.early, n) for n in _COSTS)
        yield "The last scenes against the first", f"{time:.2f} in time, {memory:.2f} in memory"
    if refits := run.of("refit"):
        yield "A scene with a refit, median", _cost(refits)
        yield "The last refit", _cost(refits[-1:])
        mean_s = mean(sample.committed_s for sample in run.samples[1:])
        yield "Mean of all scenes, with refits", f"{mean_s:.3g} s, {len(refits)} refits"
    yield "The daemon's peak memory", f"{max(s.peak_mb for s in run.samples) / 1e3:.2f} GB"
    if database_mb := max(sample.database_mb for sample in run.samples):
        yield "The embedded database's, between scenes", f"{database_mb / 1e3:.2f} GB"
    yield "Points at the end", f"{points:,}"
    yield "Database, a point and scene", f"{sizes.series / sizes.values:.0f} bytes"
    yield "Database, a point besides", f"{sizes.other_tables / points:.0f} bytes"
    yield (
        "One checkpoint, a point",
        f"{sizes.checkpoint / points:.0f} bytes, {sizes.checkpoints} kept",
    )
    yield "Stored scenes, a point and scene", f"{sizes.scenes / sizes.values:.0f} bytes"
