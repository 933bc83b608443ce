"""Which values of the series are new, and which stored ones no longer hold."""

from typing import NamedTuple, Self

import numpy as np

from sinkwatch.estimator.selection.admission import Admitted
from sinkwatch.estimator.state import CONTINUITY, NONE, WINDOW, Scatterers, State
from sinkwatch.estimator.track import Track
from sinkwatch.values import Floats, Ints, Mask, Measurements, Revisions


class Changes(NamedTuple):
    revisions: Revisions
    measurements: Measurements

    @classmethod
    def none(cls) -> Self:
        whole, real = np.zeros(0, int), np.zeros(0)
        return cls(Revisions(whole, whole), Measurements(whole, whole, real, real, whole))

    def then(self, later: Self) -> Self:
        """Both in turn. `later` rewrites whole series."""
        kept = ~np.isin(self.measurements.point, later.revisions.point)
        single = ~np.isin(self.revisions.point, later.revisions.point)
        revisions = zip(vars(self.revisions).values(), vars(later.revisions).values(), strict=True)
        values = zip(
            vars(self.measurements).values(), vars(later.measurements).values(), strict=True
        )
        return type(self)(
            Revisions(*(np.concatenate([a[single], b]) for a, b in revisions)),
            Measurements(*(np.concatenate([a[kept], b]) for a, b in values)),
        )


def shown_mm(points: Scatterers, track: Track) -> Floats:
    """The window's values as they are stored.

    A finished series was filtered by its maker. Its screens serve the tests, and are put back.
    """
    if track.kind != "series":
        return points.recent_mm
    # Rounded, so that moving a part from screen to value rewrites nothing.
    return np.asarray(np.round(points.recent_mm + points.recent_screen_mm, 3))


class Snapshot(NamedTuple):
    """The values that are still open to correction, as they were stored."""

    recent_mm: Floats
    recent_decided: Ints
    active: Mask

    @classmethod
    def of(cls, state: State, track: Track) -> Self:
        points = state.points
        values_mm = shown_mm(points, track).copy()
        return cls(values_mm, points.recent_decided.copy(), points.active.copy())


def past_of(state: State, track: Track, where: Ints, admitted: Admitted, known: int = 0) -> Changes:
    """The whole series of admitted points. The first `known` points already had one."""
    again = where[where < known]
    values_mm = admitted.values_mm.copy()
    decided_by = np.full(values_mm.shape, CONTINUITY, np.int8)
    recent = min(WINDOW, len(admitted.scene))
    values_mm[:, -recent:] = shown_mm(state.points, track)[where, -recent:]
    decided_by[:, -recent:] = state.points.recent_decided[where, -recent:]
    measurements = _measurements(state, where, admitted.scene, values_mm, decided_by)
    return Changes(Revisions(again, np.zeros(len(again), int)), measurements)


def revised_since(before: Snapshot, state: State, track: Track) -> Changes:
    """The newest scene's values, and the earlier ones that it corrected."""
    points, window = state.points, state.scenes.window
    if not state.scenes.weight[-1]:
        return Changes.none()
    values_mm = shown_mm(points, track)
    old_mm, new_mm = before.recent_mm[:, 1:], values_mm[:, :-1]
    differs = (old_mm != new_mm) & (np.isfinite(old_mm) | np.isfinite(new_mm))
    differs |= (before.recent_decided[:, 1:] != points.recent_decided[:, :-1]) & np.isfinite(new_mm)
    first_scene = np.where(differs.any(1), window[differs.argmax(1)], NONE)
    retired = before.active & ~points.active
    first_scene[retired] = points.doubt_since[retired]
    revised = np.flatnonzero(first_scene != NONE)

    written = window >= np.where(first_scene == NONE, window[-1], first_scene)[:, None]
    measurements = _measurements(
        state,
        np.arange(len(points)),
        window,
        np.where(written, values_mm, np.nan),
        points.recent_decided,
    )
    return Changes(Revisions(revised, first_scene[revised]), measurements)


def _measurements(
    state: State, point: Ints, scene: Ints, values_mm: Floats, decided_by: Ints
) -> Measurements:
    row, column = np.nonzero(np.isfinite(values_mm))
    std_mm = state.points.noise_mm[point[row]] / np.sqrt(state.scenes.weight[scene[column]])
    return Measurements(
        point[row], scene[column], values_mm[row, column], std_mm, decided_by[row, column]
    )


def note_latest(state: State, track: Track) -> None:
    """Keeps each point's last value, which outlasts the window once the point is lost."""
    points = state.points
    known = np.isfinite(points.recent_mm)
    fresh, last = known.any(1), WINDOW - 1 - known[:, ::-1].argmax(1)
    points.latest_mm[fresh] = shown_mm(points, track)[fresh, last[fresh]]
    points.latest_scene[fresh] = state.scenes.window[last[fresh]]
