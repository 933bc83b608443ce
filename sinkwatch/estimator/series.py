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
        whole, real, small = np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, np.int8)
        return cls(Revisions(whole, whole), Measurements(whole, whole, real, real, small))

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
        values_mm = shown_mm(points, track).copy("F")
        return cls(values_mm, points.recent_decided.copy("F"), points.active.copy())


def past_of(state: State, track: Track, where: Ints, admitted: Admitted, known: int = 0) -> Changes:
    """The whole series of admitted points. The first `known` points already had one."""
    again = where[where < known]
    values_mm = admitted.values_mm.astype(np.float32, "C")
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
    old_decided, new_decided = before.recent_decided[:, 1:], points.recent_decided[:, :-1]
    retired = before.active & ~points.active
    # Most points are as they were, bit for bit.
    touched = (old_mm.view(np.int32) != new_mm.view(np.int32)).any(1)
    point = np.flatnonzero(touched | (old_decided != new_decided).any(1) | retired)
    old_mm, new_mm = old_mm[point], new_mm[point]
    differs = (old_mm != new_mm) & (np.isfinite(old_mm) | np.isfinite(new_mm))
    differs |= (old_decided[point] != new_decided[point]) & np.isfinite(new_mm)
    first_scene = np.where(differs.any(1), window[differs.argmax(1)], NONE)
    first_scene = np.where(retired[point], points.doubt_since[point], first_scene)
    revised, first_scene = point[first_scene != NONE], first_scene[first_scene != NONE]

    rewritten_mm = np.where(window[:-1] >= first_scene[:, None], values_mm[revised, :-1], np.nan)
    earlier = _measurements(state, revised, window[:-1], rewritten_mm, new_decided[revised])
    newest = _measurements(
        state, np.arange(len(points)), window[-1:], values_mm[:, -1:], points.recent_decided[:, -1:]
    )
    if len(revised):
        at = np.searchsorted(newest.point, earlier.point)
        both = zip(vars(newest).values(), vars(earlier).values(), strict=True)
        newest = Measurements(*(np.insert(new, at, old) for new, old in both))
    return Changes(Revisions(revised, first_scene), newest)


def _measurements(
    state: State, point: Ints, scene: Ints, values_mm: Floats, decided_by: Ints
) -> Measurements:
    """In order of point, then scene. A first solution has millions, so their types are small."""
    known = np.isfinite(values_mm).ravel()
    noise_mm = state.points.noise_mm[point].astype(np.float32)
    # An unfilled column of the window may name a scene without weight.
    weight = np.maximum(state.scenes.weight[scene], 1e-30)
    std_mm = noise_mm[:, None] / np.sqrt(weight, dtype=np.float32)
    return Measurements(
        point.astype(np.int32).repeat(len(scene))[known],
        np.tile(scene.astype(np.int32), len(point))[known],
        values_mm.ravel()[known],
        std_mm.ravel()[known],
        decided_by.ravel()[known],
    )


def note_latest(state: State, track: Track) -> None:
    """Keeps each point's last value, which outlasts the window once the point is lost."""
    points, window = state.points, state.scenes.window
    values_mm = shown_mm(points, track)
    heard = np.isfinite(values_mm[:, -1])
    np.copyto(points.latest_mm, values_mm[:, -1], where=heard)
    points.latest_scene[heard] = window[-1]
    point = np.flatnonzero(~heard)
    known = np.isfinite(values_mm[point])
    point, last = point[known.any(1)], WINDOW - 1 - known[known.any(1), ::-1].argmax(1)
    points.latest_mm[point], points.latest_scene[point] = values_mm[point, last], window[last]
