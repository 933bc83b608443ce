"""One tile and one scene. A job reads files that never change, so it can be run again anywhere."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from sinkwatch.daemon.compute.states import load_state, save_state
from sinkwatch.estimator.advance import advance, current_update
from sinkwatch.estimator.tiles.layout import Tile
from sinkwatch.estimator.tiles.pieces import Piece, piece_of
from sinkwatch.values import SensorValues, Stack


@dataclass(frozen=True)
class Job:
    tile: Tile
    stack: Stack
    sensors: SensorValues | None
    source: Path | None  # its state before the stack's last scene; None if it has none
    target: Path | None  # for its state after. None only asks what `source` holds


def run_job(job: Job, core: AbstractContextManager[object] | None = None) -> Piece | None:
    """None, and nothing saved, while the tile has no solution.

    It holds `core` while it computes, and gives it up before it waits for the disk.
    """
    with core or nullcontext():
        state, track = load_state(job.source) if job.source else None, job.tile.track
        if job.target is None:
            assert state is not None
            update = current_update(state, job.stack.acquisitions, track, job.sensors)
        else:
            state, update = advance(state, job.stack, track, job.sensors)
        if state is None:
            return None
        piece = piece_of(job.tile, state, update)
    if job.target is not None:
        save_state(job.target, state)
    return piece
