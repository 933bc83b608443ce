"""What a method's alerts say about one known event, and the tables of that for steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from benchmarks.accuracy.markdown import share, table
from benchmarks.accuracy.methods import LINEAR, SINKWATCH
from benchmarks.replay import Story
from benchmarks.scoring import Moved, Share, tolerance_mm

# Along the line of sight. At C-band, 14 mm is half a cycle and 28 mm a whole one.
STEPS_MM = (2, 4, 6, 10, 14, 20, 28, 40)
# A step's alert counts if it comes within this many passes, the first included.
STEP_PASSES = 5
# A smaller step is within the tolerance even if the series shows nothing of it.
MIN_TOTAL_MM = 10

Verdict = Literal["right", "ambiguous", "wrong"]


@dataclass(frozen=True)
class Detection:
    """Delays are in passes: 0 is the first that shows the event, and None is never."""

    raised: int | None
    confirmed: int | None
    stories: list[Story]  # the confirmed ones


@dataclass(frozen=True)
class StepResult:
    method: str
    size_mm: float
    raised: int | None
    verdict: Verdict | None  # on the size of the confirmed alert, if there is one
    points: Moved


def detect(nearby: Sequence[Story], onset: int, passes: int) -> Detection:
    """An alert that was raised before the onset is no detection."""
    fresh = [story for story in nearby if onset <= story.raised < onset + passes]
    upheld = [s for s in fresh if s.confirmed is not None and s.confirmed < onset + passes]
    return Detection(
        min((story.raised - onset for story in fresh), default=None),
        min((story.confirmed - onset for story in upheld if story.confirmed), default=None),
        upheld,
    )


def judge_size(found: Detection, true_mm: float, wavelength_m: float) -> Verdict | None:
    """Of the largest confirmed alert, as last reported."""
    if not found.stories:
        return None
    alert = max((story.last for story in found.stories), key=lambda event: abs(event.size_mm))
    if alert.alternatives_mm:
        return "ambiguous"
    close = abs(alert.size_mm - true_mm) < tolerance_mm(wavelength_m)
    return "right" if close and alert.size_mm * true_mm > 0 else "wrong"


def alert_table(results: Sequence[StepResult]) -> str:
    headings = ["Step, mm", "First pass", "By the second", "Confirmed"]
    headings += ["Size right", "Ambiguous", "Silently wrong"]
    headings += ["Linear PSI: first pass", "Confirmed", "Size right"]
    rows = []
    for size_mm in STEPS_MM:
        ours, linear = (_of(results, method, size_mm) for method in (SINKWATCH, LINEAR))
        cells = [_raised(ours, 1), _raised(ours, 2), _confirmed(ours)]
        cells += [_sized(ours, verdict) for verdict in ("right", "ambiguous", "wrong")]
        cells += [_raised(linear, 1), _confirmed(linear), _sized(linear, "right")]
        rows.append([size_mm, *(share([cell]) for cell in cells)])
    return table(headings, rows)


def point_table(results: Sequence[StepResult]) -> str:
    headings = ["Step, mm", "Points kept", "Right", "Ambiguous", "Silently wrong"]
    headings += ["Linear PSI: kept", "Right"]
    rows = []
    for size_mm in (size for size in STEPS_MM if size >= MIN_TOTAL_MM):
        ours, linear = ([r.points for r in _of(results, m, size_mm)] for m in (SINKWATCH, LINEAR))
        columns = [(ours, name) for name in ("kept", "right", "ambiguous", "silently_wrong")]
        columns += [(linear, "kept"), (linear, "right")]
        rows.append([size_mm, *(share(getattr(m, name) for m in of) for of, name in columns)])
    return table(headings, rows)


def _of(results: Sequence[StepResult], method: str, size_mm: float) -> list[StepResult]:
    return [result for result in results if (result.method, result.size_mm) == (method, size_mm)]


def _raised(results: Sequence[StepResult], passes: int) -> Share:
    return Share.of([result.raised is not None and result.raised < passes for result in results])


def _confirmed(results: Sequence[StepResult]) -> Share:
    return Share.of([result.verdict is not None for result in results])


def _sized(results: Sequence[StepResult], verdict: str) -> Share:
    return Share.of([result.verdict == verdict for result in results if result.verdict])
