"""What one tile gives: the update of its own points, and what ties it to its neighbours."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sinkwatch.estimator.model.design import BPERP
from sinkwatch.estimator.state import NONE, WINDOW, State
from sinkwatch.estimator.tiles.layout import Tile
from sinkwatch.values import Floats, Ints, Mask, Measurements, Points, Revisions, Update

# Enough to follow the difference between two tiles from street to street.
RIM_POINTS = 6000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Rim(NamedTuple):
    """Calm points that other tiles see too."""

    row: Ints
    col: Ints
    model: Floats  # as in `Piece`
    screen_mm: Floats  # (n, WINDOW), in the track's last scenes; NaN where the tile used none


@dataclass(frozen=True)
class Piece:
    """All is relative to the tile's own stable ground."""

    update: Update
    terms: Floats  # (scenes, terms)
    model: Floats  # (points, terms), with the height in metres as the baseline's term
    first_scene: Ints
    latest_scene: Ints
    rim: Rim
    reach: dict[int, Ints]  # by an event's key, the places of all its points, own or not


def place_of(row: Ints, col: Ints) -> Ints:
    """One number for a pixel, the same in every tile."""
    return row.astype(np.int64) << 32 | col


def piece_of(tile: Tile, state: State, update: Update) -> Piece:
    points, known = update.points, state.points
    model = (points.correction + known.model).astype(np.float32)
    model[:, BPERP] = points.height_m - tile.track.geometry.height_m.flat[known.pixel]
    own = tile.owns(points.row, points.col)
    return Piece(
        update if tile.is_whole else _only(update, own),
        state.scenes.terms,
        model[own],
        known.first_scene[own],
        known.latest_scene[own],
        _rim(tile, state, points, model),
        {e.key: place_of(points.row[e.points], points.col[e.points]) for e in update.events},
    )


def _only(update: Update, own: Mask) -> Update:
    position = np.where(own, np.cumsum(own, dtype=np.int32) - 1, np.int32(NONE))

    def owned(entries: Revisions | Measurements) -> dict[str, Ints]:
        kept = own[entries.point]
        arrays = {name: array[kept] for name, array in vars(entries).items()}
        return arrays | {"point": position[arrays["point"]]}

    return replace(
        update,
        points=Points(**{name: array[own] for name, array in vars(update.points).items()}),
        revisions=Revisions(**owned(update.revisions)),
        measurements=Measurements(**owned(update.measurements)),  # type: ignore[arg-type]
        events=[replace(e, points=position[e.points[own[e.points]]]) for e in update.events],
    )


def _rim(tile: Tile, state: State, points: Points, model: Floats) -> Rim:
    shared = np.flatnonzero(state.points.calm & (tile.weight(points.row, points.col) < 1))
    if len(shared) > RIM_POINTS:
        # A lottery by place, so that neighbouring tiles draw the same points.
        lot = place_of(points.row[shared], points.col[shared]).astype(np.uint64) * _GOLDEN
        shared = shared[lot < np.partition(lot, RIM_POINTS)[RIM_POINTS]]
    scenes = state.scenes
    column = scenes.window - (len(scenes) - WINDOW)
    used = (column >= 0) & (np.arange(WINDOW, 0, -1) <= np.count_nonzero(scenes.weight))
    screen_mm = np.full((len(shared), WINDOW), np.nan, np.float32)
    screen_mm[:, column[used]] = state.points.recent_screen_mm[shared][:, used]
    return Rim(points.row[shared], points.col[shared], model[shared], screen_mm)
