"""All that a track needs to go on after a restart: a note that the database names, in a folder
with the state of each tile.

A few earlier ones are kept, for replays to start from.
"""

import hashlib
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter
from sqlalchemy import Connection, Engine

from sinkwatch.daemon.alerts.keeping import Replay
from sinkwatch.daemon.compute.states import load_state
from sinkwatch.db import rollback, tracks
from sinkwatch.db.alerts import Alert
from sinkwatch.db.tracks import Checkpoint
from sinkwatch.errors import UserError
from sinkwatch.estimator.state import STATE_VERSION
from sinkwatch.estimator.tiles.links import Links, links_from_plain, plain_links
from sinkwatch.ingest import DamagedStoreError
from sinkwatch.ingest.store.files import read_file, write_file

# Changes when the note can no longer be read as it was meant.
CHECKPOINT_VERSION = 1
_VERSIONS = {"checkpoint_version": CHECKPOINT_VERSION, "state_version": STATE_VERSION}
# Every nth checkpoint stays for so many passes: seven at most. Readings are mostly late by a pass
# or two, and a scene by a few.
KEPT = ((1, 3), (4, 8), (16, 32))


@dataclass(frozen=True)
class Solution:
    """Where the estimator's state lies."""

    folder: str  # among the track's checkpoints
    tiles: tuple[int, ...] = ()  # those that have one
    links: Links = field(default_factory=Links)

    def path(self, checkpoints: Path, tile: int) -> Path:
        return checkpoints / self.folder / f"tile-{tile:04d}.npz"


def new_solution(scenes: int = 0) -> Solution:
    """Under a new name, so that what is committed is never touched."""
    return Solution(f"{scenes:06d}-{secrets.token_hex(4)}")


@dataclass(frozen=True)
class Progress:
    fingerprint: str  # of the settings
    digests: tuple[str, ...] = ()  # of the scenes processed, in order
    solution: Solution = field(default_factory=new_solution)
    replay: Replay | None = None
    # The latest of each event, by key: those that are open and, in a replay, those it has closed.
    events: dict[int, Alert] = field(default_factory=dict)
    # Digests of the sensor values that the state depends on: each scene's, up to the last that
    # heeded them.
    heeded: tuple[str, ...] = ()
    datum_problems: tuple[str, ...] = ()

    @property
    def has_results(self) -> bool:
        return bool(self.solution.tiles)


class UnusableCheckpointError(Exception):
    """Its text says why. The track is then replayed from its stored scenes."""


_REPLAY: TypeAdapter[Replay | None] = TypeAdapter(Replay | None)
_EVENTS = TypeAdapter(dict[int, Alert])


def commit(connection: Connection, track: str, folder: Path, progress: Progress) -> None:
    """Make this the track's checkpoint, as of the caller's commit. Then call `prune`."""
    checkpoint, step = _save(folder, progress), len(progress.digests)
    tracks.set_checkpoint(connection, track, checkpoint, step)
    if progress.has_results:
        rollback.keep(connection, track, step, checkpoint)
        kept = rollback.read_kept(connection, track)
        rollback.keep_only(connection, track, [each for each in kept if is_kept(each, step)])


def is_kept(step: int, newest: int) -> bool:
    return any(step % every == 0 and newest - step < passes for every, passes in KEPT)


def _save(folder: Path, progress: Progress) -> Checkpoint:
    # A replay writes a second note on the tiles that it starts from.
    name = f"{progress.solution.folder}/note-{secrets.token_hex(4)}.npz"
    about = {
        **_VERSIONS,
        "fingerprint": progress.fingerprint,
        "digests": progress.digests,
        "tiles": progress.solution.tiles,
        "links": plain_links(progress.solution.links),
        "replay": _REPLAY.dump_python(progress.replay, mode="json"),
        "events": _EVENTS.dump_python(progress.events, mode="json"),
        "heeded": progress.heeded,
        "datum_problems": progress.datum_problems,
    }
    write_file(folder / name, about, {})
    return Checkpoint(name, _sha256(folder / name))


def load(folder: Path, checkpoint: Checkpoint) -> Progress:
    """Reads only the note. `verify` reads the tiles."""
    path = folder / checkpoint.name
    refuse_newer(folder, checkpoint)
    with _unusable_if_damaged():
        if _sha256(path) != checkpoint.sha256:
            raise DamagedStoreError(path)
        about, _ = read_file(path)
        if any(about[key] != version for key, version in _VERSIONS.items()):
            raise UnusableCheckpointError("the checkpoint is from an older sinkwatch")
        solution = Solution(
            path.parent.name, tuple(about["tiles"]), links_from_plain(about["links"])
        )
        for tile in solution.tiles:
            solution.path(folder, tile).stat()
        return Progress(
            about["fingerprint"],
            tuple(about["digests"]),
            solution,
            _REPLAY.validate_python(about["replay"]),
            _EVENTS.validate_python(about["events"]),
            tuple(about["heeded"]),
            tuple(about["datum_problems"]),
        )


def verify(folder: Path, solution: Solution) -> None:
    with _unusable_if_damaged():
        for tile in solution.tiles:
            load_state(solution.path(folder, tile))


@contextmanager
def _unusable_if_damaged() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise UnusableCheckpointError("the checkpoint is missing") from None
    except (DamagedStoreError, KeyError, TypeError, ValueError):
        raise UnusableCheckpointError("the checkpoint is damaged") from None


def refuse_newer(folder: Path, checkpoint: Checkpoint) -> None:
    """A replay would silently replace a later release's results with this one's."""
    path = folder / checkpoint.name
    with suppress(DamagedStoreError):
        about, _ = read_file(path)
        for key, version in _VERSIONS.items():
            if about.get(key, 0) > version:
                raise UserError(
                    f"{path} was written by a newer sinkwatch ({key} {about[key]}; this one reads "
                    f"up to {version}); upgrade sinkwatch"
                )


def prune(engine: Engine, track: str, folder: Path) -> None:
    """Delete the checkpoints that the database does not name."""
    with engine.connect() as connection:
        newest = tracks.read_tracks(connection)[track].checkpoint
        named = [newest, *rollback.read_kept(connection, track).values()]
    notes = {folder / each.name for each in named if each}
    for path in set(folder.glob("*/*note-*")) - notes:  # of commits that failed, whole or not
        path.unlink(missing_ok=True)
    for path in set(folder.glob("[0-9]*-*")) - {note.parent for note in notes}:
        # A worker that was given up for dead may still be writing there; the next call has it.
        shutil.rmtree(path, ignore_errors=True)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
